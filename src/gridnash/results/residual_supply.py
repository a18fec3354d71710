"""The residual supply index (RSI): the capacity of all other firms, divided by the load.

    RSI_f = min over periods t, and areas a with an asset of f, of  Σ_(g in a, not f's) K_gt / L_at

Withholding must not lower L, or it would clear the firm that withholds. So a consumer counts with
its `quantity`, whatever it is served. One without counts with what it asks for in the competitive
market, shed load included.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, least_by, ratio, sum_by
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.ledger import Ledger


class ResidualSupply:
    """A holding is a firm's assets in one area. Only the `solved` periods count."""

    def __init__(self, ledger: Ledger, solved: Mask) -> None:
        assembly, assets = ledger.assembly, ledger.assembly.holdings
        case, area, owned = assembly.instance.case, assembly.demand.area, assets.firm >= 0
        self._areas, self._solved = assembly.demand.areas, solved
        self._firms, self._consumer_area = len(assets.owners.names), area[case.consumer_buses]
        keys = (assets.firm * self._areas + area[assets.bus])[owned]
        holdings, holding = np.unique(keys, return_inverse=True)
        self._firm, self._area = np.divmod(holdings, self._areas)

        def others(amount: Floats) -> Floats:
            own = sum_by(amount, holding, len(holdings))
            return sum_by(own, self._area, self._areas)[..., self._area] - own

        capacity = assets.capacity(ledger.value, assets.extent[1])[..., owned]
        unlimited = np.isinf(capacity)
        finite = np.where(unlimited, 0.0, np.maximum(capacity, 0.0))
        self._rivals = np.where(others(unlimited * 1.0) > 0, np.inf, others(finite))
        self._load = case._numbers_of("consumers", "quantity")

    def columns(self, competitive: Floats | None) -> dict[str, Floats]:
        """Each firm's index in its tightest period and area.

        It is NaN where it needs what is asked for in the `competitive` market, if that is not
        given.
        """
        load = self._load
        if competitive is not None:
            load = np.where(np.isnan(load), competitive, load)
        load = sum_by(load, self._consumer_area, self._areas)[..., self._area]
        index = ratio(self._rivals, np.maximum(load, 0.0), otherwise=np.inf)
        index = np.where(np.isinf(self._rivals), np.inf, index)
        tightest = index[self._solved].min(axis=0) if index.ndim > 1 else index
        with np.errstate(invalid="ignore"):
            by_firm = least_by(tightest, self._firm, self._firms)
        return {"residual_supply": by_firm, "pivotal": np.asarray(by_firm < 1)}

    def finished(
        self, competitive: Callable[[Equilibrium], Floats], result: Equilibrium, firms: pd.DataFrame
    ) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The table of firms with the indices that waited for the competitive run, and any note."""
        try:
            asked = competitive(result)
        except Exception as error:  # Whatever stops that run, this result stands.
            note = (
                "The residual supply index is left empty where it needs the competitive "
                "consumption, and no firm is marked as pivotal there. The competitive run failed: "
                f"{error}"
            )
            return firms, (note,)
        return firms.assign(**self.columns(asked)), ()
