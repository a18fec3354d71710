"""The tables of a changed case: with new owners, with demand curves, or without limits."""

from collections.abc import Mapping
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Mask, ever
from gridnash.case.other_names import by_plant, plant_names
from gridnash.case.shedding import shedding
from gridnash.errors import InputError, listing
from gridnash.network.links import Transfer, link_limits
from gridnash.schema import CaseData
from gridnash.schema.names import BRANCHES

_LIMITS = ("limit", "limit_back", "min_angle", "max_angle", "capital_cost", "max_build")
_SHARES = ("build_share", "build_share_back")
_NOT_DEALT = "Not dealt to a firm, as they stand for load that is shed:"


def owned(case: CaseData, owners: int | Mapping[str, str] | pd.Series) -> dict[str, Any]:
    plants = {table: case.frames[table] for table in case.tables_of("plants")}
    notes = [note for note in case.settings.notes if not note.startswith(_NOT_DEALT)]
    if isinstance(owners, Mapping | pd.Series):
        firms = pd.Series({str(plant): firm for plant, firm in owners.items()}, dtype=object)
        if len(unknown := firms.index.difference(plant_names(case))):
            raise InputError(f"there is no generator named {listing(unknown)}")
        firms = by_plant(case, firms)
    elif not isinstance(owners, Integral) or isinstance(owners, bool) or owners < 1:
        raise InputError(f"the number of firms must be whole and at least 1, not {owners!r}")
    else:
        produces = np.ones(len(case.plants), dtype=bool)
        most = plants["generators"]["capacity"] + case.growth("generators")
        sheds = shedding(case)
        produces[case.span("generators")] = (most > 0) & ~sheds
        if sheds.any():
            notes.append(f"{_NOT_DEALT} {listing(case.names('generators')[sheds])}.")
        names = case.plants[produces]
        firms = pd.Series([f"F{turn % owners + 1}" for turn in range(len(names))], names, object)
    series = {key: frame for key, frame in case.series.items() if not key.startswith("firms.")}
    tables = {name: t.assign(firm=firms.reindex(t.index)) for name, t in plants.items()}
    return tables | {"series": series, "notes": tuple(notes)}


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


def unlimited(case: CaseData) -> dict[str, Any]:
    tables = {
        name: case.frames[name].drop(columns=list(_LIMITS), errors="ignore") for name in BRANCHES
    }
    lifted = {f"{table}.{column}" for table in BRANCHES for column in (*_LIMITS, *_SHARES)}
    lifted |= {"transfers.limit", "transfers.limit_back"}
    series = {key: frame for key, frame in case.series.items() if key not in lifted}
    links = tables["links"].drop(columns=list(_SHARES))
    # A converter that could run backward would be another machine.
    one_way = ~Transfer.of(case).plain & ~ever(link_limits(case)[0] < 0)
    tables["links"] = links.assign(limit_back=np.where(one_way, 0.0, np.nan))
    tables["transfers"] = case.frames["transfers"].assign(limit=np.inf, limit_back=np.nan)
    return tables | {"series": series, "outages": ()}


def _is_number(value: float) -> bool:
    return isinstance(value, Real) and isfinite(value)
