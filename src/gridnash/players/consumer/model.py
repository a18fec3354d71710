from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridnash.components import (
    At,
    CaseData,
    Component,
    DemandCurve,
    Evidence,
    Expression,
    Faults,
    Floats,
    Game,
    Instance,
    Ints,
    Solved,
    ever,
    ratio,
)
from gridnash.players.consumer.check import check_consumer
from gridnash.players.consumer.demands import Demands
from gridnash.players.consumer.tables import TABLES


def _unserved(solved: Solved) -> pd.DataFrame:
    case, demands = solved.case, solved.instance.derived(Demands.of)
    unserved = np.zeros(solved.result.consumption.shape)
    unserved[:, case.span("demands")] = demands.unserved(solved.quantities("demands"))
    return solved.by_period(unserved, case.consumers, "demand")


class Consumer(Component):
    """A consumer buys until its willingness to pay falls to the price.

        p − (intercept − β d) ⟂ d ≥ 0

    d is in MW. A fixed load has equal bounds, and a negative one is sold by the price takers. With
    constant elasticity ε, the willingness to pay is P (d/Q)^(1/ε). Under a price cap, it asks for
    at least what it wants at the cap, and some of that may be shed. It runs the table `demands`.

    Examples
    --------
    >>> import gridnash
    >>> from gridnash.players import TSO, GenCo
    >>> pool = gridnash.Design("my pool", [Consumer(), GenCo(), TSO()])
    >>> gridnash.solve(gridnash.read_case("hobbs-duopoly"), pool).consumption.round(6).to_numpy()
    array([[80.]])
    """

    name = "Consumer"
    tables = TABLES
    results = {"unserved": _unserved}  # noqa: RUF012

    def kkt(self, m: Game) -> None:
        m.operates("demands")
        demands = m.instance.derived(Demands.of)
        least = demands.at_cap
        most = np.where(demands.elastic, np.inf, least)
        d = m.variable("consumption", demands.names, least, most, start=demands.anchor)
        willing, curvature = demands.intercept - demands.slope * d, None
        if len(curved := np.flatnonzero(ever(demands.power != 0))):
            departures = _departures_from_tangent(m, demands, d[curved], curved)
            extra, curvature = (part.sum_by(curved, d.size) for part in departures)
            willing += extra
        m.condition(d, m.energy.price(At(demands.bus)) - willing)
        m.benefit(demands.benefit)

        (buys,) = np.nonzero(ever(demands.buys))
        buyers = buys if len(buys) < d.size else slice(None)  # A slice copies nothing.
        curve = DemandCurve(
            response=demands.response[..., buyers],
            curvature=curvature and curvature[buys],
            choke_price=demands.choke_price[..., buyers],
            sheddable=least[..., buyers],
            elastic_load=demands.elastic_load[..., buyers],
        )
        m.energy.buy(At(demands.bus[buys]), d[buys], curve, of=At(buys))
        if len(gives := np.flatnonzero(ever(demands.fixed < 0))):
            surplus = np.maximum(-demands.fixed[..., gives], 0.0)
            m.energy.sell(At(demands.bus[gives]), surplus, of=At(gives))

    def refuse(self, instance: Instance, faults: Faults) -> None:
        case, rules, demands = instance.case, instance.rules, instance.derived(Demands.of)
        if rules.holds_load:
            if case.settings.price_cap is not None:
                cause = "holds load fixed, so it sheds none at a price_cap; use poolco"
                faults.add(case.label("settings"), f"{rules.name} {cause}")
            cause = "holds load fixed, so give a quantity and an elasticity, not a curve"
            case.report(faults, "demands", np.isnan(demands.fixed), f"{rules.name} {cause}")
        elif case.settings.price_cap is not None:
            cause = "a slope of 0 above the price cap asks for an endless amount"
            case.report(faults, "demands", np.isinf(demands.at_cap), cause)

    def written(self, case: CaseData) -> Iterable[str]:
        return () if case.settings.price_cap is None else self.results

    def restore(self, solved: Solved) -> dict[str, Floats]:
        """Return the MW that each demand asks for, including any load that is shed."""
        demands, served = solved.instance.derived(Demands.of), solved.quantities("demands")
        return {"consumption": np.maximum(served, 0.0) + demands.unserved(served)}

    def check(self, evidence: Evidence) -> None:
        check_consumer(evidence)


def _departures_from_tangent(
    m: Game, demands: Demands, d: Expression, rows: Ints
) -> tuple[Expression, Expression]:
    """Those of the price, P (d/Q)^(1/ε), and of the response, |ε| d / price."""
    Q, power = demands.anchor[..., rows], demands.power[..., rows]
    intercept, slope = demands.intercept[..., rows], demands.slope[..., rows]
    applies = (power != 0) * 1.0  # A load of zero has no curve in that period.
    P = np.where(power != 0, intercept - slope * Q, 1.0)
    share = d * (applies / Q) + (1 - applies)
    price = applies * (P * share**power - (intercept - slope * d))
    if m.instance.rules.segmented and m.case.settings.price_cap is not None:
        # A bus that is sold nothing is quoted at the cap, although its multiplier may be higher.
        change = share ** (1 - power) - 1
    else:  # Stated in the price, the response leaves consumption a separable decision.
        level = m.energy.price(At(demands.bus[rows])) * (applies / P) + (1 - applies)
        change = level ** (ratio(1.0, power, otherwise=1.0) - 1) - 1
    return price, np.where(power != 0, demands.response[..., rows], 0.0) * change
