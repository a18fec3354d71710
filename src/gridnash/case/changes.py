"""The tables that give a case the owners and the demand curves that grid data lack."""

from collections.abc import Mapping
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Mask
from gridnash.errors import InputError, listing


def owner_column(generators: pd.DataFrame, owners: int | Mapping[str, str]) -> Any:
    if isinstance(owners, Mapping | pd.Series):
        named = pd.Series({str(plant): firm for plant, firm in owners.items()}, dtype=object)
        if len(unknown := named.index.difference(generators.index)):
            raise InputError(f"there is no generator named {listing(unknown)}")
        return named.reindex(generators.index)
    if not isinstance(owners, Integral) or isinstance(owners, bool) or owners < 1:
        raise InputError(f"the number of firms must be whole and at least 1, not {owners!r}")
    producing = (generators["capacity"] > 0).to_numpy()
    column = np.full(len(producing), "", dtype=object)
    column[producing] = [f"F{turn % owners + 1}" for turn in range(producing.sum())]
    return column


def with_curves(
    demands: pd.DataFrame, loads: Mask, elasticity: float | None, price: float | None
) -> pd.DataFrame:
    if elasticity is not None and not (_is_number(elasticity) and elasticity < 0):
        raise InputError(f"elasticity must be below 0, such as -0.3, not {elasticity!r}")
    if price is not None and not (_is_number(price) and price > 0):
        raise InputError(f"the reference price must be above 0, not {price!r}")
    demands = demands.copy()
    if not loads.any():
        raise InputError("no demand has a quantity for a curve to pass through")
    if elasticity is not None:
        demands.loc[loads, "elasticity"] = elasticity
    curves = loads & (demands["elasticity"] < 0)
    if not curves.any():
        raise InputError("a reference price needs an elasticity too, such as -0.3")
    if price is not None:
        demands.loc[curves, "price"] = price
    return demands


def _is_number(value: float) -> bool:
    return isinstance(value, Real) and isfinite(value)
