"""The observations that the screens are given, by period and by bus or plant."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, ratio, sum_by
from gridnash.errors import InputError, listing
from gridnash.io.dialect import Dialect
from gridnash.network.zones import Zones, zone_of_buses
from gridnash.schema import CaseData
from gridnash.studies.observations import (
    WHOLE_MARKET,
    Names,
    Observations,
    observed_generation,
    observed_prices,
)


class Observed(NamedTuple):
    """`made` is the greater of each plant's output and its offer. NaN was not observed."""

    prices: Floats | None
    made: Floats | None
    basis: dict[str, str]
    notes: list[str]

    @staticmethod
    def of(
        case: CaseData,
        prices: Observations | None,
        generation: Observations | None,
        offered: Observations | None,
        dialect: Dialect,
        names: Names,
    ) -> "Observed":
        if generation is None and offered is not None:
            raise InputError("the offered MW serve the output gap, which also needs generation")
        by_bus, made, notes = None, None, list[str]()
        basis = {"Prices": "None were observed, so those of the competitive market stand in."}
        if prices is not None:
            found = observed_prices(case, prices, dialect, names)
            by_bus = np.full((len(case.periods), len(case.names("buses"))), np.nan)
            places: dict[str, Iterable[str]] = {  # The narrowest comes first.
                "bus": case.names("buses"),
                "zone": zone_of_buses(case),
                "region": case.table("buses")["region"],
                "market": [WHOLE_MARKET] * by_bus.shape[1],
            }
            for kind, labels in places.items():
                given = found.of_kind(kind).reindex(columns=list(labels)).to_numpy(float)
                by_bus = np.where(np.isnan(by_bus), given, by_bus)
            basis["Prices"] = f"They were observed, and come from {found.source}."
            notes += found.notes
        for subject, source in (("Output", generation), ("Offers", offered)):
            if source is None:
                continue
            found = observed_generation(case, source, dialect, names)
            if len(others := found.table.columns.difference(found.of_kind("plant").columns)):
                raise InputError(
                    f"{found.source}: the output gap needs a column for each plant, and not for "
                    f"the firms {listing(others)}"
                )
            mw = found.table.reindex(columns=case.plants).to_numpy(float)
            made = mw if made is None else np.maximum(made, np.where(np.isnan(mw), made, mw))
            basis[subject] = f"From {found.source}, for {found.table.shape[1]:,} plants."
            notes += found.notes
        return Observed(by_bus, made, basis, notes)

    def zone_prices(self, zones: Zones) -> Floats | None:
        """The plain mean over each zone's buses that were observed."""
        if self.prices is None:
            return None
        total = sum_by(np.nan_to_num(self.prices), zones.of_bus, len(zones.names))
        return ratio(total, sum_by(~np.isnan(self.prices), zones.of_bus, len(zones.names)))
