"""How a table and its columns are declared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan


@dataclass(frozen=True)
class Text:
    name: str
    meaning: str
    required: bool = False
    refers_to: str | None = None


@dataclass(frozen=True)
class Number:
    """A NaN default leaves the cell empty, for columns whose meaning says what that stands for."""

    name: str
    unit: str
    meaning: str
    default: float = nan
    required: bool = False
    least: float = -inf
    most: float = inf
    infinite: float | None = None  # The one infinite value that is allowed.
    words: Mapping[str, float] = field(default_factory=dict)
    out_of_range: str = ""
    varies: bool = False  # Whether a time series may give it.


@dataclass(frozen=True)
class Table:
    """`key` names the rows. A table with `wide` has one further column for each row of another."""

    meaning: str
    key: Text | None
    columns: tuple[Text | Number, ...]
    wide: tuple[str, Number] | None = None
