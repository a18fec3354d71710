"""The series that a fit aims at, as they were observed and as a result has them."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask, product, ratio, sum_by
from gridnash.io.period_accounts import period_accounts
from gridnash.model import Owners
from gridnash.network.zones import zone_of_buses
from gridnash.results import Equilibrium
from gridnash.schema import CaseData
from gridnash.schema.names import PRICE_TAKERS
from gridnash.studies.observations import Observed
from gridnash.studies.summary import load_by_bus

PRICE, OUTPUT = "price", "output"
_NO_ASSETS = np.zeros(0, dtype=int)


class Targets:
    """`observed` is by period and series: first the prices, and then the outputs.

    The plants that were observed in a period are added up by seller. Where costs tie, the split
    between a firm's plants is not unique, nor that between the price takers'.
    """

    def __init__(
        self, case: CaseData, strategic: pd.Series, prices: Observed, generation: Observed | None
    ) -> None:
        self._owners = owners = Owners.of(case)
        self._buses = _members(case, prices)
        given = generation or Observed(pd.DataFrame(index=case.periods), (), "", ())
        totals = given.table.loc[:, [kind != "plant" for kind in given.kinds]]
        self._totals = totals.columns
        plants = given.of_kind("plant").reindex(columns=case.plants).to_numpy(float)
        self._metered = ~np.isnan(plants)
        self._group, groups = pd.factorize(strategic.reindex(owners.names).fillna(PRICE_TAKERS))
        self._groups = len(groups)
        metered = self._by_group(self._metered * 1.0) > 0
        self._kept = metered.any(axis=0) & ~groups.isin(self._totals)
        sums = np.where(metered, self._by_group(np.nan_to_num(plants)), np.nan)[:, self._kept]
        self.observed: Floats = np.hstack([prices.table, totals.to_numpy(float), sums])
        outputs = [*self._totals, *groups[self._kept]]
        self.names = pd.Index([*prices.table.columns, *outputs], dtype=str)
        self.is_price: Mask = np.arange(len(self.names)) < prices.table.shape[1]

    def of(self, result: Equilibrium, rows: Mask) -> Floats:
        """For a result that has these `rows` of the case's periods. NaN where it is unsolved."""
        generation = result.generation.to_numpy()
        sums = self._by_group(np.where(self._metered[rows], generation, 0.0))[:, self._kept]
        values = np.hstack([self._prices(result), self._firm_totals(result), sums])
        values[result.prices.index.isin(list(result.unsolved))] = np.nan
        return values

    def _by_group(self, by_plant: Floats) -> Floats:
        return sum_by(self._owners.by_firm(by_plant, _NO_ASSETS), self._group, self._groups)

    def _prices(self, result: Equilibrium) -> Floats:
        """The mean over each series' buses, weighted by their consumption if they have any."""
        prices = result.prices.to_numpy()
        weights = (np.nan_to_num(load_by_bus(result)) + 1e-9) * ~np.isnan(prices)
        paid = product(self._buses, np.nan_to_num(prices) * weights)
        return ratio(paid, product(self._buses, weights))

    def _firm_totals(self, result: Equilibrium) -> Floats:
        owners = self._owners
        if len(result.assets) and len(self._totals) and not result.unsolved:
            units = period_accounts(result)
            firms = units.by_firm(units.account.output)[:, units.firms.get_indexer(owners.names)]
        else:
            firms = owners.by_firm(result.generation.to_numpy(), _NO_ASSETS)
        members = [(owners.names == name) | (owners.seller == name) for name in self._totals]
        return np.asarray(firms @ np.reshape(members, (len(members), len(owners.names))).T)


def _members(case: CaseData, prices: Observed) -> sp.csr_array:
    """By series and bus."""
    places = {
        "bus": case.names("buses").to_numpy(object),
        "zone": zone_of_buses(case),
        "region": case.table("buses")["region"],
    }
    everywhere = np.ones(len(places["bus"]), dtype=bool)
    rows = [
        places[kind] == name if kind in places else everywhere
        for kind, name in zip(prices.kinds, prices.table.columns, strict=True)
    ]
    return sp.csr_array(np.array(rows), dtype=float)
