"""What PyPSA's components have in common: activity, capacity, its cost, and weightings."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask, ever, ratio
from gridnash.io.importing.draft import Draft, varies
from gridnash.io.importing.pypsa_source import Source
from gridnash.io.importing.sheet import Sheet


class Capacity(NamedTuple):
    """`cost` is NaN where nothing can be built."""

    standing: Floats
    cost: Floats
    room: Floats

    @property
    def grows(self) -> Mask:
        return ~np.isnan(self.cost)

    def building(self, scale: Floats) -> dict[str, Floats]:
        """A case's columns, where each unit of PyPSA's capacity gives `scale` MW."""
        room = np.where(self.grows, self.room, inf) * np.where(scale > 0, scale, 1.0)
        return {
            "capital_cost": ratio(self.cost, scale),
            "max_build": np.where(scale > 0, room, inf),
        }


class Assets:
    def __init__(self, source: Source, draft: Draft) -> None:
        self.source, self.draft, self.at = source, draft, source.varying
        self._weights = source.snapshots.numbers("weightings", 1.0)  # The one column of old.
        self.hours = source.snapshots.numbers("objective", self._weights)
        source.snapshots.refuse(~(self.hours > 0), "its objective weighting must be above 0")
        draft.faults.raise_any()
        self._active: dict[str, Sheet] = {}

    def active(self, kind: str) -> Sheet:
        if kind not in self._active:
            sheet = self.source[kind]
            active = sheet.flags("active", True)
            self.draft.note(f"Not active, so left out of {kind}", sheet.names[~active])
            self._active[kind] = sheet.only(active)
        return self._active[kind]

    def energy_scale(self, weighting: str) -> float:
        """A case has one length for a period. Scaling MWh makes up for PyPSA's other weightings."""
        scale = ratio(self.hours, self.source.snapshots.numbers(weighting, self._weights))
        if not (scale[0] > 0 and np.allclose(scale, scale[0], rtol=1e-12, atol=0)):
            self.draft.lack(f"the snapshots' {weighting} weighting", "the objective's is used")
            return 1.0
        if scale[0] != 1:
            what = f"Limits on energy are {scale[0]:g} times PyPSA's, for the snapshots' weighting"
            self.draft.note(what, [weighting])
        return float(scale[0])

    def steady(self, sheet: Sheet, column: str, default: float) -> Floats:
        """An attribute that may change with time in PyPSA, but not in a case."""
        values = self.at(sheet, column, default)
        changes = varies(values)
        self.draft.leave_out(sheet, changes, f"the changes in {column}", "the mean is used")
        return np.where(changes, np.average(values, axis=0, weights=self.hours), values[0])

    def fixed(self, sheet: Sheet) -> Floats:
        """The dispatch that `p_set` fixes, or NaN. Before PyPSA 1.0 only a time series did so."""
        values = self.at(sheet, "p_set", nan)
        if self.source.version.startswith("0."):
            return np.where(ever(values != sheet.numbers("p_set", nan)), values, nan)
        return values

    def capacity(self, sheet: Sheet, nominal: str, can_grow: Mask | bool = True) -> Capacity:
        """PyPSA builds an extendable asset from its least capacity, whatever stands now.

        What cannot grow in a case keeps its size: the one that PyPSA chose, if it was solved.
        """
        given, extendable = sheet.numbers(nominal, 0.0), sheet.flags(f"{nominal}_extendable")
        least, most = sheet.numbers(f"{nominal}_min", 0.0), sheet.numbers(f"{nominal}_max", inf)
        sheet.refuse(extendable & (least > most), f"{nominal}_min is above {nominal}_max")
        grows = extendable & can_grow
        kept = f"{nominal}_opt" if sheet.numbers(f"{nominal}_opt", 0.0).any() else nominal
        self.draft.leave_out(sheet, extendable & ~grows, "the extension", f"{kept} is kept")
        held = np.where(extendable, np.clip(sheet.numbers(kept, 0.0), least, most), given)
        cost = np.where(grows, self._capital_cost(sheet), nan)
        return Capacity(np.where(grows, least, held), cost, most - least)

    def _capital_cost(self, sheet: Sheet) -> Floats:
        overnight, rate = sheet.numbers("overnight_cost", nan), sheet.numbers("discount_rate", nan)
        life = sheet.numbers("lifetime", inf)
        sheet.refuse(~np.isnan(overnight) & np.isnan(rate), "overnight_cost needs a discount_rate")
        annuity = np.where(rate == 0, ratio(1.0, life), ratio(rate, 1 - (1 + rate) ** -life))
        spread = overnight * annuity * self.hours.sum() / 8760
        cost = np.where(np.isnan(overnight), sheet.numbers("capital_cost", 0.0), spread)
        return np.asarray(cost + sheet.numbers("fom_cost", 0.0))


def times(share: Floats, capacity: Floats) -> Floats:
    """No share of an endless capacity is nothing."""
    return np.where(share == 0, 0.0, capacity) * share
