"""Replace the bounds of multipliers by elastic constraints.

A bound on a multiplier means that its constraint may be broken at that price. So F(z) ⟂ y ≤ u is
the same as a free y, with a breach b:

    F(z) + b = 0,    u − y ⟂ b ≥ 0

A lower bound has the opposite signs. A bound of zero marks an inequality, and stays.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints
from gridnash.mcp import Periods
from gridnash.mcp.periods import Series
from gridnash.solvers.tied.roles import Roles


class Breaches(NamedTuple):
    """A new decision for each such bound. `sign` is +1 for an upper bound, and -1 for a lower.

    The network's prices can be eliminated only if they are free, and far bounds on the other
    multipliers jam the central path.
    """

    multiplier: Ints
    sign: Floats
    level: Floats

    @staticmethod
    def of(periods: Periods) -> "Breaches":
        bounds = np.array([periods.lower.base, periods.upper.base])
        roles = Roles(periods, periods.batch())
        priced = np.isfinite(bounds) & (bounds != 0) & ~roles.decides & ~roles.fixed
        priced[0, periods.lower.where] = priced[1, periods.upper.where] = False
        upper, multiplier = np.nonzero(priced)
        return Breaches(multiplier, np.where(upper, 1.0, -1.0), bounds[priced])

    def added_to(self, periods: Periods) -> Periods:
        """The same problem with the breaches as its last variables, and without those bounds."""
        assert periods.ties is not None
        count = len(self.sign)
        none = np.zeros(count)
        where = self.multiplier, np.arange(count)
        links = sp.csr_array((self.sign, where), shape=(periods.size, count))

        def freed(bounds: Series, sign: float, own: Floats) -> Series:
            base = np.append(bounds.base, own)
            base[self.multiplier[self.sign == sign]] = sign * np.inf
            return bounds._replace(base=base)

        once = periods.ties.once
        return replace(
            periods,
            M=sp.block_array([[periods.M, links], [-links.T, None]], format="csr"),
            q=periods.q._replace(base=np.append(periods.q.base, self.sign * self.level)),
            lower=freed(periods.lower, -1.0, none),
            upper=freed(periods.upper, 1.0, none + np.inf),
            start=np.append(periods.start, none),
            ties=periods.ties._replace(once=np.append(once, once[self.multiplier])),
        )

    def removed_from(self, z: Floats) -> Floats:
        """The original variables by period. Where there is a breach, its price is at the bound."""
        own, breaches = np.hsplit(z, [z.shape[1] - len(self.sign)])
        period, breach = np.nonzero(breaches > 0)
        own[period, self.multiplier[breach]] = self.level[breach]
        return own
