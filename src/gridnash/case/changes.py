"""Give a case the owners and the demand curves that grid data lack."""

from math import isfinite
from numbers import Integral, Real

import numpy as np
import pandas as pd

from gridnash.case.case import Case
from gridnash.errors import InputError


def deal_plants(case: Case, count: int) -> Case:
    """Deal the plants that can produce to Cournot firms F1, F2, ... in turn."""
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"firms must be a whole number of at least 1, not {count!r}")
    producing = (case.generators["capacity"] > 0).to_numpy()
    firms = [f"F{number + 1}" for number in range(min(count, producing.sum()))]
    owners = np.full(len(producing), "", dtype=object)
    owners[producing] = np.resize(np.array(firms, dtype=object), producing.sum())
    return with_owners(case, pd.Series(owners, case.generators.index), firms)


def with_owners(case: Case, owners: pd.Series, firms: object) -> Case:
    """Replace every owner. A competitive market would ignore them, so it becomes a PoolCo."""
    return case.replace(
        generators=case.generators.assign(firm=owners.reindex(case.generators.index)),
        firms=firms,
        market="poolco" if case.market == "competitive" else case.market,
    )


def fit_curves(case: Case, elasticity: float | None, price: float | None) -> Case:
    """Give every positive load an elasticity, or every curve through a load a price, or both."""
    if elasticity is not None and not (_is_number(elasticity) and elasticity < 0):
        raise InputError(f"elasticity must be below 0, such as -0.3, not {elasticity!r}")
    if price is not None and not (_is_number(price) and price > 0):
        raise InputError(f"the reference price must be above 0, not {price!r}")
    demands = case.demands.copy()
    loads = demands["quantity"] > 0
    if not loads.any():
        raise InputError(f"{case.name}: no demand has a quantity for a curve to pass through")
    if elasticity is not None:
        demands.loc[loads, "elasticity"] = elasticity
    curves = loads & (demands["elasticity"] < 0)
    if not curves.any():
        raise InputError("a reference price needs an elasticity too, such as -0.3")
    if price is not None:
        demands.loc[curves, "price"] = price
    return case.replace(demands=demands)


def _is_number(value: float) -> bool:
    return isinstance(value, Real) and isfinite(value)
