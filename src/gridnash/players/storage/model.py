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
    Floats,
    Game,
    Mask,
    Rows,
    Solved,
    Variable,
    Window,
    ever,
    listing,
)
from gridnash.players.storage.building import build, builds
from gridnash.players.storage.check import check_storage
from gridnash.players.storage.levels import cycle_ends, find_unreachable, kept
from gridnash.players.storage.tables import TABLES, widest
from gridnash.players.storage.windows import RULE, window_levels


def _levels(solved: Solved) -> pd.DataFrame:
    """An endless store that loses nothing could cycle at any height. This gives the lowest."""
    units = solved.case.table("storage")
    levels = solved.variable("Storage.level", units.names)
    held = ever(np.isfinite(units["energy"])) | ever(units["retention"] < 1)
    if (floats := ~held & np.isnan(units["initial_level"])).any():
        least = np.maximum(units["min_level"], cycle_ends(solved.case).last * units["final_level"])
        levels = levels - floats * (levels - least).min(axis=0)
    return solved.by_period(levels, units.names, "storage")


def _is_netted(units: Rows) -> Mask:
    lossless = units["charge_efficiency"] * units["discharge_efficiency"] == 1
    limited = np.isfinite(units["capacity"]) | np.isfinite(widest(units).charge)
    return np.asarray(lossless & (units["marginal_cost"] == 0) & ~ever(limited))


class Storage(Component):
    """A store, such as a battery or a reservoir, moves energy from cheap periods to dear ones.

        max   Σ_t w_t h_t (p_t (d_t − c_t) − k d_t) − the cost of what is built
        s.t.  e_t = r^(h_t) e_(t−1) + h_t (η_c c_t − d_t / η_d + inflow_t − spill_t)  : water value

    It charges c and discharges d, in MW, at a cost k for each MWh. The level e is in MWh, and keeps
    the share r each hour. A period lasts h hours, and occurs w times. A unit without an initial
    level ends each cycle where it began. The owner's conduct adds any mark-up. It runs the table
    `storage`.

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
        names, most = units.names, widest(units)
        # Without limits or losses, any charge could be undone at once, so one variable nets them.
        netted = _is_netted(units)
        c = m.variable("charge", names, 0.0, np.where(netted, 0.0, most.charge))
        d = m.variable("discharge", names, np.where(netted, -np.inf, 0.0), most.discharge)
        start, level, before = self._hold(m)
        spill = m.variable("spill", names, 0.0, units["inflow"])

        share = kept(m.case) if (units["retention"] < 1).any() else 1.0
        growth = (level - share * before) / m.hours
        stored = units["charge_efficiency"] * c - d / units["discharge_efficiency"]
        value = m.constraint("water_value", growth == stored + units["inflow"] - spill, names)
        m.cost(units["marginal_cost"] * d)
        m.energy.sell(At(units.positions("bus")), d - c)
        m.capacity(units["capacity"], lift=np.zeros_like)
        if builds(m.case).any():
            build(m, c, level)

        # Energy from nowhere would also ease a cap, so it must cost more than breaking that.
        cause = (
            "it cannot keep to its levels while load is served; they are missed by {total} MWh, "
            "first in period {period}"
        )
        m.explain(value, cause, weight=3.0)
        m.report("level", level, names)
        if m.case.has("reserves"):
            # This is share × before. Stated within the period, it keeps the band in time narrow.
            m.report("level_before", level - m.hours * (stored + units["inflow"] - spill), names)
        m.show(value, "storage.price")
        m.show(c, "GenCo.charging")
        for shown in (start, spill, "level"):
            m.show(shown)

    def _hold(self, m: Game) -> tuple[Variable, Expression, Expression]:
        """The level at the start, and those after and before each period."""
        units, (first, last) = m.table("storage"), cycle_ends(m.case)
        names, initial, most = units.names, units["initial_level"], widest(units).level
        least = np.maximum(units["min_level"], last * units["final_level"])
        cyclic, several = np.isnan(initial), last[:-1].any(axis=0)
        # A unit that ends where it began has one level for both ends, in place of its last.
        closes = last & cyclic & ~several
        lower, upper = (
            np.where(cyclic & ~several, np.atleast_2d(bound)[-1], np.nan_to_num(initial))
            for bound in (least, most)
        )
        start = m.variable("initial_level", names, lower, upper, per="scenario")
        held = m.variable("held", names, np.where(closes, 0.0, least), np.where(closes, 0.0, most))
        level, before = held + closes * start, m.previous(held, first=start)
        if several.any():
            before = before * ~first + start * first
        if len(rows := np.flatnonzero(cyclic & several)):
            # Each period hands its cycle's last level to the one before, which keeps the fast path.
            end, ends = m.variable("closing", names[rows]), last[:, rows]
            m.constraint("closure", end == held[rows] * ends + m.next(end) * ~ends, end.labels)
            before += (end * first[:, rows]).unlabelled().sum_by(rows, len(names))
        return start, level, before

    def find_infeasible(self, case: CaseData, faults: Faults) -> None:
        find_unreachable(case, faults)

    def roll(self, window: Window) -> dict[str, Floats]:
        return window_levels(window, self.name)

    def restore(self, solved: Solved) -> dict[str, Floats]:
        units = solved.case.table("storage")
        held = solved.variable("Storage.level", units.names)
        held[-1, np.isnan(units["initial_level"]) & ~cycle_ends(solved.case).last[:-1].any(0)] = 0.0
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
        reweighted = np.diff(solved.case.weights)[:, None] != 0
        if (carries := ever(reweighted & ~cycle_ends(solved.case).last[:-1])).any():
            yield (
                f"Warning: {listing(units.names[carries])} can carry energy between periods of "
                "different weights, and so sell it more often than it was bought. For each typical "
                "day to close on itself, give the storage a cycle of 'day'."
            )

    def written(self, case: CaseData) -> Iterable[str]:
        if not self.takes_part(case):
            return []
        return [*self.results, "built"] if builds(case).any() else self.results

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
