"""How a table and its columns are declared."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from math import inf, isinf, isnan, nan
from numbers import Real
from typing import Any

from gridnash.errors import InputError, unknown_choice

LARGEST = 1e15
# The columns that a table of each role needs, with the tables that they refer to.
ROLES = {"plants": {"bus": "buses", "firm": "firms"}, "consumers": {"bus": "buses"}}

Rule = Callable[[Any, Any], None]
"""A check across columns or tables: a function of a `CaseData` case and its `Report`."""


def _need_text(column: Column, *parts: str) -> None:
    for part in parts:
        if not isinstance(value := getattr(column, part), str):
            hint = "; write default=... for a default" if isinstance(value, Real) else ""
            raise InputError(f"column {column.name!r}: {part} must be text, not {value!r}{hint}")


@dataclass(frozen=True)
class Text:
    """A column of text, such as a label or the name of a row in another table.

    Parameters
    ----------
    name : str
        The column's header.
    meaning : str, optional
        What it holds, in a sentence.
    required : bool, optional
        Whether an empty cell is an error. By default it is, if the column refers to a table.
    refers_to : str, optional
        The table whose rows the cells name. Any other name is an error.

    Examples
    --------
    >>> Text("generator", refers_to="generators").required
    True
    """

    name: str
    meaning: str = ""
    _: KW_ONLY
    required: bool | None = None
    refers_to: str | None = None

    def __post_init__(self) -> None:
        _need_text(self, "name", "meaning")
        if self.refers_to is not None:
            _need_text(self, "refers_to")
        if self.required is None:
            object.__setattr__(self, "required", self.refers_to is not None)


@dataclass(frozen=True)
class Number:
    """A column of numbers.

    Parameters
    ----------
    name : str
        The column's header.
    unit : str, optional
        Such as "MW". A header may repeat it in brackets.
    meaning : str, optional
        What it holds, in a sentence.
    default : float, optional
        The value of an empty cell or an absent column. Only a column whose default is infinite
        may hold that infinity.
    required : bool, optional
        Whether an empty cell is an error. By default it is, if there is no default. With
        `required=False` and no default, an empty cell is NaN.
    least, most : float, optional
        The range of its values, both ends included.
    varies : bool, optional
        Whether a time series, "TABLE.COLUMN", may give a value for each period.

    Examples
    --------
    >>> Number("price", "per MW", default=0, least=0, varies=True).default
    0.0
    """

    name: str
    unit: str = ""
    meaning: str = ""
    default: float = nan
    _: KW_ONLY
    required: bool | None = None
    least: float = -inf
    most: float = inf
    varies: bool = False
    # The rest serve the built-in tables, and are not part of the public interface.
    ties: bool = field(default=False, repr=False)  # Any value but the default ties the periods.
    infinite: float | None = field(default=None, repr=False)  # The infinity that is allowed.
    words: Mapping[str, float] = field(default_factory=dict, repr=False)
    out_of_range: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        _need_text(self, "name", "unit", "meaning")
        for part in ("default", "least", "most"):
            value = getattr(self, part)
            if not isinstance(value, Real) or (part != "default" and isnan(value)):
                raise InputError(f"column {self.name!r}: {part} must be a number, not {value!r}")
            object.__setattr__(self, part, float(value))
        if self.least > self.most:
            raise InputError(f"column {self.name!r}: least is above most")
        if self.default < self.least or self.default > self.most:
            raise InputError(f"column {self.name!r}: its default is not between least and most")
        if LARGEST < abs(self.default) < inf:
            raise InputError(f"column {self.name!r}: its default is too large; use math.inf")
        if self.required is None:
            object.__setattr__(self, "required", isnan(self.default))
        if isinf(self.default):
            object.__setattr__(self, "infinite", self.default)


Column = Text | Number
_NAME = Text("name", "A unique name.", required=True)


@dataclass(frozen=True, init=False, eq=False)
class Table:
    """A table of a case: a CSV file of its folder, or a sheet of its workbook.

    Parameters
    ----------
    meaning : str
        What its rows are, in a sentence.
    columns : list of Text and Number
        Its columns, apart from `name`.
    key : str or None, optional
        The column that names the rows, each once. It is `name` by default, and may be a `Text`
        among `columns`. With None the rows have no names, and so no time series.
    role : {"plants", "consumers"}, optional
        Says that the rows stand among the generators or the demands of a result. The table then
        needs a column `bus` that refers to buses, and for plants one `firm` that refers to firms.

    Examples
    --------
    >>> offers = Table(
    ...     "Offers of reserve.",
    ...     [Text("generator", refers_to="generators"), Number("price", "per MW", default=0)],
    ... )
    >>> offers.key.name
    'name'
    """

    meaning: str
    columns: tuple[Column, ...]
    key: Text | None
    role: str | None
    # The rest serve the built-in tables, and are not part of the public interface.
    ties: bool = field(repr=False)  # Any row ties the periods together.
    rules: tuple[Rule, ...] = field(repr=False)
    wide: tuple[str, Number] | None = field(repr=False)  # A column for each row of another table.
    implied: bool = field(repr=False)  # While it is empty, references to it are taken on trust.

    def __init__(
        self,
        meaning: str,
        columns: Iterable[Column] = (),
        *,
        key: str | Text | None = "name",
        role: str | None = None,
        ties: bool = False,
        rules: Iterable[Rule] = (),
        wide: tuple[str, Number] | None = None,
        implied: bool = False,
    ) -> None:
        if not isinstance(meaning, str):
            raise InputError("a Table takes a sentence that says what it holds, then its columns")
        listed = as_columns(columns, f"the table {meaning!r}")
        if isinstance(key, str):
            own = next((c for c in listed if c.name == key and isinstance(c, Text)), None)
            listed = tuple(column for column in listed if column is not own)
            own = own or (_NAME if key == "name" else Text(key))
            key = Text(key, own.meaning, required=True, refers_to=own.refers_to)
        vars(self).update(meaning=meaning, columns=listed, key=key, role=role, ties=ties)
        vars(self).update(rules=tuple(rules), wide=wide, implied=implied)
        if cause := self._fault():
            raise InputError(f"the table {meaning!r}: {cause}")

    def _fault(self) -> str:
        if self.key is not None and not isinstance(self.key, Text):
            return f"key must be a column's name or None, not {self.key!r}"
        if self.key is None and not self.columns:
            return "it has no columns"
        if self.key is None and any(getattr(column, "varies", False) for column in self.columns):
            return "a time series names its rows, so a column that varies needs a key"
        if self.role is None:
            return ""
        if self.role not in ROLES:
            return unknown_choice("role", self.role, ROLES)
        if self.key is None:
            return f"{self.role} need names, so it needs a key"
        references = {c.name: c.refers_to for c in self.columns if isinstance(c, Text)}
        for name, other in ROLES[self.role].items():
            if references.get(name) != other:
                return f"a table of {self.role} needs Text({name!r}, refers_to={other!r})"
        return ""


Schema = Mapping[str, Table]


def as_columns(given: Any, where: str) -> tuple[Column, ...]:
    columns = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(column, Column) for column in columns):
        raise InputError(f"{where}: its columns must be a list of Number and Text, not {given!r}")
    return columns


def columns_of(table: Table) -> list[Column]:
    """The key, if it has one, and then the others."""
    return [column for column in (table.key, *table.columns) if column]


def series_of(schema: Schema) -> dict[str, Number]:
    """The columns that a time series may give, by the name of its file."""
    return {
        f"{name}.{column.name}": column
        for name, table in schema.items()
        for column in table.columns
        if isinstance(column, Number) and column.varies
    }


def referred_to(table: Table) -> list[str]:
    """The tables whose names its cells or its headers hold."""
    others = [c.refers_to for c in columns_of(table) if isinstance(c, Text) and c.refers_to]
    return [*others, table.wide[0]] if table.wide else others
