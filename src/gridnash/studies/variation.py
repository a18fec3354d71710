"""One point of a sweep: some inputs, each set or scaled."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash.case import Case
from gridnash.designs import Design
from gridnash.errors import InputError, suggestion, unknown_choice
from gridnash.model.owners import conduct_of_firms, named_owners
from gridnash.schema import Number

_SETTINGS: tuple[str, ...] = ("market", "price_cap", "reserve_margin", "losses")
_SETTINGS += ("redispatch", "redispatch_aim", "redispatch_payment", "base_case", "min_margin")
_SETTINGS += ("risk_trading", "consumer_risk_aversion", "consumer_risk_tail")
COVER = "contract_cover"
_OPTIONS = ("firms", "elasticity", "reference_price", COVER)
# At exactly 0, `strategic` or `conduct` makes a price taker, which a cartel's member may not be.
NEARLY_ZERO = 1e-9
_COLUMN = re.compile(r"(\w+)\.(.+?)\s*(?:\[(.+)\])?\s*(\*?)", re.DOTALL)


class Input(NamedTuple):
    """A `column` of a `table`, in one `row` or all. Without a table, it is a setting."""

    table: str
    column: str
    row: str | None = None
    scales: bool = False

    @staticmethod
    def of(case: Case, text: str) -> "Input":
        word = re.sub("[- ]", "_", str(text).strip().lower())
        if (word := COVER if word == "cover" else word) in (*_SETTINGS, *_OPTIONS):
            return Input("", word)
        if not (match := _COLUMN.fullmatch(str(text).strip())):
            forms = [*_SETTINGS, *_OPTIONS, "TABLE.COLUMN", "TABLE.COLUMN[NAME]"]
            raise InputError(unknown_choice("input", text, forms))
        table, column, row = match[1].lower(), match[2], match[3] and match[3].strip()
        if table not in (schema := case._checked().schema):
            raise InputError(f"{text}: {unknown_choice('table', table, schema)}")
        frame = getattr(case, table)
        if column not in frame and (column := column.lower()) not in frame:
            raise InputError(f"{text}: {unknown_choice('column', column, frame.columns)}")
        if table == "firms" and frame.empty:
            frame = _listed_firms(case)
        if frame.empty:
            raise InputError(f"{text}: the case has no {table}")
        if row and row not in (names := _names(case, table, frame)):
            raise InputError(f"{text}: {row!r} is not in {table}{suggestion(row, names)}")
        if match[4] and frame[column].dtype.kind != "f":
            raise InputError(f"{text}: only numbers can be scaled")
        if match[4] and not _scalable(case, table, frame, column, row):
            raise InputError(
                f"{text}: it is empty, 0 or without limit, so a factor changes nothing"
            )
        return Input(table, column, row, bool(match[4]))

    def changed(self, case: Case, value: Any) -> Case:
        if isinstance(value, Design) and self != Input("", "market"):
            raise InputError(f"{self.column} cannot be a design; vary market instead")
        if self.column == "firms" and not self.table:
            return case.with_owners(int(value) if _is_whole(value) else value)
        if self == Input("", COVER):
            return _with_cover(case, value)
        if not self.table and self.column in _OPTIONS:
            elastic = self.column == "elasticity"
            return case.with_elasticity(*((value, None) if elastic else (None, value)))
        if not self.table:
            words = _WORDS.get(self.column, {})
            return case.replace(**{self.column: words.get(str(value).lower(), value)})
        tables = case._checked()
        frame = tables.frames[self.table].copy()
        frame = _listed_firms(case) if self.table == "firms" and frame.empty else frame
        rows = (
            _names(case, self.table, frame) == self.row
            if self.row
            else self._every_row(case, frame)
        )
        key, series = f"{self.table}.{self.column}", dict(tables.series)
        given = series[key].columns if key in series else frame.index[:0]
        timed = given.intersection(frame.index[rows]) if len(given) else given
        if self.scales:
            if not isinstance(value, Real):
                raise InputError(f"{key} cannot be scaled by {value!r}")
            frame.loc[rows, self.column] = _scaled(frame.loc[rows, self.column], value)
            if len(timed):
                series[key] = series[key].assign(
                    **{n: _scaled(series[key][n], value) for n in timed}
                )
        else:
            cells = frame[self.column]
            fits = isinstance(value, float) and cells.dtype.kind == "f"
            frame[self.column] = (cells if fits else cells.astype(object)).mask(rows, value)
            if len(timed):
                series[key] = series[key].drop(columns=timed)
        return case.replace(**{self.table: frame}, series=series)

    def _every_row(self, case: Case, frame: pd.DataFrame) -> Any:
        """An empty cell may mean another kind of row, such as a plant that cannot be built."""
        kinds = {column.name: column for column in case._checked().schema[self.table].columns}
        given = frame[self.column].notna().to_numpy()
        partly = isinstance(kinds.get(self.column), Number) and given.any() and not self.scales
        return given if partly else np.ones(len(frame), dtype=bool)


_SWITCH = dict.fromkeys(("true", "1", "1.0"), True) | dict.fromkeys(("false", "0", "0.0"), False)
_WORDS: dict[str, Mapping[str, Any]] = {
    "losses": _SWITCH,
    "risk_trading": _SWITCH,
    "price_cap": dict.fromkeys(("none", "inf")),
    "reserve_margin": {"none": None},
}


def _names(case: Case, table: str, frame: pd.DataFrame) -> pd.Index:
    """In a table without a key, the first column says whose each row is."""
    return frame.index if case._checked().schema[table].key else pd.Index(frame.iloc[:, 0])


def _scalable(case: Case, table: str, frame: pd.DataFrame, column: str, row: str | None) -> bool:
    own = frame[_names(case, table, frame) == row] if row else frame
    series = case.series.get(f"{table}.{column}", pd.DataFrame()).filter(own.index)
    values = np.append(own[column], series.to_numpy(float))
    return bool((np.isfinite(values) & (values != 0)).any())


def _listed_firms(case: Case) -> pd.DataFrame:
    """The table of firms that a case without one implies."""
    owners = named_owners(case._checked())
    return case.replace(firms=list(owners[owners != ""].unique()) or None).firms


def with_firms_listed(case: Case, firms: Iterable[str]) -> Case:
    """With a row in its table of firms for each of these, such as those that only players name."""
    listed = _listed_firms(case) if case.firms.empty else case.firms
    more = pd.Index([firm for firm in firms if firm], dtype=str)
    if more.isin(listed.index).all():
        return case
    return case.replace(firms=listed.reindex(listed.index.append(more).unique().rename("name")))


def _with_cover(case: Case, cover: Any) -> Case:
    """Each strategic firm has sold this share of its competitive output forward."""
    if not (isinstance(cover, Real) and 0 <= float(cover) <= 1):
        raise InputError(f"{COVER} must be from 0 to 1, not {cover!r}; write 0.8 for 80 %")
    tables = (case.replace(firms=_listed_firms(case)) if case.firms.empty else case)._checked()
    if not (strategic := conduct_of_firms(tables) > 0).any():
        raise InputError(f"{COVER} needs a strategic firm; give the plants owners, as --firms does")
    firms = tables.frames["firms"].copy()
    firms.loc[strategic, "strategic"] = max(1 - float(cover), NEARLY_ZERO)
    series = {key: frame for key, frame in tables.series.items() if key != "firms.strategic"}
    return case.replace(firms=firms, series=series)


def _scaled(values: pd.Series, factor: Any) -> pd.Series:
    return values.where(np.isinf(values), values.mask(np.isinf(values)) * factor)


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer()


@dataclass(frozen=True)
class Variation:
    values: tuple[tuple[Input, Any], ...]

    @property
    def designs(self) -> tuple[Design, ...]:
        return tuple(value for _, value in self.values if isinstance(value, Design))

    def __call__(self, case: Case) -> Case:
        # Owners come first, as they replace the table of firms; a price needs its elasticity.
        order = {"firms": 0, "elasticity": 1}

        def rank(given: Input) -> tuple[int, bool, bool]:
            """So that no change undoes another, one row follows all, and a factor a value."""
            return order.get(given.column, 2), given.row is not None, given.scales

        for given, value in sorted(self.values, key=lambda pair: rank(pair[0])):
            case = given.changed(case, value)
        return case
