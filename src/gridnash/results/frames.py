"""Tables and labels from arrays, by the routes that cost pandas least. Nothing is copied."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints

_NO_NAMES = pd.Index([], dtype=str)


def names_of(names: Sequence[str] | pd.Index, kind: str | None = None) -> pd.Index:
    index: pd.Index = pd.Index(names, dtype=str) if len(names) else _NO_NAMES
    return index.rename(kind)


def from_columns(columns: Mapping[str, Floats], index: pd.Index) -> pd.DataFrame:
    values = np.array(list(columns.values()), dtype=float).T
    return pd.DataFrame(values, index, _header(*columns).copy(), copy=False)


@cache
def _header(*names: str) -> pd.Index:
    return pd.Index(names)


def paired(**levels: tuple[pd.Index, Ints]) -> pd.MultiIndex:
    """Each level is given as distinct names, and the place among them of each label."""
    names, codes = zip(*levels.values(), strict=True)
    return pd.MultiIndex(names, codes, names=list(levels), verify_integrity=False)


def level(names: pd.Index, sort: bool = False) -> tuple[pd.Index, Ints]:
    """For `paired`, from a name for each label."""
    if len(names) < 2:
        return names, np.arange(len(names))
    codes, distinct = names.factorize(sort=sort)
    return pd.Index(distinct), codes


def crossed(**levels: pd.Index) -> pd.MultiIndex:
    """As `MultiIndex.from_product`, for two levels."""
    (outer, slow), (inner, fast) = (level(names, sort=True) for names in levels.values())
    parts = (outer, slow.repeat(len(fast))), (inner, np.tile(fast, len(slow)))
    return paired(**dict(zip(levels, parts, strict=True)))
