"""Time a Stackelberg leader, beside SCIP on the textbook mixed-integer QP.

The peer has the followers' conditions as SOS1 constraints, and so removes price × quantity.
"""

from time import perf_counter

import numpy as np
import pyscipopt as scip
from cases import build

from gridnash.engine import assemble_market
from gridnash.games import stackelberg
from gridnash.games.leader import Leader
from gridnash.games.one_leader import led_by
from gridnash.games.roles import game_instance, heads_of

GAP = 1e-4
RUNS = [
    ("30_ieee", {"firms": 3}, "global", 60),
    ("30_as", {"firms": 3}, "global", 60),
    ("118_ieee", {"firms": 5}, "global", 300),
    ("2869_pegase", {"firms": 5}, "local", 60),
    ("118_ieee", {"firms": 5, "hours": 23, "plants": 40}, "local", 60),
]


def as_written(mpec, seconds):
    """The best profit that SCIP finds, and its gap."""
    lcp, model = mpec.lcp, scip.Model()
    model.hideOutput()
    upper = np.where(mpec.limits, 0.0, lcp.upper)
    bounds = zip(np.where(mpec.limits, 0.0, lcp.lower).tolist(), upper.tolist(), strict=True)
    z, profit = [model.addVar(lb=low, ub=high) for low, high in bounds], mpec.constant
    fixed = np.where(lcp.lower == lcp.upper, lcp.lower, 0.0)
    for row, constant in enumerate(lcp.conditions(fixed).tolist()):
        if lcp.lower[row] == lcp.upper[row]:
            continue
        span, leads = slice(*lcp.M.indptr[row : row + 2]), mpec.decisions[row]
        entries = zip(lcp.M.data[span].tolist(), lcp.M.indices[span], strict=True)
        condition = scip.quicksum(weight * z[k] for weight, k in entries) + lcp.q[row]
        profit -= constant * z[row]
        if curvature := lcp.M[row, row] / (1 + leads):
            model.addCons((square := model.addVar()) >= curvature * z[row] * z[row])
            profit -= square
        for side, bound in () if leads else ((1, lcp.lower[row]), (-1, lcp.upper[row])):
            if np.isfinite(bound):
                force, room = model.addVar(), model.addVar()
                model.addCons(room == side * (z[row] - bound))
                model.addConsSOS1([force, room])
                condition, profit = condition - side * force, profit + side * bound * force
        if not leads:
            model.addCons(condition == 0)
    model.setObjective(profit, "maximize")
    model.setParams({"limits/time": seconds, "limits/gap": GAP})
    model.optimize()
    return (model.getObjVal(), model.getGap()) if model.getNSols() else (np.nan, np.inf)


if __name__ == "__main__":
    print("| Case | Variables | Status | Over Cournot | Gap | Ours, s ", end="")
    print("| Peer's gap | Peer, s | × peer |")
    print("|---" * 9 + "|")
    for grid, sizes, search, seconds in RUNS:
        case = build(grid, **sizes)
        found = stackelberg(case, "F1", search=search, gap=GAP, time_limit=seconds)
        heads = heads_of(assembly := assemble_market(game_instance(case, None, ())), "F1")
        _, mpec, *_ = next(Leader(led_by(assembly, heads, False), heads[0], heads).problems())
        started = perf_counter()
        profit, gap = as_written(mpec, seconds)
        theirs = perf_counter() - started
        assert not profit > found.bound * (1 + GAP), (profit, found.bound)
        assert not found.profit > profit * (1 + gap + GAP), (profit, gap, found.profit)
        name = grid + f", {sizes.get('hours')} tied hours" * ("hours" in sizes)
        ours = (
            f"{found.profit / found.cournot_profit - 1:.1%} | {found.gap:.3%} | {found.seconds:.1f}"
        )
        peer = "no point" if np.isnan(profit) else f"{gap:.3%}" if gap < 1e3 else "no bound"
        ratio = "> " * (gap > GAP) + f"{theirs / found.seconds:.2g}"
        cells = (name, f"{mpec.lcp.size:,}", found.status, ours, peer, f"{theirs:.1f}", ratio)
        print("|", " | ".join(cells), "|", flush=True)
