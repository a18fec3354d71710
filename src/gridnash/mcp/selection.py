"""Which entries of a labelled vector a key picks, and which a sum over a level joins."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing, suggestion, unknown_choice
from gridnash.mcp.labels import Axis, is_list, matched, text, texts


def selected(axis: Axis | None, size: int, key: Any) -> tuple[Ints, Axis | None]:
    """The entries, and their labels. What is picked by position has none."""
    if isinstance(key, pd.Series) and pd.api.types.is_bool_dtype(key):
        return _masked(axis, size, key)
    if _is_positional(key):
        return np.atleast_1d(np.arange(size)[key]), None
    if axis is None:
        raise InputError(
            f"this expression has no labels, so it is indexed by position, not by {key!r}"
        )
    if isinstance(key, tuple) or not is_list(key):
        return _by_level(axis, key if isinstance(key, tuple) else (key,))
    rows = _found(texts(axis.labels), key)
    if isinstance(key, pd.Series) and len(rows) == len(key):
        return rows, Axis.of_table(key.index)
    return rows, Axis(axis.labels[rows], axis.of_data)


def summed_over(axis: Axis | None, size: int, level: str | int) -> tuple[Ints, Axis | None]:
    """The group of each entry once `level` is added up, and the labels of the groups."""
    names: list[Hashable] = [None] if axis is None else list(axis.labels.names)
    if isinstance(level, Integral) and -len(names) <= int(level) < len(names):
        number = int(level) % len(names)
    elif level in names:
        number = names.index(level)
    else:
        known = [str(k if name is None else name) for k, name in enumerate(names)]
        raise InputError(unknown_choice("level", level, known))
    if axis is None or len(names) == 1:
        return np.zeros(size, dtype=int), None
    rest = cast(pd.MultiIndex, axis.labels).droplevel(number)
    return rest.factorize()[0], axis._replace(labels=rest.unique())


def _is_positional(key: Any) -> bool:
    if isinstance(key, np.ndarray):
        return key.dtype.kind in "biuf"
    if isinstance(key, slice):
        if any(isinstance(end, str) for end in (key.start, key.stop)):
            raise InputError("a slice runs between positions; give labels as a list")
        return True
    if isinstance(key, tuple):
        parts = [part for part in key if part is not Ellipsis]
        return len(parts) < 2 and all(map(_is_positional, parts))
    if is_list(key):
        return all(isinstance(item, Integral | np.bool_) for item in key)
    return key is Ellipsis or isinstance(key, Integral)


def _masked(axis: Axis | None, size: int, mask: pd.Series) -> tuple[Ints, Axis | None]:
    own, chosen = Axis.of_table(mask.index), mask.to_numpy(dtype=bool)
    if axis is None or own is None:
        return np.arange(size)[chosen], None
    order = matched(axis.labels, own)
    rows = np.arange(size)[chosen if order is None else chosen[order]]
    return rows, Axis(axis.labels[rows], axis.of_data)


def _found(labels: pd.Index, keys: Iterable[object]) -> Ints:
    """Each key's entries in turn."""
    wanted = texts(keys)
    if len(absent := wanted[~wanted.isin(labels)]):
        raise InputError(
            f"there is no label {listing(map(repr, absent))} among {listing(labels.unique())}"
            + suggestion(absent[0], labels)
        )
    rows: Ints = labels.get_indexer_for(wanted)
    return rows


def _by_level(axis: Axis, parts: tuple[Any, ...]) -> tuple[Ints, Axis | None]:
    """One label of a level drops that level. A list or a slice keeps it."""
    labels = axis.labels
    if len(parts) > labels.nlevels:
        raise InputError(f"{len(parts)} indices were given, but the labels have {labels.nlevels}")
    rows, dropped, ranks = np.arange(len(labels)), [], []
    for level, part in enumerate(parts):
        codes, values = texts(labels.get_level_values(level)).factorize()
        chosen = _within_level(pd.Index(values), part)
        rank = np.full(len(values), -1)
        rank[chosen] = np.arange(len(chosen))
        rows = rows[rank[codes[rows]] >= 0]
        if is_list(part):
            ranks.append(rank[codes])
        elif not isinstance(part, slice):
            dropped.append(level)
    if ranks:
        rows = rows[np.lexsort([rank[rows] for rank in reversed(ranks)])]
    if len(dropped) < labels.nlevels:
        kept = cast(pd.MultiIndex, labels[rows])  # With one level, nothing is dropped.
        return rows, axis._replace(labels=kept.droplevel(dropped))
    if not len(rows):
        raise InputError(f"there is no label {text(parts)!r} among {listing(texts(labels))}")
    return rows, None


def _within_level(values: pd.Index, part: Any) -> Ints:
    if not _is_positional(part):
        return _found(values, part if is_list(part) else [part])
    if isinstance(part, Integral) and str(part) in values and values.get_loc(str(part)) != part:
        raise InputError(
            f"{part} is a position, but also a label at another one; write {str(part)!r} for that"
        )
    return np.atleast_1d(np.arange(len(values))[part])
