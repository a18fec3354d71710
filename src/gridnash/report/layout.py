"""Tables and numbers for a terminal. Users' text is never read as markup."""

import sys
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from rich import box
from rich.cells import cell_len, chop_cells
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from gridnash.report.fitting import fitted, number_format, printable
from gridnash.report.wrapping import width_of, wrapped

# Tables in a pipe or a file may be this wide, and sentences are not broken there.
_PIPED = 160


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
        self._width = width_of(sys.stdout)
        self._console = Console(highlight=False)
        self._console.width = self._width or _PIPED

    def line(self, text: str, style: str = "") -> None:
        lines = wrapped(printable(text), self._width)
        self._console.print(Text(lines), style=style, soft_wrap=True)

    def heading(self, text: str) -> None:
        self.line("")
        self.line(text, "bold")

    def table(self, title: str, frame: pd.DataFrame, by: str = "", both_ends: bool = False) -> None:
        if frame.empty:
            return
        title, frame = Excerpt.of(title, frame, self._rows, by, both_ends)
        for number, part in enumerate(fitted(frame, self._console.width, gap=2)):
            self.heading(title + " (continued)" * bool(number))
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
            )
            for column in part:
                side: JustifyMethod = "right" if column.numeric else "left"
                table.add_column(
                    _folded(column.header, column.width), justify=side, overflow="fold"
                )
            for row in zip(
                *([_folded(cell, c.width) for cell in c.cells] for c in part), strict=True
            ):
                table.add_row(*row)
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


def titled(name: str, subject: str) -> str:
    return f"{name or 'A market'}: {subject}"


def used(frame: pd.DataFrame, *kept: str) -> pd.DataFrame:
    """Without the columns that hold only zeros or nothing, but for those that are `kept`."""
    is_blank = (frame.isna() | (frame == 0) | (frame == "")).all()
    return frame.loc[:, ~is_blank.to_numpy(bool) | frame.columns.isin(kept)]


def spaced(frame: pd.DataFrame) -> pd.DataFrame:
    """With headers as words."""
    return frame.rename(columns=in_words)


def in_words(header: object) -> str:
    return str(header).replace("_", " ").replace("hhi", "HHI")


def _folded(text: str, width: int) -> Text:
    if cell_len(text) <= width:
        return Text(text)
    lines = wrapped(text, width).split("\n")
    return Text("\n".join(part for line in lines for part in chop_cells(line, width)))
