from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    REGULATOR,
    At,
    CaseData,
    Component,
    Evidence,
    Floats,
    Game,
    Mask,
    Settlement,
    Solved,
    Window,
    largest,
    ratio,
)
from gridnash.players.emissions.check import check_emission_tax, check_regulator
from gridnash.players.emissions.tables import TABLES


def emission_rates(case: CaseData) -> Floats:
    """By pollutant and generator, in t per MWh."""
    pollutants = case.names("pollutants")
    rates = np.zeros((len(pollutants), len(case.names("generators"))))
    if case.has("emissions"):
        given = case.frames["emissions"].reindex(columns=pollutants, fill_value=0.0)
        rates[:, case.positions("emissions", "generator")] = given.to_numpy(float).T
    return rates


def capped(case: CaseData) -> Mask:
    return np.isfinite(case.numbers("pollutants", "cap"))


def _permit_price(solved: Solved, emitted: Floats) -> Floats:
    """On a rolling horizon each window has a price, and this is the mean that a tonne paid.

    With scenarios, it is the expected price.
    """
    case, names = solved.case, solved.case.names("pollutants")
    if not solved.result.window:
        return case.probabilities @ solved.per_scenario("permits.price", names, capped(case))
    paid = solved.total(emitted * solved.variable("permits.price", names, otherwise=0.0))
    return ratio(paid, solved.total(emitted), otherwise=0.0)


def _pollutants(solved: Solved) -> pd.DataFrame:
    case, pollutants = solved.case, solved.case.table("pollutants")
    emitted = solved.quantities("generators") @ emission_rates(case).T
    columns = {
        "emissions": solved.total(emitted),
        "cap": pollutants["cap"],
        "permit_price": _permit_price(solved, emitted),
        "taxes": solved.total(emitted * pollutants["tax"]),
    }
    return pd.DataFrame(columns, pollutants.names.rename("pollutant"))


class Regulator(Component):
    """The regulator issues permits up to each cap, and the plants buy one for each tonne.

        cap − Σ_t h_t Σ rate × g_t ⟂ permit price ≥ 0

    The cap holds in each scenario. Who gets permits for nothing changes no decision. Other players
    join with ``m.market("permits")``, whose places are the capped pollutants.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")  # p = 100 − d/2, and each MC is g.
    >>> rates = dict(generator=case.generators.index, CO2=1)
    >>> case = case.replace(pollutants=[dict(name="CO2", cap=60)], emissions=rates)
    >>> gridnash.solve(case).pollutants["permit_price"].round(6).item()
    25.0
    """

    name = "Regulator"
    tables = TABLES
    system = True
    results = {"pollutants": _pollutants}  # noqa: RUF012

    def takes_part(self, case: CaseData) -> bool:
        return bool(capped(case).any())

    def kkt(self, m: Game) -> None:
        pollutants, rows = m.table("pollutants"), capped(m.case)
        permits = m.market("permits", pollutants.names[rows], floor=0.0, per="scenario")
        permits.sell(None, pollutants["cap"][rows] / m.hours_per("scenario"))

        plants, rates = m.operator_of("generators"), emission_rates(m.case)[rows]
        pollutant, plant = rates.nonzero()
        emitted = rates[pollutant, plant] * plants["output"][plant]
        plants.market("permits").buy(At(pollutant), emitted, of=At(plant))
        cause = "the cap cannot be met; it is short by {total} t"
        m.explain(permits.prices, cause, table="pollutants", weight=1 / (largest(rates) or 1.0))

    def roll(self, window: Window) -> dict[str, Floats]:
        """Change no column: each hour has the same permits, and unused permits are banked."""
        return {}

    def written(self, case: CaseData) -> Iterable[str]:
        return ["pollutants", "settlement"] if case.has("pollutants") else []

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        table, allowances = _pollutants(solved), solved.case.table("allowances")
        sold = table["emissions"] if solved.result.window else table["cap"].replace(np.inf, 0.0)
        permits = table["permit_price"] * sold
        settlement.surpluses[REGULATOR] = settlement.surpluses.get(REGULATOR, 0.0) + permits.sum()
        price = table["permit_price"].to_numpy()[allowances.positions("pollutant")]
        worth = price * allowances["quantity"]
        settlement.payments["allowances"] = worth, REGULATOR, pd.Series(allowances["firm"])

    def check(self, evidence: Evidence) -> None:
        check_regulator(evidence)


class EmissionTax(Component):
    """An emission tax makes each plant pay the tax times its emission rate for each MWh.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")  # p = 100 − d/2, and each MC is g.
    >>> rates = dict(generator=case.generators.index, CO2=1)
    >>> case = case.replace(pollutants=[dict(name="CO2", tax=10)], emissions=rates)
    >>> gridnash.solve(case).prices.round(6).to_numpy()
    array([[64.]])
    """

    name = "EmissionTax"
    system = True

    def takes_part(self, case: CaseData) -> bool:
        return case.has("pollutants")

    def kkt(self, m: Game) -> None:
        plants = m.operator_of("generators")
        per_mwh = m.table("pollutants")["tax"] @ emission_rates(m.case)
        plants.cost(per_mwh * plants["output"], transfer=True)

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        yield "Pollutants, t", _pollutants(solved).replace(np.inf, np.nan), "emissions"

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        emitted = solved.quantities("generators") @ emission_rates(solved.case).T
        taxes = solved.total(emitted * solved.case.numbers("pollutants", "tax")).sum()
        settlement.surpluses[REGULATOR] = settlement.surpluses.get(REGULATOR, 0.0) + taxes

    def check(self, evidence: Evidence) -> None:
        check_emission_tax(evidence)
