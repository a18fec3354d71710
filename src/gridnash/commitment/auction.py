"""The day-ahead auction: the competitive market, with plants, factories and bids that switch."""

from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats, Mask
from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.commitment.admission import refuse_unfit_players
from gridnash.commitment.infeasibility import explain, refuse_short_reserve
from gridnash.commitment.milp import Answer, Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.offers import as_it_stands, unresponsive, without_switched_ramps
from gridnash.commitment.result import Commitment
from gridnash.commitment.scenarios import by_scenario
from gridnash.commitment.settling import PRICING, settled
from gridnash.designs import COMPETITIVE, Players
from gridnash.engine import assemble_market, market_instance
from gridnash.engine.clearing import Clearing, Options, clear, monitoring_more, raise_first
from gridnash.engine.reference import with_reference_prices
from gridnash.engine.sequence import as_one_market
from gridnash.errors import InputError, SolveError, unknown_choice
from gridnash.model import Instance
from gridnash.results import Ledger
from gridnash.schema import CaseData


def commit(
    case: Case,
    pricing: str = "duals",
    *,
    players: Players = (),
    reserve: float | None = None,
    responsive: bool = True,
    gap: float = 1e-3,
    time_limit: float | None = None,
    progress: bool = False,
) -> Commitment:
    """Solve the unit commitment: choose which plants run in a competitive day-ahead auction.

    The auction maximises the benefit of the bids, less the cost of the offers.

    Parameters
    ----------
    case : Case
        The case to schedule. If it has scenarios, each scenario has an auction of its own, and the
        totals are expectations.
    pricing : {"duals", "highest-offer"}
        With "duals", the prices are the marginal prices once the on/off decisions are held. With
        "highest-offer", the price is the highest offer that is dispatched, plus an uplift that
        repays starts and no-load costs (Su 2007).
    players : list of Player, or a function of the case that returns one
        Your own players, which join the auction. A player that derives from a built-in player takes
        the place of that player. Each must take prices as given, and have linear limits and linear
        or convex quadratic costs.
    reserve : float, optional
        The spinning reserve in MW, in place of the `reserve` column of the periods.
    responsive : bool
        Whether the case's bidders and factories may shift their load.
    gap : float
        The search ends once its schedule is proven to be within this share of the best.
    time_limit : float, optional
        The seconds after which the search ends, and returns the best schedule that it has found.
    progress : bool
        Whether to show the cost and the gap of the best schedule while the search runs.

    Returns
    -------
    Commitment
        The schedule, with its prices and accounts.

    Raises
    ------
    InputError
        The case has a fault, or a player's problem is of a kind that an auction cannot hold.
    NoSolutionError
        No schedule exists.
    NotSolvedError
        No schedule was found in time.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     generators=dict(name=["gas", "coal"], bus="A", capacity=50, marginal_cost=[30, 10],
    ...                     no_load_cost=[1, 500]),
    ...     demands=[dict(name="town", bus="A", quantity=20)],
    ... )
    >>> commit(case).schedule.to_numpy()
    array([[1, 0]])
    """
    started = perf_counter()
    instance = as_one_market(market_instance(case, COMPETITIVE, players))
    if pricing not in PRICING:
        raise InputError(unknown_choice("pricing", pricing, PRICING))
    needed = _reserve(instance.case, reserve)

    def auction(certain: Instance, periods: Mask | slice, limits: Limits) -> Commitment:
        tables, notes = as_it_stands(certain.case)
        tables = tables if responsive else unresponsive(tables)
        # After Ctrl-C, each scenario that is left still needs a schedule.
        found = cleared(certain.on(tables), needed[periods], limits, limits.interrupted.is_set())
        return settled(*found, pricing, notes, started)

    with limited(gap, time_limit, progress) as limits:
        if instance.case.is_uncertain:
            return by_scenario(instance, auction, limits)
        return auction(instance, slice(None), limits)


def cleared(
    instance: Instance, reserve: Floats, limits: Limits, insist: bool = False
) -> tuple[Auction, Milp, Answer]:
    """Limits after an outage are added by constraint generation, as schedules violate them.

    If it must `insist`, a search that is out of time still goes on to its first schedule.
    """
    case = instance.case
    relaxed = _relaxed(instance.on(without_switched_ramps(case)))
    refuse_short_reserve(case, relaxed.assembly, reserve)
    while True:
        model = pe.ConcreteModel()
        auction = Auction(model, case, relaxed.assembly, reserve, relaxed.solutions.z)
        model.cost = pe.Objective(expr=auction.cost)
        market = auction.market
        milp = Milp(model, market.squares, market.size, market.network())
        if (answer := milp.solve(limits, insist)) is None:
            raise explain(auction, milp, limits)
        stricter = monitoring_more(Ledger(auction.assembly, market.solution(milp)))
        if stricter is None:
            return auction, milp, answer
        relaxed, insist = clear(stricter, Options()), True


def _relaxed(instance: Instance) -> Clearing:
    """The market with nothing switched. If that has no solution, it can say why."""
    if instance.own:
        refuse_unfit_players(assemble_market(instance))
    try:
        instance, known = with_reference_prices(instance, Options())
        found = clear(instance, Options(), known)
        raise_first(instance, found.errors)
    except SolveError as error:
        raise type(error)(str(error).replace("no equilibrium", "no schedule")) from None
    return found


def _reserve(case: CaseData, given: Any) -> Floats:
    if given is None:
        return case.numbers("periods", "reserve") if case.has("periods") else np.zeros(1)
    if not (isinstance(given, Real) and 0 <= float(given) < np.inf):
        raise InputError(f"reserve must be a number of MW, 0 or more, not {given!r}")
    return np.full(len(case.hours), float(given))
