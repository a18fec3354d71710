"""Tables and numbers for a terminal. Users' text is never read as markup."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridnash._arrays import Floats, largest


class Excerpt(NamedTuple):
    title: str
    frame: pd.DataFrame

    @staticmethod
    def of(
        title: str, frame: pd.DataFrame, rows: int, by: str = "", both_ends: bool = False
    ) -> "Excerpt":
        """Of a long table, the rows with the largest `by`, `both_ends` of it, or the first."""
        if not 0 < rows < (total := len(frame)):
            return Excerpt(title, frame)
        if not by:
            return Excerpt(f"{title} (the first {rows} of {total:,})", frame.head(rows))
        frame = frame.sort_values(by, ascending=False, key=None if both_ends else abs)
        low, which = (rows // 2, "highest and lowest") if both_ends else (0, "largest")
        frame = pd.concat([frame.head(rows - low), frame.tail(low)])
        return Excerpt(f"{title} ({rows} of {total:,}: the {which} by {by})", frame)


class Tables(Protocol):
    """What takes tables, for a terminal or a page."""

    def table(
        self, title: str, frame: pd.DataFrame, by: str = "", both_ends: bool = False
    ) -> None: ...


class Page:
    """Prints at most `rows` rows of each table, or all if that is 0."""

    def __init__(self, rows: int = 0) -> None:
        self._rows = rows
        self._console = Console(highlight=False)
        if not self._console.is_terminal:
            self._console.width = 160

    def line(self, text: str, style: str = "") -> None:
        self._console.print(_text(text), style=style, soft_wrap=True)

    def heading(self, text: str) -> None:
        self.line("")
        self.line(text, "bold")

    def table(self, title: str, frame: pd.DataFrame, by: str = "", both_ends: bool = False) -> None:
        if frame.empty:
            return
        title, frame = Excerpt.of(title, frame, self._rows, by, both_ends)
        self.heading(title)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        frame = frame.reset_index(allow_duplicates=True)
        formats = [format_for(cells) for _, cells in frame.items()]
        for name, cells in frame.items():
            numeric = cells.dtype.kind in "fi"
            table.add_column(str(name), justify="right" if numeric else "left", overflow="fold")
        for row in frame.itertuples(index=False):
            table.add_row(*(_text(show(cell)) for show, cell in zip(formats, row, strict=True)))
        self._console.print(table)

    def notes(self, notes: Sequence[str]) -> None:
        if notes:
            self.heading("Notes")
        for line in "\n".join(notes).splitlines():
            self.line(line)

    def figures(self, title: str, values: dict[str, float]) -> None:
        show = number_format(np.array(list(values.values())))
        left, right = max(map(len, values)), max(len(show(value)) for value in values.values())
        self.heading(title)
        for name, value in values.items():
            self.line(f"{name:<{left}}  {show(value):>{right}}")


def number_format(values: Floats) -> Callable[[float], str]:
    """The same decimals for a whole column, enough to show four digits of its largest value."""
    top = largest(values[np.isfinite(values)])
    decimals = 0 if top >= 1e6 else 2 if top < 1e-7 else max(2, 3 - int(np.floor(np.log10(top))))
    return lambda value: "-" if np.isnan(value) else f"{value:z,.{decimals}f}"


def format_for(cells: pd.Series) -> Callable[..., str]:
    if cells.dtype.kind == "f":
        return number_format(cells.to_numpy())
    return "{:,}".format if cells.dtype.kind == "i" else str


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def spaced(frame: pd.DataFrame) -> pd.DataFrame:
    """With headers as words."""
    return frame.rename(columns=in_words)


def in_words(header: object) -> str:
    return str(header).replace("_", " ").replace("hhi", "HHI")


def _text(text: str) -> Text:
    return Text(printable(text))
