"""Search locally, and then for a proof."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash._search import Limits
from gridnash.errors import InputError, unknown_choice
from gridnash.solvers.mpec.lifted import Lifted
from gridnash.solvers.mpec.local import certified, climb, followed, penalised
from gridnash.solvers.mpec.problem import Mpec

SEARCHES = ("auto", "global", "local")
_MOST_CHOICES = 200
# SCIP's own tolerances are as good as this.
FINEST_GAP = 1e-6


class Found(NamedTuple):
    """No point earns more than `bound`. `stopped` says why a search ended early, if it did."""

    z: Floats
    profit: float
    bound: float
    stopped: str = ""


def proves(search: str, mpec: Mpec) -> bool:
    """Whether a `search` goes on to SCIP."""
    if search not in SEARCHES:
        raise InputError(unknown_choice("search", search, SEARCHES))
    installed = find_spec("pyscipopt") is not None
    if search == "global" and not installed:
        raise InputError("a global search needs gridnash's scip extra: pip install '.[scip]'")
    return search == "global" or (search == "auto" and installed and mpec.choices <= _MOST_CHOICES)


def best_point(mpec: Mpec, start: Floats, to_prove: bool, limits: Limits) -> Found:
    """The answer never earns less than `start`, which must meet the followers' conditions."""
    lifted = Lifted(mpec)
    z, bound = climb(lifted, start, limits), np.inf

    def better(point: Floats | None) -> Floats:
        point = z if point is None else climb(lifted, point, limits)
        return point if mpec.profit(point) > mpec.profit(z) + 1e-9 * abs(mpec.profit(z)) else z

    def slack() -> float:
        return max(limits.gap, FINEST_GAP) * max(abs(mpec.profit(z)), 1.0) / 2

    if limits.seconds_left and (relaxed := lifted.convex_near(lifted.lift(z)).minimum(1e-9)):
        if relaxed.exact and not lifted.bend.any():
            bound = lifted.profit(lifted.qp.value(relaxed.x))
        if bound > mpec.profit(z) + slack():
            z = better(penalised(lifted, relaxed.x, limits))
    stopped = "" if limits.seconds_left else "at the time limit"
    if to_prove and not stopped and bound > mpec.profit(z) + slack():
        from gridnash.solvers.mpec.proof import prove

        point, proven, stopped = prove(lifted, mpec.profit(z) + slack(), slack(), limits)
        bound, limits = min(bound, proven), Limits(limits.gap, show=limits.show)
        if point is not None:
            piece = lifted.piece(lifted.distance(point) <= point[lifted.force], point)
            exact = piece.minimum()
            z = better(certified(lifted, piece, exact.x) if exact else followed(lifted, point))
    return Found(z, mpec.profit(z), max(bound, mpec.profit(z)), stopped)
