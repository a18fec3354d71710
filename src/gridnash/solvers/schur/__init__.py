"""The Schur algebra: solve in the small space of the prices and limits that matter.

On a large grid, only a few limits bind. Given their multipliers and a few others (a hub's price, a
firm's mark-up), one solve with the network's factors gives all prices, and each remaining decision
follows on its own. With the network eliminated, the Jacobian is

    [ D_e   0     −B_eᵀ ]   eliminated decisions, such as demand
    [ 0     D_r   −B_rᵀ ]   retained decisions, such as plants, and the monitored states
    [ B_e   B_r    J    ]   the Schur block, and the multipliers of the monitored limits

Each D is diagonal, and B holds rows of the PTDF. So the work is in the small dense Schur complement
J + B_e D_e⁻¹ B_eᵀ + B_r D_r⁻¹ B_rᵀ.

1. `layout` sorts the variables, and `network` factors the network's block.
2. `round` removes the eliminated decisions, on a guess of which are at their bounds.
3. `master` is the Newton system of what is left.
4. `search` updates the guess, generates the violated limits as constraints, and repeats.
"""

from gridnash.solvers.schur.search import Search
from gridnash.solvers.schur.space import Space

__all__ = ["Search", "Space"]
