from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    At,
    CaseData,
    Component,
    Evidence,
    Faults,
    Floats,
    Game,
    Solved,
    Window,
    listing,
)
from gridnash.players.storage.check import check_storage
from gridnash.players.storage.tables import TABLES, charge_capacity
from gridnash.players.storage.windows import RULE, fullest, window_levels


def _levels(solved: Solved) -> pd.DataFrame:
    names = solved.case.names("storage")
    return solved.by_period(solved.variable("Storage.level", names), names, "storage")


class Storage(Component):
    """Storage as arbitrage over time.

        max   Σ_t h_t (p_t (d_t − c_t) − k d_t)
        s.t.  e_t = e_(t−1) + h_t (η_c c_t − d_t / η_d + inflow_t − spill_t)   : the water value

    It charges c and discharges d, in MW, at a cost k for each MWh. The level e is in MWh, and h is
    in hours. A unit without an initial level ends where it began. The owner's conduct adds any
    mark-up. It runs the table `storage`.

    Examples
    --------
    >>> import gridnash
    >>> class Worn(Storage):
    ...     def kkt(self, m):
    ...         super().kkt(m)
    ...         m.cost(1000 * m["discharge"])
    >>> result = gridnash.solve(gridnash.read_case("summer-day"), players=[Worn()])
    >>> float(result.variables["Storage.discharge"].to_numpy().max())
    0.0
    """

    name = "Storage"
    tables = TABLES
    results = {"storage_levels": _levels}  # noqa: RUF012

    def takes_part(self, case: CaseData) -> bool:
        return case.has("storage")

    def kkt(self, m: Game) -> None:
        units = m.operates("storage")
        names, initial = units.names, units["initial_level"]
        last = np.arange(len(m.periods))[:, None] == len(m.periods) - 1
        least, most = np.maximum(units["min_level"], last * units["final_level"]), units["energy"]
        # A unit that ends where it began has one level for both ends, in place of its last.
        cyclic = np.isnan(initial)
        closes = last & cyclic
        ends = (np.where(cyclic, np.atleast_2d(bound)[-1], initial) for bound in (least, most))

        c = m.variable("charge", names, 0.0, charge_capacity(units))
        d = m.variable("discharge", names, 0.0, units["capacity"])
        start = m.variable("initial_level", names, *ends, per="horizon")
        held = m.variable("held", names, least * ~closes, most * ~closes)
        spill = m.variable("spill", names, 0.0, units["inflow"])
        level = held + closes * start

        growth = (level - m.previous(held, first=start)) / m.hours
        stored = units["charge_efficiency"] * c - d / units["discharge_efficiency"]
        value = m.constraint("water_value", growth == stored + units["inflow"] - spill, names)
        m.cost(units["marginal_cost"] * d)
        m.energy.sell(At(units.positions("bus")), d - c)
        m.capacity(units["capacity"])

        # Energy from nowhere would also ease a cap, so it must cost more than breaking that.
        cause = "it cannot keep to its levels while load is served; they are missed by {total} MWh"
        m.explain(value, cause, weight=3.0)
        m.report("level", level, names)
        m.show(value, "storage.price")
        m.show(c, "GenCo.charging")
        for kept in (start, spill, "level"):
            m.show(kept)

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        """Charge each unit as fast as it can."""
        units = case.table("storage")
        most = fullest(case, units["initial_level"])
        least = np.broadcast_to(units["min_level"], most.shape)
        slack = 1e-9 * (1 + abs(most)).max(axis=0)

        def report(column: str, level: Floats, reached: Floats) -> None:
            case.report(
                faults,
                "storage",
                level > reached + slack,
                lambda pick: (
                    f"it cannot reach its {column}, {pick(level):,.6g} MWh; at full charge it "
                    f"holds {pick(reached):,.6g} MWh by then"
                ),
            )

        report("min_level", least, most)
        report("final_level", units["final_level"], most[-1])

    def roll(self, window: Window) -> dict[str, Floats]:
        return window_levels(window, self.name)

    def restore(self, solved: Solved) -> dict[str, Floats]:
        units, held = solved.case.table("storage"), _levels(solved).to_numpy().copy()
        held[-1, np.isnan(units["initial_level"])] = 0.0
        charge = solved.variable("GenCo.charging", units.names)
        return {"charge": charge, "discharge": solved.quantities("storage") + charge, "held": held}

    def notes(self, solved: Solved) -> Iterator[str]:
        units = solved.case.table("storage")
        if solved.result.window:
            yield RULE
        if solved.rules.segmented:
            yield "In a bilateral market, a store can charge only from its own seller's plants."
        charging = solved.variable("GenCo.charging", units.names)
        cycled = charging + np.minimum(solved.quantities("storage"), 0.0)
        loss = 1 / units["discharge_efficiency"] - units["charge_efficiency"]
        burnt = solved.total(cycled * loss)
        if (burns := burnt > 1e-7 * (1 + solved.total(charging))).any():
            yield (
                f"Warning: {listing(units.names[burns])} charges and discharges in the same "
                f"period, which burns {burnt.sum():,.6g} MWh while energy has no worth to it."
            )

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        levels, output = _levels(solved), solved.quantities("storage")
        columns = {
            "discharged": solved.total(np.maximum(output, 0.0)),
            "charged": solved.total(np.maximum(-output, 0.0)),
            "lowest": levels.min(),
            "highest": levels.max(),
            "final": levels.iloc[-1],
        }
        yield "Storage, MWh", pd.DataFrame(columns).rename_axis("storage"), "discharged"

    def check(self, evidence: Evidence) -> None:
        check_storage(evidence)
