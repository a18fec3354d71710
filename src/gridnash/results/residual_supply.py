"""The residual supply index (RSI): the capacity of all other firms, divided by the load.

    RSI_f = min over periods t, and areas a where f has a plant, of  Σ_(g in a, not f's) K_gt / L_at

Withholding must not lower L, or it would clear the firm that withholds. So a demand counts with its
`quantity`, whatever it is served. A curve without one, a bidder and a factory count with what they
ask for in the competitive market, shed load included.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, joined, least_by, ratio, sum_by
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.ledger import Ledger
from gridnash.results.setting import Setting


class ResidualSupply:
    """A holding is a firm's plants in one area. `built` is the new MW of each plant."""

    def __init__(self, setting: Setting, built: Floats) -> None:
        plants, area = setting.plants, setting.grid.area
        self._setting, self._areas = setting, len(setting.grid.area_hubs)
        keys = plants.firm * self._areas + area[plants.bus]
        holdings, holding = np.unique(keys, return_inverse=True)
        self._firm, self._area = np.divmod(holdings, self._areas)

        def others(amount: Floats) -> Floats:
            own = sum_by(amount, holding, len(holdings))
            return sum_by(own, self._area, self._areas)[..., self._area] - own

        capacity = plants.capacity_with(setting.case, built)
        unlimited = np.isinf(capacity)
        finite = np.where(unlimited, 0.0, np.maximum(capacity, 0.0))
        self._rivals = np.where(others(unlimited * 1.0) > 0, np.inf, others(finite))

    def by_period(self, competitive: Floats | None) -> Floats:
        """By period and holding. It is NaN where it needs a `competitive` consumption not given."""
        case, demands = self._setting.case, self._setting.demands
        flexible = np.full(demands.flexible.sum(), np.nan)
        load = joined(case.numbers("demands", "quantity"), flexible)
        if competitive is not None:
            load = np.where(np.isnan(load), competitive + demands.unserved(competitive), load)
        load = sum_by(load, self._setting.grid.area[demands.bus], self._areas)[..., self._area]
        index = ratio(self._rivals, np.maximum(load, 0.0), otherwise=np.inf)
        return np.atleast_2d(np.where(np.isinf(self._rivals), np.inf, index))

    def columns(self, by_period: Floats) -> dict[str, Floats]:
        """Each firm's index in its tightest period and area."""
        tightest = by_period.min(axis=0)
        with np.errstate(invalid="ignore"):
            index = least_by(tightest, self._firm, len(self._setting.plants.firms))
        return {"residual_supply": index, "pivotal": np.asarray(index < 1)}


def with_residual_supply(
    competitive: Callable[[Equilibrium], Floats], result: Equilibrium, firms: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table of firms with the indices that waited for the `competitive` run, and any note."""
    setting = Setting.of_result(result)
    supply = ResidualSupply(setting, Ledger.of_result(setting, result).built_plants)
    try:
        consumption = competitive(result)
    except Exception as error:  # Whatever stops that run, this result stands.
        note = (
            "The residual supply index is left empty where it needs the competitive consumption, "
            f"and no firm is marked as pivotal there. The competitive run failed: {error}"
        )
        return firms, (note,)
    solved = ~setting.periods.isin(result.unsolved)
    return firms.assign(**supply.columns(supply.by_period(consumption)[solved])), ()
