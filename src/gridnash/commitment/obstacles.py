"""Say in which period an auction has no schedule, and why."""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats
from gridnash._search import Limits
from gridnash.commitment.milp import Milp
from gridnash.commitment.model import Auction
from gridnash.errors import NoSolutionError
from gridnash.results import Setting
from gridnash.schema import CaseData, Faults

# Giving up reserve comes first, then an order, and load last.
_RESERVE, _ORDER, _LOAD = 1.0, 1e2, 1e4
_SECONDS_TO_EXPLAIN = 60.0


def refuse_short_reserve(case: CaseData, setting: Setting, needed: Floats) -> None:
    if not needed.any():
        return
    plants, reach = np.atleast_2d(setting.plants.capacity), case.numbers("generators", "ramp_up")
    load = np.atleast_2d(setting.demands.fixed).sum(axis=1) * (case.settings.price_cap is None)
    own = np.minimum(
        np.maximum(plants - np.minimum(setting.plants.min_output, 0), 0)[:, : reach.shape[-1]],
        reach,
    )
    most = np.minimum(plants.sum(axis=1) - load, own.sum(axis=1)) + 0 * needed
    faults = Faults()
    faults.add_rows(
        needed > most + 1e-9 * needed,
        lambda row: f"period {case.periods[row]}",
        lambda row: (
            f"a reserve of {needed[row]:,.6g} MW cannot be held; "
            f"with every plant on there is {most[row]:,.6g} MW"
        ),
    )
    if faults.messages:
        raise _error(faults)


def explain(auction: Auction, milp: Milp, limits: Limits) -> NoSolutionError:
    """Let reserve, orders and load be missed at a price, and see where they are."""
    case, market = auction.case, auction.market
    soft = [
        (row, _RESERVE, t, "the reserve cannot be held, by {:,.6g} MW", "")
        for t, row in auction.reserve.needed.items()
    ]
    for (t, bus), row in np.ndenumerate(market.rows("energy.price")):
        where = f" at bus {case.names('buses')[bus]}"
        soft.append((row, _LOAD, t, "supply cannot match load, by {:,.6g} MW", where))
    if case.has("factories"):
        for (t, own), row in np.ndenumerate(market.rows("Factory.stock_value")):
            where = f"; see {case.where('factories')(own)}"
            soft.append(
                (row, _ORDER, t, "an order cannot be matched, by {:,.6g} units an hour", where)
            )
    rows, penalties, periods, causes, places = zip(*soft, strict=True)
    deadline = min(limits.deadline, Limits.after(_SECONDS_TO_EXPLAIN))
    patience = replace(limits, gap=1e-2, deadline=deadline)
    misses = abs(milp.least_misses(rows, np.array(penalties), patience))
    if limits.stopped:  # Misses that are not the least would point at the wrong periods.
        return NoSolutionError(
            f"no schedule exists. The search for the cause stopped {limits.stopped}."
        )
    weights = case.hours / case.hours.mean()
    faults = Faults()
    faults.add_rows(
        misses > 1e-6,
        lambda k: f"period {case.periods[periods[k]]}",
        lambda k: (
            causes[k].format(misses[k] / (1 if penalties[k] == _RESERVE else weights[periods[k]]))
            + places[k]
        ),
    )
    faults.messages.append("Minimum outputs, minimum times, history and ramps leave no way round.")
    return _error(faults)


def _error(faults: Faults) -> NoSolutionError:
    return NoSolutionError("\n  ".join(["no schedule exists.", *faults.messages]))
