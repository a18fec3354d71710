from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    At,
    CaseData,
    Component,
    Evidence,
    Expression,
    Faults,
    Game,
    Ints,
    Solved,
    ever,
    ratio,
)
from gridnash.players.investment.check import check_investor
from gridnash.players.investment.margin import ReserveMargin
from gridnash.players.storage.building import builds, built_stores
from gridnash.players.storage.tables import growth as store_growth


def _built(solved: Solved) -> pd.DataFrame:
    plants, rows = solved.case.table("generators"), solved.case.buildable("generators")
    built = solved.once("Investor.built", plants.names, rows)[rows]
    columns = {"built": built, "capital_cost": plants["capital_cost"][rows] * built}
    table = pd.DataFrame(columns, plants.names[rows].rename("generator"))
    if builds(solved.case).any():
        return pd.concat([table.assign(energy_built=0.0), built_stores(solved)])
    return table


def _builds_any(case: CaseData) -> bool:
    return bool(case.buildable("generators").any() or builds(case).any())


def _reserve_price(solved: Solved) -> float:
    if solved.case.settings.reserve_margin is None:
        return 0.0
    price = solved.variable("reserve.price", pd.Index([""]))[0, 0]
    return float(price * (solved.case.weighted_hours.sum() or 1.0))


class Investor(Component):
    """Each plant's owner builds while the capacity rent and the reserve price pay for more.

        capital cost − Σ_t h_t availability_t rent_t − reserve price ⟂ 0 ≤ built ≤ max_build
        Σ capacity − (1 + margin) × peak load ⟂ reserve price ≥ 0
        output_t − min_output − must_run_share_t × built ⟂ must-run price_t ≥ 0

    With scenarios, the sums weigh each by its probability, or by the owner's risk weight.
    What must run adds Σ_t h_t must_run_share_t must-run price_t to the capital cost.
    The rent is what the owner would give for a further MW, so a Cournot firm builds less. Every
    plant sells its capacity towards the margin, and the demands pay by their share of the peak.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.Case(
    ...     buses=["A"],
    ...     generators=[dict(name="G", bus="A", marginal_cost=10, capacity=0, capital_cost=30)],
    ...     demands=[dict(name="D", bus="A", intercept=100, slope=1)],
    ... )
    >>> gridnash.solve(case).built["built"].round(6).item()
    60.0
    """

    name = "Investor"
    system = True
    results = {"built": _built, "reserve_price": _reserve_price}  # noqa: RUF012

    def takes_part(self, case: CaseData) -> bool:
        return _builds_any(case) or case.settings.reserve_margin is not None

    def kkt(self, m: Game) -> None:
        owners, plants = m.operator_of("generators"), m.table("generators")
        (rows,) = np.nonzero(m.case.buildable("generators"))
        most = plants["max_build"][rows]
        built = owners.variable("built", plants.names[rows], 0.0, most, per="horizon")
        owners.cost(plants["capital_cost"][rows] / m.hours_per("scenario") * built, of=At(rows))
        owners.add_capacity(plants["availability"][..., rows] * built, of=At(rows))
        owners.show(built)
        if len(bound := np.flatnonzero(ever(plants["must_run_share"][..., rows] > 0))):
            own = rows[bound]
            added = plants["must_run_share"][..., own] * built.unlabelled()[bound]
            runs = owners["output"].unlabelled()[own] >= plants["min_output"][..., own] + added
            owners.show(owners.constraint("must_run_price", runs, plants.names[own]))
        if m.case.settings.reserve_margin is not None:
            self._hold_the_margin(m, built, rows)

    def _hold_the_margin(self, m: Game, built: Expression, rows: Ints) -> None:
        need, case = ReserveMargin.of(m.case), m.case
        m.market("reserve", floor=0.0, per="horizon")
        new = need.credit[case.span("generators")][rows] * built.unlabelled()
        m.operator_of("generators").market("reserve").sell("", new, of=At(rows))
        for table in filter(case.has, case.tables_of("plants")):
            m.operator_of(table).market("reserve").sell("", need.standing[case.span(table)])
        if len(stores := np.flatnonzero(case.buildable("storage"))):
            owners = m.operator_of("storage")
            owners.market("reserve").sell("", owners["built"].unlabelled(), of=At(stores))
        if case.has("demands"):
            share = ratio(need.load, need.load.sum(), otherwise=0.0)
            m.operator_of("demands").market("reserve").buy("", need.requirement * share)

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        if case.settings.reserve_margin is None:
            return
        need, growth = ReserveMargin.of(case), case.growth("generators")
        credit = need.credit[case.span("generators")]
        most = need.standing.sum() + credit @ np.where(credit > 0, growth, 0.0)
        most += store_growth(case.table("storage")).power.sum()
        if most < need.requirement * (1 - 1e-12):
            faults.add(
                case.label("settings"),
                f"the reserve_margin asks for {need.requirement:,.6g} MW, but {most:,.6g} MW is "
                "all that stands or may be built",
            )

    def written(self, case: CaseData) -> Iterable[str]:
        return ["built"] if _builds_any(case) else []

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        if _builds_any(solved.case):
            table = _built(solved).rename(columns={"energy_built": "storage, MWh"})
            yield "Plants built, MW", table, "built"

    def check(self, evidence: Evidence) -> None:
        check_investor(evidence)
