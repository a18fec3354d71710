"""The room that each kind of holder needs, to deliver what it holds.

    plants       least + down ≤ output ≤ capacity − up
    stores       the same, with a least output of minus the charge_capacity, and
                 min_level + Σ τ up / η_d ≤ level ≤ energy − Σ τ down η_c
    consumers    least + up ≤ take ≤ most − down

All are in MW, but the level is in MWh and the reserve's duration τ in hours. A store keeps to its
levels at both ends of a period, and what it loses by itself is lost at the start.
"""

import numpy as np

from gridnash.components import At, CaseData, Expression, Floats, Game, Mask, ever, sum_by
from gridnash.players.factory.production import factory_curves
from gridnash.players.genco.plants import available
from gridnash.players.reserves.offers import Offers
from gridnash.players.storage.tables import charge_capacity, growth


def has_range(case: CaseData, table: str) -> Mask:
    """By row and perhaps by period. Holding none where nothing can move keeps rents determinate."""
    rows = case.table(table)
    if table == "generators":
        return np.asarray(available(case, case.growth(table)) > rows["min_output"])
    if table == "bidders":
        return np.asarray(rows["max_take"] > rows["min_take"])
    return np.ones(len(rows), dtype=bool)


class Room:
    """`m` is that of the player who runs the `table`, and `held` its decisions."""

    def __init__(self, m: Game, table: str, offers: Offers, held: Expression) -> None:
        self._m, self._table, self._rows = m, table, m.table(table)
        self._offers, self._held = offers, held.unlabelled()
        self._up, self._down = (self._by_unit(way.astype(float)) for way in (offers.up, ~offers.up))
        self._goes_up, self._goes_down = (
            sum_by(way, offers.unit, len(self._rows)) > 0 for way in (offers.up, ~offers.up)
        )

    def keep(self) -> None:
        m, rows, table = self._m, self._rows, self._table
        m.report(f"{table}_up", self._up, rows.names)
        m.report(f"{table}_down", self._down, rows.names)
        if table == "generators":
            if len(up := np.flatnonzero(self._goes_up)):
                m.hold_capacity(self._up[up], of=At(up))
            output = m["output"].unlabelled()
            self._limit("down", self._down - output, -rows["min_output"], self._goes_down)
        elif table == "storage":
            self._keep_power()
            self._keep_energy()
        elif table == "bidders":
            self._keep_take(m["take"], rows["min_take"], rows["max_take"])
        elif table == "factories":
            output = m["band"].unlabelled().sum_by(factory_curves(m.case).bands().plant, len(rows))
            mw = rows["intensity"]
            self._keep_take(mw * output, mw * rows["min_output"], mw * rows["capacity"])
        else:
            self._keep_take(m["consumption"], np.zeros(len(rows)), np.full(len(rows), np.inf))

    def _keep_take(self, take: Expression, least: Floats, most: Floats) -> None:
        self._limit("up", self._up - take.unlabelled(), -least, self._goes_up)
        self._limit("down", self._down + take.unlabelled(), most, self._goes_down)

    def _keep_power(self) -> None:
        m, units = self._m, self._rows
        output, built = (m["discharge"] - m["charge"]).unlabelled(), Expression.of(0.0)
        if len(new := np.flatnonzero(m.case.buildable("storage"))):
            built = m["built"].unlabelled().sum_by(new, len(units))
        self._limit("up", self._up + output - built, units["capacity"], self._goes_up)
        intake = self._down - output - built * np.isnan(units["charge_capacity"])
        self._limit("down", intake, charge_capacity(units), self._goes_down)

    def _keep_energy(self) -> None:
        """The bounds are the case's own, and not those that end a window of a rolling horizon."""
        m, offers, units = self._m, self._offers, self._m.instance.whole.case.table("storage")
        drawn = self._by_unit(offers.duration * offers.up) / units["discharge_efficiency"]
        stored = self._by_unit(offers.duration * ~offers.up) * units["charge_efficiency"]
        least, most = units["min_level"], np.minimum(units["energy"], units["max_level"])
        lowest = np.fmin(np.atleast_2d(least).min(axis=0), units["initial_level"])
        highest = np.atleast_2d(most).max(axis=0)
        if (grows := growth(units).energy > 0).any():
            stored -= m["room"].unlabelled()
        highest = np.where(grows, highest, np.fmax(highest, units["initial_level"]))
        if window := m.instance.window:
            least, most = (mwh[window.rows] if mwh.ndim > 1 else mwh for mwh in (least, most))
        if (self._rows["retention"] < 1).any():  # The level before is net of the period's loss.
            lowest = lowest * self._rows["retention"] ** m.hours
        for end, level, floor, ceiling in (
            ("after", m["level"].unlabelled(), least, most),
            ("before", m["level_before"].unlabelled(), lowest, highest),
        ):
            self._limit(f"energy_{end}", drawn - level, -floor, self._goes_up)
            self._limit(f"space_{end}", stored + level, ceiling, self._goes_down)

    def _by_unit(self, weights: Floats) -> Expression:
        (own,) = np.nonzero(weights)
        return (self._held[own] * weights[own]).sum_by(self._offers.unit[own], len(self._rows))

    def _limit(self, name: str, used: Expression, most: Floats, among: Mask) -> None:
        """used ≤ most, whose multiplier is the rent of that room."""
        binds = np.isfinite(most)
        if name in ("up", "down"):
            binds = binds & has_range(self._m.case, self._table)
        if len(rows := np.flatnonzero(among & ever(binds))):
            excess = (used if binds.all() else used * binds) - np.where(binds, most, 1.0)
            name, labels = f"{self._table}_{name}_rent", self._rows.names[rows]
            self._m.show(self._m.constraint(name, excess[rows] <= 0, labels))
