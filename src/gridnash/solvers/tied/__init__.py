"""The fast path for tied periods: the network is eliminated, and what is left is a band in time.

Given the multipliers, each decision follows on its own. A period has few multipliers (a hub's
price, the watched limits, water values, ramps), and they meet only those of the periods beside it.
"""

from gridnash.solvers.tied.search import Diverged, reduced_tied

__all__ = ["Diverged", "reduced_tied"]
