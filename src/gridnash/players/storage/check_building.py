"""What is built of the stores, restated from the case's columns.

Each limit that building raises is taken out of its owner's problem at the result's rent for it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash.components import Evidence, Floats


class Limit(NamedTuple):
    """By period and unit: as it was built, at the most that it could be, and its rent an hour."""

    now: Floats
    most: Floats
    rent: Floats


class Enlarged:
    """The limits on the `power` that each store gives, its `intake`, and the `energy` it holds."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._units = units = evidence.case.table("storage")
        self._duration = np.nan_to_num(units["build_duration"])
        self._has_power, tied = ~np.isnan(units["capital_cost"]), self._duration > 0
        self._has_room = ~np.isnan(units["energy_capital_cost"]) & ~tied
        by_energy = np.where(tied, units["max_energy_build"] / units["build_duration"], np.inf)
        self._most_mw = np.where(self._has_power, np.minimum(units["max_build"], by_energy), 0.0)
        self._most_mwh = np.where(self._has_room, units["max_energy_build"], 0.0)
        self._mw = evidence.once("Storage.built", units.names, self._has_power)
        self._mwh = evidence.once("Storage.energy_built", units.names, self._most_mwh > 0)
        self._room = self._mwh + self._duration * self._mw
        most_room = self._most_mwh + self._duration * np.where(tied, self._most_mw, 0.0)

        def limit(standing: Floats, built: Floats, most: Floats, name: str) -> Limit:
            return Limit(standing + built, standing + most, self._rent(name) * (most > 0))

        self.power = limit(units["capacity"], self._mw, self._most_mw, "capacity_price")
        follows = np.isnan(units["charge_capacity"])
        standing = np.where(follows, units["capacity"], units["charge_capacity"])
        more, most_more = (np.where(follows, mw, 0.0) for mw in (self._mw, self._most_mw))
        self.intake = limit(standing, more, most_more, "charge_rent")
        self.energy = limit(units["energy"], self._room, most_room, "energy_rent")

    def _rent(self, name: str) -> Floats:
        rent = self._evidence.variable(f"Storage.{name}", self._units.names, otherwise=0.0)
        return np.maximum(rent, 0.0)

    def for_reserve(self, limit: str) -> Floats:
        """The rent of a limit on the reserve that each store holds."""
        name = f"Reserves.storage_{limit}_rent"
        return self._evidence.variable(name, self._units.names, otherwise=0.0)

    def check(self, released: Floats, charging: Floats, level: Floats) -> None:
        evidence, units, total = self._evidence, self._units, self._evidence.total
        if not (new := self._has_power | self._has_room).any():
            return
        account, hours = evidence.account("storage"), evidence.case.hours
        first = np.atleast_2d(self.energy.now)[0]
        unfilled = np.nan_to_num(first - units["initial_level"], posinf=0.0)
        for miss in (
            evidence.outside(self._mw, 0.0, self._most_mw),
            evidence.outside(self._mwh, 0.0, self._most_mwh) / hours.max(),
            evidence.outside(unfilled, 0.0, np.inf) / hours.max(),
        ):
            evidence.record("no more is built than may be", miss / evidence.mw)

        for limit, used in ((self.power, released), (self.intake, charging), (self.energy, level)):
            account.gain += total(limit.rent * np.where(limit.rent > 0, limit.now - used, 0.0))
        foreseen = partial(evidence.foreseen, table="storage")
        at_first = foreseen(self._rent("initial_rent"))
        account.gain += at_first * unfilled
        per_mw, per_mwh = (np.nan_to_num(units[c]) for c in ("capital_cost", "energy_capital_cost"))
        on_room = foreseen(self.energy.rent) + at_first - per_mwh
        on_room += foreseen(self.for_reserve("space_before") + self.for_reserve("space_after"))
        on_power = foreseen(self.power.rent + self.intake.rent) - per_mw + self._duration * on_room
        follows = np.isnan(units["charge_capacity"])
        on_power += foreseen(self.for_reserve("up") + follows * self.for_reserve("down"))
        if evidence.case.settings.reserve_margin is not None:
            on_power += foreseen(evidence.variable("reserve.price", pd.Index([""]), otherwise=0.0))
        for margin, built, most, reach in (
            (on_power, self._mw, self._most_mw, evidence.reach),
            (on_room, self._mwh, self._most_mwh, evidence.reach * hours.sum()),
        ):
            account.gain += evidence.worth_of_room(margin, built, most - built, reach)

        cost = per_mw * self._mw + per_mwh * self._room
        account.cost += cost
        account.added_capacity = account.added_capacity + self._mw
        account.addable_capacity = account.addable_capacity + self._most_mw
        check = "the table of what is built is right"
        table = evidence.result.built.reindex(units.names[new])
        evidence.compare(check, table["built"], self._mw[new], evidence.mw)
        evidence.compare(check, table["energy_built"], self._room[new], evidence.mw)
        evidence.compare(check, table["capital_cost"], cost[new], evidence.turnover)
