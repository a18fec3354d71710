"""A global search on SCIP.

1. State the lifted programme, with each pair as an SOS1 constraint, which needs no guessed bound.
2. Give each product in the objective a variable of its own, since SCIP's objective is linear.
3. Branch and bound, cutting off all that earns less than the best local optimum.
"""

from typing import Any, NamedTuple

import numpy as np
import pyscipopt as scip
import scipy.sparse as sp

from gridnash._arrays import Floats
from gridnash._search import Limits
from gridnash.solvers.mpec.lifted import Lifted

_STOPS = {
    "timelimit": "at the time limit",
    "userinterrupt": "on request",
    "totalnodelimit": "at its limit of branches, which a global search does not have",
}


class Proof(NamedTuple):
    """No profit is above `bound`. `point` is the best that was found above the one to beat."""

    point: Floats | None
    bound: float
    stopped: str


def prove(lifted: Lifted, to_beat: float, slack: float, branches: float, limits: Limits) -> Proof:
    """Search for a profit above `to_beat`, until the bound is within `slack` of the best."""
    model, variables = _model(lifted)
    model.setObjlimit(lifted.value(to_beat))
    model.setParam("limits/absgap", lifted.value(0.0) - lifted.value(slack))
    model.setParam("limits/time", min(limits.seconds_left, 1e20))
    model.setParam("limits/totalnodes", int(branches) if np.isfinite(branches) else -1)
    model.setParam("numerics/feastol", 1e-7)
    # SCIP and its LP solver would print these two things, however quiet they are told to be.
    model.setParam("misc/catchctrlc", False)
    model.setParam("constraints/nonlinear/tightenlpfeastol", False)

    def bound() -> float:
        dual = model.getDualbound()
        return np.inf if model.isInfinity(-dual) else max(lifted.profit(dual), to_beat)

    def show(*_: object) -> None:
        best = max(lifted.profit(model.getPrimalbound()), to_beat)
        limits.show(f"Profit {best:,.2f}, at most {bound():,.2f}")

    def heed(*_: object) -> None:
        if limits.interrupted.is_set():
            model.interruptSolve()

    events = scip.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(show, [events.NODEBRANCHED])
    model.attachEventHandlerCallback(heed, [events.NODEFOCUSED, events.ROWADDEDLP])
    try:
        model.optimize()
    except MemoryError:
        raise
    except Exception:  # pyscipopt raises nothing more specific.
        return Proof(None, np.inf, "as SCIP met numerical trouble")
    status = model.getStatus()
    if status == "memlimit":
        raise MemoryError("SCIP could not go on with the search")
    point = None
    if model.getNSols():
        solution = model.getBestSol()
        point = np.array([solution[variable] for variable in variables])
    if status in ("optimal", "gaplimit", "infeasible", *_STOPS):
        return Proof(point, to_beat if status == "infeasible" else bound(), _STOPS.get(status, ""))
    return Proof(point, np.inf, "as SCIP found no bound")


def _model(lifted: Lifted) -> tuple[Any, list[Any]]:
    model = scip.Model()
    qp = lifted.qp
    model.hideOutput()
    bounds = zip(qp.lower.tolist(), qp.upper.tolist(), strict=True)
    v = [model.addVar(lb=_finite(low), ub=_finite(high)) for low, high in bounds]

    def weighted(weights: Floats, places: Any) -> Any:
        return scip.quicksum(w * v[k] for w, k in zip(weights.tolist(), places, strict=True) if w)

    for row, level in enumerate(qp.b.tolist()):
        span = slice(*qp.A.indptr[row : row + 2])
        if qp.A.data[span].any():
            model.addCons(weighted(qp.A.data[span], qp.A.indices[span]) == level)
    pairs = (part.tolist() for part in (lifted.held, lifted.side, lifted.bound, lifted.force))
    for held, side, bound, force in zip(*pairs, strict=True):
        distance = v[held]
        if bound or side < 0:
            distance = model.addVar(ub=_finite(qp.upper[held] - qp.lower[held]))
            model.addCons(distance == side * (v[held] - bound))
        model.addConsSOS1([distance, v[force]])

    objective = weighted(qp.c, range(len(v)))
    entries = sp.triu(qp.Q, format="coo")
    for row, column, weight in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        term = model.addVar(lb=0.0 if row == column and weight > 0 else None)
        model.addCons(term >= weight / (1 + (row == column)) * v[row] * v[column])
        objective += term
    model.setObjective(objective)
    return model, v


def _finite(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None
