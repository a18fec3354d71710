"""The day-ahead auction: the competitive market, with plants, factories and bids that switch."""

from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats
from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.commitment.milp import Answer, Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.obstacles import explain, refuse_short_reserve
from gridnash.commitment.offers import as_it_stands, unresponsive, without_switched_ramps
from gridnash.commitment.result import Commitment
from gridnash.commitment.settling import PRICING, settled
from gridnash.engine.clearing import Options, clear, raise_first, watching_more
from gridnash.engine.reference import with_reference_prices
from gridnash.engine.run import checked_arguments
from gridnash.errors import InputError, SolveError, unknown_choice
from gridnash.results import Outcome, Setting
from gridnash.schema import CaseData


def commit(
    case: Case,
    pricing: str = "duals",
    *,
    reserve: float | None = None,
    responsive: bool = True,
    gap: float = 1e-3,
    time_limit: float | None = None,
    progress: bool = False,
) -> Commitment:
    """Choose which plants run, for the greatest benefit of bids less the cost of offers.

    `pricing` is "duals", those with the commitment held, or "highest-offer", Su's highest
    dispatched offer plus an uplift. `reserve` is in MW, in place of the periods' own. Unless
    `responsive`, bidders and factories do not shift.

    The search ends at a relative `gap`, or with its best schedule after `time_limit` seconds.
    """
    started, tables = perf_counter(), checked_arguments(case, None, ())[0]
    if pricing not in PRICING:
        raise InputError(unknown_choice("pricing", pricing, PRICING))
    needed = _reserve(tables, reserve)
    tables, notes = as_it_stands(tables)
    tables = tables if responsive else unresponsive(tables)
    with limited(gap, time_limit, progress) as limits:
        auction, milp, answer = cleared(tables, needed, limits)
    return settled(auction, milp, answer, pricing, notes, started)


def cleared(
    case: CaseData, reserve: Floats, limits: Limits, insist: bool = False
) -> tuple[Auction, Milp, Answer]:
    """Limits after an outage are added as schedules violate them.

    If it must `insist`, a search that is out of time still goes on to its first schedule.
    """
    setting, near = _relaxed(case)
    refuse_short_reserve(case, setting, reserve)
    while True:
        model = pe.ConcreteModel()
        auction = Auction(model, case, setting, reserve, near)
        model.cost = pe.Objective(expr=auction.cost)
        milp = Milp(model, auction.market.squares, auction.market.size)
        if (answer := milp.solve(limits, insist)) is None:
            raise explain(auction, milp, limits)
        if not case.settings.outages:
            return auction, milp, answer
        outcome = Outcome.of(setting, auction.market.assembly, auction.market.solution(milp))
        if (stricter := watching_more(setting, outcome)) is None:
            return auction, milp, answer
        again = clear(stricter, Options())
        setting, near, insist = again.setting, again.solutions.z, True


def _relaxed(case: CaseData) -> tuple[Setting, Floats]:
    """The market with nothing switched. If that has no solution, it can say why."""
    try:
        setting, known = with_reference_prices(
            without_switched_ramps(case), "competitive", (), Options()
        )
        found = clear(setting, Options(), known)
        raise_first(setting, found.errors)
    except SolveError as error:
        raise type(error)(str(error).replace("no equilibrium", "no schedule")) from None
    return found.setting, found.solutions.z


def _reserve(case: CaseData, given: Any) -> Floats:
    if given is None:
        return case.numbers("periods", "reserve") if case.has("periods") else np.zeros(1)
    if not (isinstance(given, Real) and 0 <= float(given) < np.inf):
        raise InputError(f"reserve must be a number of MW, 0 or more, not {given!r}")
    return np.full(len(case.hours), float(given))
