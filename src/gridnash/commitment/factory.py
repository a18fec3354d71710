"""A factory's schedule against given prices (Su 2007, chapter 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.commitment.auction import cleared
from gridnash.commitment.offers import as_it_stands
from gridnash.designs import COMPETITIVE, instance_of
from gridnash.engine import market_instance
from gridnash.engine.compatibility import refuse_scenarios
from gridnash.errors import InputError, listing, suggestion
from gridnash.model import Instance
from gridnash.players.factory.production import factory_curves
from gridnash.results import Ledger
from gridnash.schema import CaseData


@dataclass(frozen=True, eq=False, repr=False)
class FactorySchedule:
    """The result of `schedule_factory`.

    Attributes
    ----------
    periods : DataFrame
        For each period: whether the factory is `on`, its `output` in units an hour, its `stock` in
        units, its `consumption` in MW, and the `price` per MWh.
    costs : Series
        The costs of each kind, in money over all the hours. They add up to `cost`.
    gap, stopped
        These mean the same as in a `Commitment`.
    regret : float
        What the schedule costs at the actual prices, less the cost of the best schedule for those
        prices.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     periods=dict(name=["night", "day"], hours=12),
    ...     factories=[dict(name="mill", bus="A", capacity=2, deliveries=1, max_stock=12)],
    ... )
    >>> schedule_factory(case, [10, 50]).cost
    240.0
    """

    periods: pd.DataFrame
    costs: pd.Series
    gap: float
    stopped: str
    regret: float = 0.0

    @property
    def cost(self) -> float:
        """The sum of the `costs`, in money over all the hours."""
        return float(self.costs.sum())

    def __repr__(self) -> str:
        early = f", stopped {self.stopped}" if self.stopped else ""
        return f"<FactorySchedule: cost {self.cost:,.2f}, gap {self.gap:.3%}{early}>"


def schedule_factory(
    case: Case,
    prices: Any,
    factory: str | None = None,
    *,
    actual_prices: Any = None,
    gap: float = 0.0,
    time_limit: float | None = None,
    progress: bool = False,
) -> FactorySchedule:
    """Find the cheapest way for one factory to meet its orders at given electricity prices.

    Parameters
    ----------
    case : Case
        The case that holds the factory.
    prices : list or Series
        The price in each period, in money per MWh.
    factory : str, optional
        The name of the factory. It is needed only if the case has several.
    actual_prices : list or Series, optional
        If these are given, `prices` are taken to be a forecast. The schedule is made for the
        forecast, and is paid for at the actual prices.
    gap, time_limit, progress
        These mean the same as in `commit`.

    Returns
    -------
    FactorySchedule
        The schedule and its costs.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     periods=dict(name=["night", "day"], hours=12),
    ...     factories=[dict(name="mill", bus="A", capacity=2, deliveries=1, max_stock=12)],
    ... )
    >>> schedule_factory(case, [10, 50]).periods["output"].tolist()
    [2.0, 0.0]
    """
    with limited(gap, time_limit, progress) as limits:
        plan = _scheduled(alone(case, factory, prices), limits)
        if actual_prices is None:
            return plan
        hindsight = alone(case, factory, actual_prices)
        best = _scheduled(hindsight, limits)
    if not best.periods.index.equals(plan.periods.index):
        raise InputError("actual_prices must have the same periods as prices")
    periods, costs = plan.periods.assign(price=best.periods["price"]), plan.costs.copy()
    costs["energy"] = hindsight.weighted_hours @ (periods["price"] * periods["consumption"])
    regret = float(costs.sum()) - best.cost
    return FactorySchedule(
        periods, costs, max(plan.gap, best.gap), plan.stopped or best.stopped, regret
    )


def alone(case: Case, factory: str | None, prices: Any) -> CaseData:
    """A case of one factory, and a supplier of any amount at the given prices."""
    tables = market_instance(case, COMPETITIVE, ()).case
    refuse_scenarios(tables, "a factory's schedule")
    names = tables.names("factories")
    if factory is None and len(names) != 1:
        raise InputError(f"say which factory is meant; the case has {listing(names) or 'none'}")
    name = names[0] if factory is None else str(factory)
    if name not in names:
        raise InputError(f"{name} is not in factories{suggestion(name, names)}")
    own, steps = case.factories.loc[[name]], case.factory_steps
    series = {
        key: frame[[name]]
        for key, frame in case.series.items()
        if key.startswith("factories.") and name in frame
    }
    kept = {
        "buses": list(own["bus"]),
        "factories": own,
        "factory_steps": steps[steps["factory"] == name],
        "generators": {"name": ["supplier"], "bus": list(own["bus"]), "marginal_cost": 0.0},
        "periods": case.periods,
        "series": series | {"generators.marginal_cost": _by_period(tables, prices)},
    }
    settings = dict.fromkeys(("losses", "price_cap", "reserve_margin", "outages", "hubs"))
    return case.replace(**dict.fromkeys(case._checked().schema) | settings | kept)._checked()


def _by_period(case: CaseData, prices: Any) -> pd.DataFrame:
    try:
        given = pd.Series(prices, dtype=float)
    except (TypeError, ValueError):
        raise InputError("prices must be a number for each period") from None
    if not len(given) or not np.isfinite(given).all():
        raise InputError("prices must be a number for each period, with none missing")
    if case.has("periods") and isinstance(given.index, pd.RangeIndex):
        if len(given) != len(case.periods):
            raise InputError(f"there are {len(given)} prices for {len(case.periods)} periods")
        given.index = case.periods
    return given.rename(index=str).rename_axis("period").to_frame("supplier")


def competitive(case: CaseData) -> Instance:
    return instance_of(case, COMPETITIVE, ())


def _scheduled(case: CaseData, limits: Limits) -> FactorySchedule:
    instance = competitive(as_it_stands(case)[0])
    auction, milp, answer = cleared(instance, 0 * case.hours, limits, insist=True)
    ledger = Ledger(auction.assembly, auction.market.solution(milp))
    switches, total = auction.switches["factories"], instance.total
    on, starts = switches.schedule()
    consumption, works = ledger.consumption, case.table("factories")
    output = consumption / works["intensity"]
    stock = ledger.value(switches.problem.named[f"{switches.problem.name}.stock"])
    columns = {
        "on": on,
        "output": output,
        "stock": stock,
        "consumption": consumption,
        "price": case.numbers("generators", "marginal_cost"),
    }
    costs = {
        "energy": total(ledger.plants.cost),
        "production": total(factory_curves(case).cost(output)),
        "no_load": total(on * switches.units.no_load_cost),
        "starts": starts.sum(axis=0) * switches.units.start_cost,
        "holding": total(works["holding_cost"] * stock),
    }
    return FactorySchedule(
        pd.DataFrame({name: values.ravel() + 0 for name, values in columns.items()}, case.periods),
        pd.Series({name: value.item() for name, value in costs.items()}, name="cost"),
        answer.gap,
        answer.stopped,
    )
