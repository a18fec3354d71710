"""In extended Cournot, firms choose as in a pool with nodal prices, but are paid one price."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest, ratio, sum_by
from gridnash.case import Demands
from gridnash.results import Equilibrium, Setting
from gridnash.verification.scales import Scales


def as_pool(setting: Setting, result: Equilibrium) -> tuple[Equilibrium, Floats]:
    """The result at its nodal prices, and the response that firms expect at each bus."""
    buses, price = len(setting.grid.buses), np.nan_to_num(result.prices.to_numpy())
    elastic = sum_by(Demands.elastic_load(setting.case), setting.demands.bus, buses)
    response = ratio(elastic, np.maximum(price, 0.0), otherwise=np.inf)
    return replace(result, prices=result.prices + result.fees), response


def hub_error(setting: Setting, result: Equilibrium, scales: Scales) -> float:
    """The fees to the loads of an area average zero."""
    grid, demands, fees = setting.grid, setting.demands, result.fees.to_numpy()
    load, area = np.maximum(demands.fixed, 0.0), grid.area[demands.bus]
    paid, total = (
        sum_by(v, area, len(grid.area_hubs)) for v in (load * fees[:, demands.bus], load)
    )
    return largest(ratio(paid, total, otherwise=0.0)) / scales.level


def without_charges(setting: Setting, result: Equilibrium, firms: pd.DataFrame) -> pd.DataFrame:
    """Take the fees, which firms heed but do not pay, out of their profits."""
    plants = setting.plants
    fees = setting.total(result.fees.to_numpy()[:, plants.bus] * result.generation.to_numpy())
    seller = plants.seller_names
    unpaid = sum_by(fees, firms.index.get_indexer(seller), len(firms))
    return firms.assign(profit=firms["profit"] - unpaid, best_profit=firms["best_profit"] - unpaid)
