"""What market power and congestion cost, against a run of the same case without them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.designs import Players
from gridnash.engine.clearing import Options, assemble_market, clear
from gridnash.engine.cover import CompetitiveOutput, covered_firms
from gridnash.engine.failures import errors_in
from gridnash.engine.foresight import clear_with_foresight
from gridnash.engine.rolling import cleared_windows
from gridnash.errors import NotSolvedError, SolveError
from gridnash.model import Instance
from gridnash.model.window import Rolling
from gridnash.results import Equilibrium, Ledger, with_players
from gridnash.results.verdict import is_equilibrium


@dataclass(frozen=True)
class WelfareLoss:
    """What market power costs, compared with the competitive market.

    Attributes
    ----------
    deadweight_loss : float
        The welfare of the competitive market, less that of the result, in money over all the hours.
        Nobody receives this amount.
    transfer : float
        What consumers pay above the competitive prices for the energy that they buy in the result,
        in money over all the hours.

    Examples
    --------
    >>> import gridnash
    >>> loss = gridnash.welfare_loss(gridnash.solve(gridnash.read_case("hobbs-duopoly")))
    >>> round(loss.deadweight_loss), round(loss.transfer)
    (200, 800)
    """

    deadweight_loss: float
    transfer: float


class _Baseline(NamedTuple):
    """Another run of a result's case. `welfare` is over the periods that the result solved.

    Only a competitive run has an `output`, and only if some firm has a `strategic` below 1.
    """

    welfare: float
    prices: Floats
    asked: Floats
    output: CompetitiveOutput | None


def welfare_loss(result: Equilibrium, *, players: Players = ()) -> WelfareLoss:
    """Measure the deadweight loss and the transfer from consumers that market power causes.

    The result's case is solved again as a competitive market, with the same demand curves and any
    price cap. Your players that have an owner take prices there, as the case's plants do. Those
    without an owner act as they did before.

    Parameters
    ----------
    result : Equilibrium
        The result to compare with the competitive market.
    players : list of Player, optional
        Your own players, if the result had any and was read from a folder.

    Returns
    -------
    WelfareLoss
        The two amounts, in money over all the hours.

    Examples
    --------
    >>> import gridnash
    >>> round(welfare_loss(gridnash.solve(gridnash.read_case("hobbs-duopoly"))).deadweight_loss)
    200
    """
    result = with_players(result, players)
    if result.schedule and not result.redispatch:  # Without a grid, zones are all there is.
        return welfare_loss(result.schedule, players=result._players)
    competitive = _competitive(result)
    above = np.nan_to_num(result.prices.to_numpy()) - competitive.prices
    above = above[:, result._tables.consumer_buses]
    transfer = result._instance.total(np.nan_to_num(above * result.consumption.to_numpy()))
    return WelfareLoss(competitive.welfare - result.welfare, float(transfer.sum()))


def competitive_demand(result: Equilibrium) -> Floats:
    """By period and consumer, what is asked for if every firm takes prices, shed load included."""
    return _competitive(result).asked


def competitive_prices(result: Equilibrium) -> Floats:
    """By period and bus, if every firm takes prices. A zonal market stays one."""
    market = result.schedule or result
    return _competitive(market).prices[:, : result.prices.shape[1]]


def competitive_output(result: Equilibrium) -> CompetitiveOutput:
    """That of the firms with a `strategic` below 1. The result must have such a firm."""
    output = _competitive(result).output
    assert output is not None
    return output


def _competitive(result: Equilibrium) -> _Baseline:
    """It is solved once for a result, however many figures need it."""
    kept: dict[str, _Baseline] = result._baselines
    if "benchmark" not in kept:
        has_cover = len(covered_firms(result._instance)) > 0
        kept["benchmark"] = _baseline(result, result._instance.competitive(), has_cover)
    return kept["benchmark"]


def constraint_cost(result: Equilibrium, *, players: Players = ()) -> float:
    """Measure what the limits of the grid cost, by solving the same market without them.

    Parameters
    ----------
    result : Equilibrium
        The result of the market with its limits.
    players : list of Player, optional
        Your own players, if the result had any and was read from a folder.

    Returns
    -------
    float
        The cost with the limits, less the cost without them, in money over all the hours. Where
        demand is elastic, the benefit that consumers forgo counts as a cost.

    Examples
    --------
    The line keeps 60 MW of power at 10 from replacing power at 40.

    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A", "B"],
    ...     lines=[dict(name="AB", from_bus="A", to_bus="B", reactance=0.1, limit=40)],
    ...     generators=dict(name=["cheap", "dear"], bus=["A", "B"], marginal_cost=[10, 40]),
    ...     demands=[dict(name="city", bus="B", quantity=100)],
    ... )
    >>> round(constraint_cost(gridnash.solve(case, "competitive")))
    1800
    """
    result = with_players(result, players)
    if result.schedule and not result.redispatch:
        return constraint_cost(result.schedule, players=result._players)
    unlimited = result._instance.on(result.case.without_limits()._checked())
    unlimited = replace(unlimited, monitored=unlimited.monitored[:0], bids=None)
    return _baseline(result, unlimited).welfare - result.welfare


def _baseline(result: Equilibrium, instance: Instance, with_output: bool = False) -> _Baseline:
    """Clear this other market in the periods that the result solved."""
    hours, skipped = instance.case.weighted_hours, instance.periods.isin(result.unsolved)
    welfare = 0.0
    prices = []
    asked = []
    outputs = []
    for rows, ledger in _ledgers(instance, result._rolling, skipped):
        kept = slice(len(rows))
        welfare += float(hours[rows] @ np.where(skipped[rows], 0.0, ledger.welfare[kept]))
        prices.append(np.nan_to_num(ledger.prices[kept]))
        asked.append(ledger.asked[kept].copy())
        if with_output:
            outputs.append(CompetitiveOutput.of(result._instance, ledger, kept))
    output = CompetitiveOutput.joined(outputs) if outputs else None
    return _Baseline(welfare, np.vstack(prices), np.vstack(asked), output)


def _ledgers(
    instance: Instance, rolling: Rolling | None, skipped: Mask
) -> Iterator[tuple[Ints, Ledger]]:
    """Each ledger comes with the periods that are kept of it, which are its first.

    A result's own windows are used again, so that the difference is not one of foresight.
    """
    if rolling:
        for span, cleared in cleared_windows(assemble_market(instance), rolling, Options()):
            yield span.rows[: span.kept], cleared.ledger
        return
    known = errors_in(skipped, SolveError())
    if instance.rules.foresees:
        cleared, verdict = clear_with_foresight(instance, Options(), known)
        if not is_equilibrium(verdict.status):
            raise NotSolvedError(f"the run to compare with found no equilibrium: {verdict.status}")
    else:
        cleared = clear(instance, Options(), known)
    if failed := cleared.errors.keys() - known.keys():
        raise cleared.errors[min(failed)]
    yield np.arange(len(skipped)), cleared.ledger
