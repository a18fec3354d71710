"""Labels, and the rules by which two labelled vectors line up.

Labels are compared as text, so the bus 7 of a table is the bus "7" of a case.
"""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import permutations
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing

Labels: TypeAlias = pd.Index | Iterable[Any] | None

# Looking for slips compares each label with every other, so it is kept to what people type.
_MOST_TYPED = 50
# As difflib measures it. "gas" and "gass" are alike (0.86); "line1" and "link1" are not (0.8).
_ALIKE = 0.85
_BY_POSITION = "To line up by position, use .to_numpy() on data or .unlabelled() on an expression"


class Axis(NamedTuple):
    """The labels of a vector. Those `of_data` may hold more than a variable needs.

    A single entry that `spreads` applies to any labels, as the one price of a market does.
    """

    labels: pd.Index
    of_data: bool = False
    spreads: bool = False

    @staticmethod
    def of_table(index: pd.Index) -> "Axis | None":
        return None if is_numbering(index) else Axis(index, of_data=True)


class Declared(NamedTuple):
    """A variable's labels as results store them, and the `axis` that arithmetic matches."""

    stored: pd.Index
    axis: Axis | None


def declared(labels: Labels | Declared) -> Declared:
    """Read a list of names, a list of tuples, an Index, or a tuple of lists to be crossed."""
    if isinstance(labels, Declared):
        return labels
    if labels is None:
        return Declared(pd.Index([""], dtype=str), None)
    if isinstance(labels, pd.Index) and labels.dtype.kind == "O":
        nameless = len(labels) == 1 and text(labels[0]) == ""
        return Declared(labels, None if nameless else Axis(labels))
    if not is_list(labels):
        raise InputError(f"labels must be a list of names, not {labels!r}; give bounds by keyword")
    if _is_product(labels):
        levels = [declared(level).stored for level in labels]
        return declared(pd.MultiIndex.from_product(levels))
    items = list(labels)
    names = [str(item) for item in items]
    stored = pd.Index(names, dtype=str, name=getattr(labels, "name", None))
    if isinstance(labels, range | pd.RangeIndex):
        return Declared(stored, Axis(pd.RangeIndex(labels)))
    lengths = {len(item) if isinstance(item, tuple) else 0 for item in items}
    if len(lengths) == 1 and lengths.pop() > 1:
        return Declared(stored, Axis(pd.MultiIndex.from_tuples(items)))
    return Declared(stored, None if names == [""] else Axis(stored))


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _is_product(labels: Any) -> bool:
    """A tuple of tuples is not one: each of those is a label."""
    return (
        isinstance(labels, tuple)
        and all(map(is_list, labels))
        and not all(isinstance(level, tuple) for level in labels)
    )


def is_numbering(index: pd.Index) -> bool:
    """Whether it is what pandas gives to data without labels."""
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def as_series(values: Mapping[Any, Any]) -> pd.Series:
    """The keys 0, 1, 2 are labels too, so they must not become a RangeIndex."""
    return pd.Series(list(values.values()), pd.Index(list(values), dtype=object))


def text(label: object) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def texts(labels: Iterable[object]) -> pd.Index:
    return pd.Index([text(label) for label in labels], dtype=object)


def paired(left: Axis, right: Axis) -> tuple[Ints | None, Ints | None, Axis]:
    """The entries to take of each operand, or None for all as they are, and the result's axis."""
    if left.labels is right.labels:
        return None, None, right if left.of_data else left
    if left.spreads or right.spreads:
        return None, None, right if left.spreads else left
    swap = _precedence(right, left) > _precedence(left, right)
    leader, follower = (right, left) if swap else (left, right)
    rows = matched(leader.labels, follower)
    if rows is None and len(follower.labels) != 1:
        variable_follows = leader.of_data and not follower.of_data
        if variable_follows or len(leader.labels) == 1:
            leader = follower
    return (rows, None, leader) if swap else (None, rows, leader)


def _precedence(axis: Axis, other: Axis) -> tuple[int, bool, int, int]:
    """A result has the most levels, a variable's labels before data's, and what all data cover."""
    distinct = axis.labels.nunique() if axis.of_data and other.of_data else 0
    return axis.labels.nlevels, not axis.of_data, -distinct, len(axis.labels)


def matched(wanted: pd.Index, axis: Axis) -> Ints | None:
    """The entry of `axis` for each of the `wanted` labels, or None to line up by position."""
    given = axis.labels
    if wanted is given or axis.spreads:
        return None
    levels = _levels_by_name(wanted, given)
    if levels is None and wanted.equals(given):
        return None
    offered = texts(given)
    spare = axis.of_data or given.nlevels < wanted.nlevels
    if levels is None and (rows := _rows(texts(wanted), offered, spare)) is not None:
        return rows
    choices = [levels] if levels else list(permutations(range(wanted.nlevels), given.nlevels))
    views = {choice: _view(wanted, choice) for choice in choices}
    found = [rows for view in views.values() if (rows := _rows(view, offered, spare)) is not None]
    if any(not np.array_equal(rows, found[0]) for rows in found[1:]):
        raise InputError(
            f"the labels {_quoted(offered)} fit more than one level of {_quoted(texts(wanted))}; "
            "name the levels, and give this index the name of the one that is meant"
        )
    if found:
        return found[0]
    if not is_numbering(wanted) and not is_numbering(given):
        for view in views.values():
            _refuse_if_near(view, offered, same_set=levels is not None)
        if given.nlevels > wanted.nlevels:
            _refuse_if_finer(texts(wanted), given)
    return None


def _levels_by_name(wanted: pd.Index, given: pd.Index) -> tuple[int, ...] | None:
    """The levels of `wanted` that `given` names, unless those are all of them in order."""
    names = list(wanted.names)
    if wanted.nlevels == 1 or names == list(given.names):
        return None
    if any(name is None or names.count(name) != 1 for name in given.names):
        return None
    return tuple(names.index(name) for name in given.names)


def _view(labels: pd.Index, levels: tuple[int, ...]) -> pd.Index:
    if labels.nlevels == 1:
        return texts(labels)
    return texts(zip(*(labels.get_level_values(level) for level in levels), strict=True))


def _rows(wanted: pd.Index, offered: pd.Index, spare: bool) -> Ints | None:
    """Repeats on both sides, such as a plant's bands, are paired in the order that they come."""
    used = offered.isin(wanted)
    if not (spare or used.all()):
        return None
    kept, offered = np.flatnonzero(used), offered[used]
    if not offered.is_unique:
        if sorted(wanted) != sorted(offered):
            return None
        rows = np.empty(len(wanted), dtype=np.intp)
        rows[np.argsort(wanted, kind="stable")] = kept[np.argsort(offered, kind="stable")]
        return rows
    rows = offered.get_indexer(wanted)
    return kept[rows] if (rows >= 0).all() else None


def _refuse_if_near(wanted: pd.Index, offered: pd.Index, same_set: bool) -> None:
    if not (same_set or offered.isin(wanted).any() or _are_slips(wanted, offered)):
        return
    missing, extra = wanted[~wanted.isin(offered)], offered[~offered.isin(wanted)]
    if len(missing) and len(extra):
        cause = f"one side has {_quoted(missing)} where the other has {_quoted(extra)}"
    elif len(missing) or len(extra):
        cause = f"only one side has {_quoted(missing.append(extra))}"
    else:
        repeated = offered[offered.duplicated()].append(wanted[wanted.duplicated()])
        cause = f"the two sides do not repeat {_quoted(repeated)} equally often"
    raise InputError(f"labels nearly match: {cause}. {_BY_POSITION}")


def _refuse_if_finer(wanted: pd.Index, given: pd.Index) -> None:
    for level in range(given.nlevels):
        if len(given) != len(wanted) and _view(given, (level,)).isin(wanted).any():
            raise InputError(
                f"{_quoted(texts(given))} have more levels than {_quoted(wanted)}; add up the "
                "others with .sum(level)"
            )


def _are_slips(wanted: pd.Index, offered: pd.Index) -> bool:
    """Whether labels that all differ do so only by case, by spaces, or each by a letter or so."""
    if set(map(_plain, wanted)) & set(map(_plain, offered)):
        return True
    if not 0 < max(len(wanted), len(offered)) <= _MOST_TYPED:
        return False
    return all(
        get_close_matches(
            _plain(label), [_plain(o) for o in offered if _marks(o) == _marks(label)], 1, _ALIKE
        )
        for label in wanted
    )


def _plain(label: str) -> str:
    return re.sub(r"[\s_]", "", label.casefold())


def _marks(label: str) -> list[str]:
    """Numbers and single letters tell like things apart, as in "unit 1" and "unit B"."""
    return re.findall(r"\d+|(?<![A-Za-z])[a-z](?![a-z])|[A-Z](?![a-z])", label)


def _quoted(labels: pd.Index) -> str:
    return listing(map(repr, labels.unique()))
