"""A factory's schedule against given prices (Su 2007, chapter 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.commitment.auction import cleared
from gridnash.commitment.offers import as_it_stands
from gridnash.engine.run import checked_arguments
from gridnash.errors import InputError, listing, suggestion
from gridnash.results import Outcome
from gridnash.schema import CaseData


@dataclass(frozen=True, eq=False, repr=False)
class FactorySchedule:
    """`periods` has on, output, stock, consumption and price. `costs` add up to `cost`.

    `regret` is what the schedule costs at the actual prices above the best one for them.
    """

    periods: pd.DataFrame
    costs: pd.Series
    gap: float
    stopped: str
    regret: float = 0.0

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    def __repr__(self) -> str:
        early = f", stopped {self.stopped}" * bool(self.stopped)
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
    """The cheapest way for one factory to meet its orders, with a price for each period.

    With `actual_prices`, `prices` were a forecast: the schedule is kept, and paid for at these.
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
    costs["energy"] = hindsight.hours @ (periods["price"] * periods["consumption"])
    regret = float(costs.sum()) - best.cost
    return FactorySchedule(
        periods, costs, max(plan.gap, best.gap), plan.stopped or best.stopped, regret
    )


def alone(case: Case, factory: str | None, prices: Any) -> CaseData:
    """A case of one factory, and a supplier of any amount at the given prices."""
    tables = checked_arguments(case, None, ())[0]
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


def _scheduled(case: CaseData, limits: Limits) -> FactorySchedule:
    auction, milp, answer = cleared(as_it_stands(case)[0], 0 * case.hours, limits, insist=True)
    setting, switches = auction.setting, auction.switches["factories"]
    outcome = Outcome.of(setting, auction.market.assembly, auction.market.solution(milp))
    ledger = outcome.ledger(setting)
    on, starts = switches.schedule()
    consumption, own = outcome.consumption, ledger.factory_costs(outcome.consumption)
    columns = {
        "on": on,
        "output": consumption / case.numbers("factories", "intensity"),
        "stock": ledger.value("Factory.stock"),
        "consumption": consumption,
        "price": case.numbers("generators", "marginal_cost"),
    }
    costs = {
        "energy": setting.total(outcome.cost),
        "production": setting.total(own["production_cost"]),
        "no_load": setting.total(on * switches.units.no_load_cost),
        "starts": starts.sum(axis=0) * switches.units.start_cost,
        "holding": setting.total(own["holding_cost"]),
    }
    return FactorySchedule(
        pd.DataFrame({name: values.ravel() + 0 for name, values in columns.items()}, case.periods),
        pd.Series({name: value.item() for name, value in costs.items()}, name="cost"),
        answer.gap,
        answer.stopped,
    )
