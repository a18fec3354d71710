"""Say in which period an auction has no schedule, and why."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash._search import Limits
from gridnash.commitment.declared import by_period, energy_sold, most_capacity, operator_of
from gridnash.commitment.milp import Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.reserve import holders
from gridnash.errors import NoSolutionError
from gridnash.mcp import Variable
from gridnash.model import Assembly
from gridnash.players.reserves.results import MARKET
from gridnash.players.reserves.tables import has_reserves
from gridnash.schema import CaseData, Faults

# Giving up reserve comes first, then an order or a limit of a user's player, and load last.
_RESERVE, _ORDER, _LOAD = 1.0, 1e2, 1e4
_SECONDS_TO_EXPLAIN = 60.0


class _Elastic(NamedTuple):
    """A constraint that may be missed. `scale` turns a miss into the amount in its `cause`."""

    row: Any
    penalty: float
    period: int
    scale: float
    cause: str
    place: str = ""


def refuse_short_reserve(case: CaseData, assembly: Assembly, needed: Floats) -> None:
    if not needed.any():
        return
    deliveries = assembly.deliveries
    load = deliveries.least_take
    if assembly.selling.shed is not None:
        load = load - assembly.holdings.sheddable
    within_reach = np.zeros(len(needed))
    for problem, reach in holders(case, assembly).items():
        least = np.minimum(assembly.extent(energy_sold(problem))[0], 0.0)
        spare = np.maximum(most_capacity(assembly, problem) - least, 0.0)
        within_reach += np.minimum(spare, reach).sum(axis=1)
    most = np.minimum(by_period(assembly, deliveries.most_supply - load).sum(axis=1), within_reach)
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
    case, elastic = auction.case, list(_elastic(auction))
    rows, penalties = [one.row for one in elastic], [one.penalty for one in elastic]
    deadline = min(limits.deadline, Limits.after(_SECONDS_TO_EXPLAIN))
    patience = replace(limits, gap=1e-2, deadline=deadline)
    misses = abs(milp.least_misses(rows, np.array(penalties), patience))
    if limits.stopped:  # Misses that are not the least would point at the wrong periods.
        return NoSolutionError(
            f"no schedule exists. The search for the cause stopped {limits.stopped}."
        )
    faults = Faults()
    faults.add_rows(
        misses > 1e-6,
        lambda k: f"period {case.periods[elastic[k].period]}",
        lambda k: elastic[k].cause.format(misses[k] * elastic[k].scale) + elastic[k].place,
    )
    faults.messages.append("Minimum outputs, minimum times, history and ramps leave no way round.")
    return _error(faults)


def _elastic(auction: Auction) -> Iterator[_Elastic]:
    case, market, assembly = auction.case, auction.market, auction.assembly
    scale = (case.weighted_hours.mean() / case.weighted_hours).tolist()
    for t, row in auction.reserve.needed.items():
        yield _Elastic(row, _RESERVE, t, 1.0, "the reserve cannot be held, by {:,.6g} MW")
    reserves = assembly.books.get(MARKET) if has_reserves(case) else None
    for (t, own), row in np.ndenumerate(market.rows(reserves.prices)) if reserves else ():
        cause, place = "a reserve cannot be held, by {:,.6g} MW", case.where("reserves")(own)
        yield _Elastic(row, _RESERVE, t, scale[t], cause, f"; see {place}")
    for (t, bus), row in np.ndenumerate(market.rows(assembly.prices)):
        cause, name = "supply cannot match load, by {:,.6g} MW", case.names("buses")[bus]
        yield _Elastic(row, _LOAD, t, scale[t], cause, f" at bus {name}")
    orders = None
    if case.has("factories"):  # The first limit that a factory explains is its stock's balance.
        for orders, *_ in operator_of(assembly, "factories").explanations[:1]:
            for (t, own), row in np.ndenumerate(market.rows(orders)):
                cause = "an order cannot be matched, by {:,.6g} units an hour"
                yield _Elastic(
                    row, _ORDER, t, scale[t], cause, f"; see {case.where('factories')(own)}"
                )
    for block in _users_multipliers(assembly):
        if block is orders or (reserves and block is reserves.prices):
            continue
        rows = market.rows(block)
        for entry in range(block.size):
            periods: dict[int, list[int]] = {}
            for t, row in enumerate(rows[:, entry]):
                periods.setdefault(id(row), []).append(t)
            for covered in periods.values():  # A limit for a day is one row for all its periods.
                first = covered[0]
                mean = case.weighted_hours.mean() / case.weighted_hours[covered].sum()
                cause, place = "a limit is missed by {:,.6g} an hour", block.describe(entry)
                yield _Elastic(rows[first, entry], _ORDER, first, mean, cause, f"; see {place}")


def _users_multipliers(assembly: Assembly) -> list[Variable]:
    """Those of the limits that users' players stated, and of the further markets they trade in."""
    is_own, found = assembly.instance.is_own, []
    for problem in assembly.players.values():
        found += [limit.multiplier for limit in problem.limits if is_own(limit.author.player)]
        found += [trade.book.prices for trade in problem.trades if is_own(trade.author.player)]
    return list({block.name: block for block in found if block is not assembly.prices}.values())


def _error(faults: Faults) -> NoSolutionError:
    return NoSolutionError("\n  ".join(["no schedule exists.", *faults.messages]))
