"""The cells of delimited text files, in and out."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.grid import HEAD, Grid, filled, header_row
from gridnash.io.text import read_text
from gridnash.schema import Origin
from gridnash.schema.cells import tidied

# A spreadsheet runs a cell that starts like this. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_AS_TEXT = re.compile(r'="([^"]*)"')  # How other programs stop a spreadsheet from dropping zeros.
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n ])"?\n', re.IGNORECASE)
_SEPARATORS = "\t;|,"
_QUOTED_THEN_SPACES = re.compile(r'("[^"]*+")(?: ++(?=[,;|\t\n]|\Z))?')
_MANY_ROWS = 2000


def read_grid(
    path: Path, encoding: str | None, expected: Collection[str], most_rows: int | None = None
) -> Grid:
    text = read_text(path, encoding)
    _check_rows(path, text)
    text = tidied(text)
    if '" ' in text:
        text = _QUOTED_THEN_SPACES.sub(r"\1", text)
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separator = text[declared.end() - 1 :], declared[1]
    else:
        separator = _separator(path, text, expected)
    head = dict(islice(_rows(path, text, separator), HEAD))
    width = max(map(len, head.values()), default=0)
    plain = None if most_rows else _plain_cells(text, separator, width)
    numbers, cells = plain or _cells_by_row(path, islice(_rows(path, text, separator), most_rows))
    commas = separator == ","
    origin = Origin(str(path), numbers, comma_separated=commas, quoted='"' in text)
    return Grid(cells, origin, lengths=[len(row) for row in head.values()])


def _check_rows(path: Path, text: str) -> None:
    """Refuse what is too large before any of it is split into cells."""
    start = 0
    while len(text) - start > limits.ROW_LENGTH:
        start = text.rfind("\n", start, start + limits.ROW_LENGTH + 1) + 1
        if not start:
            raise limits.beyond(limits.ROW_LENGTH, "characters in a row", path)
    if len(text) > limits.CELLS:
        cells = text.count("\n") + max(map(text.count, _SEPARATORS))
        limits.check(cells, limits.CELLS, "cells", path)


def _separator(path: Path, text: str, expected: Collection[str]) -> str:
    """The one that gives a known header, or else the most rows as long as their header."""

    def fit(separator: str) -> tuple[int, int, bool]:
        rows: list[list[str]] = []
        with suppress(InputError):
            rows.extend(row for _, row in islice(_rows(path, text, separator), HEAD))
        if not rows:
            return 0, 0, separator == ","
        top, known = header_row(rows, expected)
        width = len(rows[top])
        even = sum(len(row) == width for row in rows[top:]) if width > 1 else 0
        return known, even, separator == "," and not even

    start = text[: 2**20]
    present = [separator for separator in _SEPARATORS if separator in start or separator == ","]
    return max(present, key=fit) if len(present) > 1 else ","


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number, escaped, blank = 1, "'" in text or '="' in text, 0
    try:
        for row in reader:
            if any(map(str.strip, row)):
                yield number, [_unescaped(cell) for cell in row] if escaped else row
            else:
                limits.check(blank := blank + 1, limits.EMPTY_ROWS, "empty rows", path)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: check the quotation marks ({error})") from None


def _cells_by_row(
    path: Path, numbered: Iterable[tuple[int, list[str]]]
) -> tuple[list[int], NDArray[Any]]:
    rows, width, stated = {}, 0, 0
    for number, row in numbered:
        rows[number] = row
        stated += len(row)
        if len(row) > width or not len(rows) % 1024:
            width = max(width, len(row))
            limits.check(width, limits.COLUMNS, "columns", f"{path}, row {number}")
            limits.check(width * len(rows), limits.CELLS, "cells", path)
    limits.check_shape(len(rows), width, stated, path)
    cells = [row + [""] * (width - len(row)) for row in rows.values()]
    return list(rows), np.array(cells, dtype=object).reshape(len(rows), width)


def _plain_cells(text: str, separator: str, width: int) -> tuple[list[int], NDArray[Any]] | None:
    """The same for a long file without quotation marks, in far less time and memory."""
    lines = text.count("\n")
    if lines < _MANY_ROWS or '"' in text or "'" in text or separator not in _SEPARATORS:
        return None
    # pandas pads every line, so leave it only files that are mostly full.
    first = text.count(separator, 0, text.find("\n")) + 1
    if first != width or width > limits.COLUMNS or lines * width > 2 * text.count(separator):
        return None
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).to_numpy()
    except (pd.errors.ParserError, pd.errors.EmptyDataError):  # A row is longer than the first.
        return None
    kept = filled(cells)
    return (np.flatnonzero(kept) + 1).tolist(), cells[kept]


def write_table(path: Path, frame: pd.DataFrame, index: bool = True) -> None:
    """Write at full precision, with an empty cell for NaN."""
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)] if index else []
    labels = zip(*levels, strict=True) if levels else [()] * len(frame)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(as_cells([*(level.name for level in levels), *frame.columns]))
        for label, row in zip(labels, frame.to_numpy(), strict=True):
            writer.writerow(as_cells([*label, *row.tolist()]))


def as_cells(values: Iterable[Any]) -> list[Any]:
    return [_escaped(v) if isinstance(v, str) else "" if v != v else v for v in values]


def _escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _unescaped(text: str) -> str:
    if text.startswith("'"):
        return text[1:] if _FORMULA.match(text) else text
    return match[1] if text.startswith('="') and (match := _AS_TEXT.fullmatch(text)) else text
