"""Shares, the HHI and the residual supply index (RSI), by zone and period.

With K the available capacity in a zone, M its imports, L its load, and U_f the capacity that the
firm f has not sold forward,

    share_f = K_f / (K + M)        HHI = Σ_f (100 share_f)²        RSI_f = (K − U_f + M_f) / L

M_f is what could be imported if f also withheld its uncommitted capacity in all other zones.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ratio, sum_by
from gridnash.errors import GridnashError
from gridnash.results import Equilibrium
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.screens.imports import UNLIMITED
from gridnash.studies.screens.supply import Supply, uncommitted
from gridnash.studies.screens.thresholds import Thresholds

# An index that is at a threshold but for rounding is not below it.
_DIGITS = 9


class Structure:
    """Arrays are by period, named seller and place.

    The places are the zones, and then the whole market if there are several.
    """

    def __init__(self, supply: Supply, threshold: float) -> None:
        self._supply, self._threshold = supply, threshold
        seller, zone, mw = supply.holdings
        zones, named = supply.zones.names, seller < supply.named
        self._count = count = len(zones)
        whole = [WHOLE_MARKET + " (all zones)" * (WHOLE_MARKET in zones)] * (count > 1)
        self._places = zones.append(pd.Index(whole, dtype=str)).rename("zone")

        own = np.zeros((len(mw), supply.named, count))
        own[:, seller[named], zone[named]] = np.minimum(mw[:, named], UNLIMITED)
        free = uncommitted(own, supply.sold)
        fringe = mw[:, ~named]
        in_fringe = sum_by(fringe, zone[~named], count)
        total = own.sum(axis=1) + in_fringe
        rivals = (own.sum(axis=1, keepdims=True) - free).round(6) + in_fringe[:, None]
        surplus = np.concatenate([total[:, None], rivals], axis=1) - supply.load[:, None]
        imports = supply.arcs.imports(surplus)

        self._own, self._free = self._with_whole(own), self._with_whole(free)
        self._load, self._total = self._with_whole(supply.load), self._with_whole(total)
        self._imports = self._with_whole(imports[:, 0], counts=False)
        self._fringe_squares = self._with_whole(sum_by(fringe**2, zone[~named], count))
        residual = self._with_whole(rivals) + self._with_whole(imports[:, 1:], counts=False)
        self._rsi = ratio(residual, self._load.clip(0.0)[:, None], np.inf)
        self._rsi[np.isinf(residual)] = np.inf
        # A firm matters to a zone if it has plants there, or if its plants hold back the imports.
        holds_back = (imports[:, 1:] < imports[:, :1]).any(axis=0)
        self._matters = self._with_whole(np.asarray(own.any(axis=0) | holds_back)) > 0

    def _with_whole(self, values: Floats | Mask, counts: bool = True) -> Floats:
        """With the sum over the zones, or else with 0, and with inf for what has no limit."""
        whole = values.sum(axis=-1, keepdims=True) if counts else np.zeros((*values.shape[:-1], 1))
        both = np.concatenate([values, whole], axis=-1, dtype=float)[..., : len(self._places)]
        both[both > UNLIMITED / 100] = np.inf
        return both

    @cached_property
    def _supply_mw(self) -> Floats:
        """NaN where it has no limit, as there are then no shares."""
        mw = self._total + self._imports
        return np.where(np.isfinite(mw) & (mw > 0), mw, np.nan)

    def _hhi(self, mw: Floats) -> Floats:
        return np.asarray(1e4 * ((mw**2).sum(axis=1) + self._fringe_squares) / self._supply_mw**2)

    def _pairs(self, places: int) -> tuple[Ints, Ints]:
        place, seller = np.nonzero(self._matters.T[:places])
        return place, seller

    def _rows(self, place: Ints, seller: Ints | None = None) -> dict[str, pd.Categorical]:
        """Labels for a row for each period and each of these. Categories keep a year small."""
        periods, sellers = self._supply.case.periods, self._supply.sellers
        labels = {
            "period": (np.arange(len(periods)).repeat(len(place)), periods),
            "zone": (np.tile(place, len(periods)), self._places[: self._count]),
        }
        if seller is not None:
            kept, seller = np.unique(seller, return_inverse=True)
            labels["firm"] = np.tile(seller, len(periods)), sellers[kept]
        return {
            name: pd.Categorical.from_codes(codes, names.rename(None))
            for name, (codes, names) in labels.items()
        }

    def rsi(self) -> pd.DataFrame:
        place, seller = self._pairs(self._count)
        return pd.DataFrame(
            {**self._rows(place, seller), "rsi": self._rsi[:, seller, place].ravel()}
        )

    def shares(self) -> pd.DataFrame:
        place, seller = np.nonzero(self._own.max(axis=0).T[: self._count])
        own, free = self._own[:, seller, place], self._free[:, seller, place]
        figures = {
            "capacity": own,
            "uncommitted": free,
            "share": own / self._supply_mw[:, place],
            "uncommitted_share": free / self._supply_mw[:, place],
        }
        return pd.DataFrame(self._rows(place, seller) | {n: v.ravel() for n, v in figures.items()})

    @cached_property
    def _by_zone(self) -> dict[str, Floats]:
        lowest = self._rsi.min(axis=1, initial=np.inf, where=self._matters)
        return {
            "load": self._load,
            "capacity": self._total,
            "imports": self._imports,
            "hhi": self._hhi(self._own),
            "uncommitted_hhi": self._hhi(self._free),
            "lowest_rsi": lowest,
        }

    def concentration(self) -> pd.DataFrame:
        figures = {name: v[:, : self._count].ravel() for name, v in self._by_zone.items()}
        return pd.DataFrame(self._rows(np.arange(self._count)) | figures)

    def _mean(self, values: Floats) -> Floats:
        """By hours × weight, over the periods that have a value."""
        hours = self._supply.hours
        weights = hours[hours > 0, None] * ~np.isnan(values := values[hours > 0])
        return ratio(np.where(weights > 0, weights * values, 0.0).sum(axis=0), weights.sum(axis=0))

    def _tightness(self, rsi: Floats) -> dict[str, Floats]:
        rounded, hours = rsi.round(_DIGITS), self._supply.hours
        below = hours @ (rounded < self._threshold)
        return {
            "lowest_rsi": rsi.min(axis=0),
            "hours_pivotal": hours @ (rounded < 1),
            "hours_below": below,
            "share_below": below / hours.sum(),
        }

    def zones(self, allowed: float) -> pd.DataFrame:
        """A zone fails if its lowest RSI is below the threshold in more than `allowed` hours."""
        *figures, (_, lowest) = self._by_zone.items()
        means = {name: self._mean(values) for name, values in figures}
        table = pd.DataFrame(means | self._tightness(lowest), self._places)
        return table.assign(fails=(table["share_below"].round(_DIGITS) > allowed).astype(int))

    def firms(self) -> pd.DataFrame:
        place, seller = self._pairs(len(self._places))
        rsi, supply = self._rsi[:, seller, place], self._supply_mw[:, place]
        columns = {
            "share": self._mean(self._own[:, seller, place] / supply),
            "uncommitted_share": self._mean(self._free[:, seller, place] / supply),
            **self._tightness(rsi),
            "tightest_period": self._supply.case.periods[rsi.round(_DIGITS).argmin(axis=0)],
        }
        labels = [self._places[place], self._supply.sellers[seller]]
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels))


def of_result(result: Equilibrium) -> Structure | None:
    """That of its case, at the usual threshold. It is None if a load cannot be worked out."""
    has_players = len(result._players) == len(result._roster.own) > 0
    try:
        supply = Supply(result._tables, lambda: result, has_players)
        return Structure(supply, Thresholds.rsi_threshold)
    except GridnashError:
        return None
