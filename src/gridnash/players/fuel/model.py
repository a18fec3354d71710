from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    SUPPLIERS,
    At,
    CaseData,
    Component,
    Evidence,
    Game,
    Mask,
    Settlement,
    Solved,
    largest,
)
from gridnash.players.fuel.check import check_fuel_supplier
from gridnash.players.fuel.tables import TABLES
from gridnash.players.genco.plants import heat_rates


def scarce(case: CaseData) -> Mask:
    """The fuels whose price depends on how much is burnt."""
    return (case.numbers("fuels", "slope") > 0) | np.isfinite(case.numbers("fuels", "limit"))


def _fuels(solved: Solved) -> pd.DataFrame:
    fuels = solved.case.table("fuels")
    burnt = solved.quantities("generators") @ heat_rates(solved.case).T
    premiums = solved.per_scenario("fuel.price", fuels.names, scarce(solved.case))
    payment = solved.total(burnt * (fuels["price"] + premiums[solved.case.scenario]))
    premium = solved.case.probabilities @ premiums
    columns = {"burnt": solved.total(burnt), "premium": premium, "payment": payment}
    return pd.DataFrame(columns, fuels.names.rename("fuel"))


class FuelSupplier(Component):
    """A supplier sells more of a scarce fuel while the fuel's premium covers the rise in its cost.

        slope × supply − premium ⟂ supply ≤ limit,    supply − Σ_t h_t Σ heat rate × g_t ⟂ premium

    The premium is the fuel's price above that of its first unit, which is part of a plant's cost.
    The supply is for all the periods of a scenario. Other players join with
    ``m.market("fuel")``, whose places are the scarce fuels.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")  # p = 100 − d/2, and each MC is g.
    >>> plants = case.generators.assign(fuel="gas", heat_rate=1)
    >>> case = case.replace(generators=plants, fuels=[dict(name="gas", limit=60)])
    >>> gridnash.solve(case).fuels["premium"].round(6).item()
    25.0
    """

    name = "FuelSupplier"
    tables = TABLES
    system = True
    results = {"fuels": _fuels}  # noqa: RUF012

    def takes_part(self, case: CaseData) -> bool:
        return bool(scarce(case).any())

    def kkt(self, m: Game) -> None:
        fuels, rows, hours = m.table("fuels"), scarce(m.case), m.hours_per("scenario")
        market = m.market("fuel", fuels.names[rows], per="scenario")
        most = fuels["limit"][rows] / hours
        supply = m.variable("supply", market.prices.labels, upper=most, per="scenario")
        m.cost(fuels["slope"][rows] * hours / 2 * supply * supply)
        market.sell(None, supply)
        m.show(supply)

        plants, rates = m.operator_of("generators"), heat_rates(m.case)[rows]
        fuel, plant = rates.nonzero()
        burnt = rates[fuel, plant] * plants["output"][plant]
        plants.market("fuel").buy(At(fuel), burnt, of=At(plant))
        cause = "the limit cannot be kept; it is short by {total} units"
        m.explain(market.prices, cause, table="fuels", weight=1 / (largest(rates) or 1.0))

    def written(self, case: CaseData) -> Iterable[str]:
        return ["fuels", "settlement"] if case.has("fuels") else []

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        yield "Fuels", _fuels(solved), "burnt"

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        case, fuels = solved.case, solved.case.table("fuels")
        premium = solved.per_scenario("fuel.price", fuels.names, scarce(case))
        hourly = solved.per_scenario("FuelSupplier.supply", fuels.names, scarce(case))
        supplied = case.by_scenario(hourly[case.scenario])
        surplus = (premium - fuels["slope"] * supplied / 2) * supplied
        settlement.surpluses[SUPPLIERS] = case.probabilities @ surplus.sum(axis=1)

    def check(self, evidence: Evidence) -> None:
        check_fuel_supplier(evidence)
