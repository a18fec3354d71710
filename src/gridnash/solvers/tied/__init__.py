"""The fast path for tied periods: the network is eliminated, and what is left is a band in time.

It takes the KKT conditions of a convex quadratic programme. With decisions x, multipliers y that
exist in each period, and variables s that exist once, each Newton step solves

    [ D   −Aᵀ  −Gᵀ ] [Δx]   [r_x]
    [ A    E    C  ] [Δy] = [r_y]
    [ G    C'   F  ] [Δs]   [r_s]

D and E are diagonal: curvature, plus the barrier's terms. C' is ±Cᵀ, row by row. A period has few
multipliers (a hub's price, the monitored limits, water values, ramps), and they meet only those of
the periods near it. So the Schur complement of D, which is E + A D⁻¹ Aᵀ, is a band.

1. `lifting` makes D diagonal where a cost couples decisions, and `elastic` frees the multipliers
   of their bounds. Both add variables.
2. `roles` tells x from y. `space` scales the problem and eliminates the network.
3. `search` generates the network's limits as constraints, once they are violated. For each set of
   them it follows the central path, and polishes its end by active-set updates.
4. `condensed` solves the system above, with the Cholesky factors of `band`.

For such normal equations see Wright, *Primal-Dual Interior-Point Methods* (1997), chapter 11. For
the band in time see Rao, Wright and Rawlings, J. Optim. Theory Appl. 99 (1998).
"""

from gridnash.solvers.tied.search import Diverged, reduced_tied

__all__ = ["Diverged", "reduced_tied"]
