"""The fast path: solve in the small space of the prices and limits that matter.

On a grid, only a few limits bind. Given their multipliers and a few others (a hub's price, a firm's
mark-up), one solve with the network's factors gives all prices, and each remaining decision follows
on its own. So the work is in a small dense problem, solved for many periods at once.
"""

from gridnash.solvers.reduced.space import Iterate
from gridnash.solvers.reduced.starts import reduced

__all__ = ["Iterate", "reduced"]
