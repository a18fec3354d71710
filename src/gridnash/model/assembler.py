"""Join the players' conditions and market clearing into one complementarity problem.

1. Every player states its problem.
2. The firms' conduct says what a MW from each asset is worth to its owner.
3. Each decision gets its condition, and each price the balance of its market.
"""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Mask, sum_by
from gridnash.errors import InputError
from gridnash.mcp import Expression, Model, Relation
from gridnash.mcp.scalars import entry_names
from gridnash.model.assembly import Assembly
from gridnash.model.component import Component
from gridnash.model.demand import purchases
from gridnash.model.derivation import derive, refuse_unless_concave
from gridnash.model.further_markups import mark_up
from gridnash.model.game import Game
from gridnash.model.holdings import Conduct, Holdings, is_held
from gridnash.model.instance import ALLOWANCES, WEIGHTS, ZONES, Beliefs, Instance
from gridnash.model.problem import Explanation, Limit, PlayerProblem, Where
from gridnash.model.risk import weigh_scenarios
from gridnash.model.slips import refuse_slips, slips
from gridnash.model.stage import Stage, blamed_on, stated


def assemble(
    instance: Instance, conduct: Conduct, solvable: bool = True, whole: bool = True
) -> Assembly:
    """A problem that is only differenced need not be `solvable`: its bounds may cross.

    Unless it is the `whole` market, the case may have plants and consumers that nobody runs.
    """
    stage = stated(instance)
    model, problems = stage.model, list(stage.problems.values())
    for problem in problems:
        with blamed_on(problem.name):
            _limit_capacity(stage, problem)
            for trade in problem.trades if problem.is_asset else ():
                problem.unit_of(trade.sold, trade.of)  # Refuses a trade that is no unit's.

    _rename_shown(model, problems)
    bought = list(purchases(instance, problems))
    holdings = Holdings.of(instance, problems, stage.demand(), bought, model)
    for problem in problems:
        if isinstance(problem.player, Component):
            rivals = problem.player._supply_response(Game(stage, problem, problem), holdings)
            if rivals is not None:
                holdings.owners = holdings.owners._replace(supply_response=rivals)
    if whole:
        refuse_slips(stage, holdings)
    firms = PlayerProblem("GenCo")  # The name under which the firms' own variables are known.
    with np.errstate(all="ignore"):
        selling = conduct(Game(stage, firms, firms), holdings)
    _show_beliefs(Game(stage, firms, firms), instance)
    mark_up(stage, holdings)

    for problem in (*problems, firms):
        with blamed_on(problem.name):
            derive(problem, model, holdings, selling)
    weigh_scenarios(instance, problems, holdings)
    _clear_markets(stage, [*problems, firms])
    _rename_shown(model, [firms])
    _add_unused(model, instance)
    joined = model.build(solvable)
    for problem in problems if solvable else ():
        with blamed_on(problem.name):
            refuse_unless_concave(problem, joined.periods, model.hours)
    assembly = Assembly(
        instance,
        joined,
        stage.problems,
        firms,
        stage.books,
        holdings,
        selling,
        reads_demand=stage.demand_was_read,
    )
    return replace(assembly, notes=tuple(slips(assembly)))


def _show_beliefs(m: Game, instance: Instance) -> None:
    weights, zones, allowances = instance.beliefs or Beliefs()
    if weights is not None:
        m.report(WEIGHTS, lambda _: weights.to_numpy(), weights.columns)
        m.show(WEIGHTS)
    if zones is not None:
        m.report(ZONES, lambda _: zones.astype(float), instance.grid.buses)
        m.show(ZONES)
    if allowances is not None:
        m.report(ALLOWANCES, lambda _: allowances, instance.grid.buses)
        m.show(ALLOWANCES)


def _limit_capacity(stage: Stage, problem: PlayerProblem) -> None:
    """output + held ≤ standing + added, for the units that other players hold or add to."""
    if not (changes := problem.added_capacity + problem.held_capacity):
        return
    if problem.capacity is None:
        raise InputError("it declares no capacity with m.capacity, so none can be held or added")
    standing, lift = problem.capacity
    count = len(problem.units)

    def touched(amounts: list[tuple[Expression, Where]]) -> Mask:
        units = [problem.unit_of(amount, of) for amount, of in amounts]
        return sum((sum_by(np.ones(len(u)), u, count) for u in units), np.zeros(count)) > 0

    grown = touched(problem.added_capacity)
    if grown.any() and lift is None:
        raise InputError("its capacity is fixed by its bounds, so none can be added")
    # Where bounds still keep a unit idle, a second limit would leave its rent open.
    idle = lift(grown) if lift and grown.any() else np.zeros(count, dtype=bool)
    idle = idle & ~touched(problem.held_capacity)
    endless = np.isinf(standing)
    rows = np.flatnonzero(touched(changes) & ~np.atleast_2d(endless).all(axis=0))
    sold = [(trade.sold, trade.of) for trade in problem.trades if trade.book.name == "energy"]
    used = problem.by_unit([*sold, *problem.held_capacity]) - problem.by_unit(
        problem.added_capacity
    )
    if endless[..., rows].any():
        used = used * ~endless
    excess = (used - np.where(endless, 1.0, standing) - idle)[rows]
    rent = stage.model.variable(f"{problem.name}.capacity_price", problem.units[rows], 0.0)
    stage.model.condition(rent, -excess)
    problem.named[rent.name], problem.capacity_rent = rent, rent.sum_by(rows, count)
    problem.limits.append(Limit(Relation(excess, equation=False), rent, PlayerProblem("")))
    problem.shown.append((rent, "capacity.price" if problem.table == "generators" else None))
    if problem.held_capacity and (problem.authors or not grown.any()):  # Not by its own building.
        cause = "its capacity is short of what is held back, by {total} MWh"
        problem.explanations.append(Explanation(rent, cause, problem.table, 1.0))


def _clear_markets(stage: Stage, problems: list[PlayerProblem]) -> None:
    """supply + Σ sold ⟂ price. What firms sell for their assets is among the conduct's trades."""
    balances = {book: book.supply for book in stage.books.values()}
    for problem in problems:
        for trade in problem.trades:
            if not is_held(problem, trade):
                balances[trade.book] += trade.sold.sum_by(trade.places, trade.book.prices.size)
    for book, balance in balances.items():
        stage.model.condition(book.prices, balance)


def _add_unused(model: Model, instance: Instance) -> None:
    """A window may also use what earlier ones left of a limit on the whole horizon."""
    unused = instance.window.unused if instance.window else {}
    for block in model.blocks:
        if (left := unused.get(block.name)) is not None:
            amounts = left.reindex(entry_names(block), fill_value=0.0).to_numpy()
            model.relax(block, amounts / model.hours.sum())


def _rename_shown(model: Model, problems: list[PlayerProblem]) -> None:
    """A variable is known by the label that it is shown under, unless another has that name."""
    for problem in problems:
        for block, label in problem.shown:
            if label and not isinstance(block, str) and label not in model:
                if block.name in problem.named:
                    problem.named[label] = block
                if block.name in problem.conditions:
                    problem.conditions[label] = problem.conditions[block.name]
                model.rename(block, label)
