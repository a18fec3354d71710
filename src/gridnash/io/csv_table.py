"""The cells of delimited text files, in and out."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.grid import HEAD, Grid, filled, header_row
from gridnash.io.number_rows import number_rows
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
# Among labels on lines of their own: what calls for quotation marks or an apostrophe.
_SPECIAL = re.compile(r"""[",\r]|\n['=+\-@\t]""")
# Numbers are spelt about this many at a time, which keeps their text in the processor's cache.
_BATCH = 2**15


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
        separator = separator_of(path, text, expected)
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


def separator_of(path: Path, text: str, expected: Collection[str]) -> str:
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
                yield number, [unescaped(cell) for cell in row] if escaped else row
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
    if index and _holds_only_floats(frame):
        _write_floats(path, frame)
        return
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)] if index else []
    labels = zip(*levels, strict=True) if levels else [()] * len(frame)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(as_cells([*(level.name for level in levels), *frame.columns]))
        for label, row in zip(labels, frame.to_numpy(), strict=True):
            writer.writerow(as_cells([*label, *row.tolist()]))


def _holds_only_floats(frame: pd.DataFrame) -> bool:
    index = frame.index
    gaps = isinstance(index, pd.MultiIndex) and any((codes < 0).any() for codes in index.codes)
    return bool(frame.size and not gaps and (frame.dtypes == np.float64).all())


def _write_floats(path: Path, frame: pd.DataFrame) -> None:
    """The same bytes, without a step in Python for each cell."""
    index, values = frame.index, frame.to_numpy()
    if isinstance(index, pd.MultiIndex):
        pairs = zip(index.levels, index.codes, strict=True)
        labels = [_leading_cells(level.tolist())[codes] for level, codes in pairs]
    else:
        labels = [_leading_cells(index.tolist())]
    step, across = max(_BATCH // values.shape[1], 1), len(labels) + 2
    with path.open("wb") as file:
        file.write(_lines([[*index.names, *frame.columns.tolist()]])[0].encode())
        for start in range(0, len(values), step):
            rows = number_rows(values[start : start + step])
            pieces = [b"\n"] * (across * len(rows))
            for place, cells in enumerate(labels):
                pieces[place::across] = cells[start : start + step].tolist()
            pieces[len(labels) :: across] = rows
            file.write(b"".join(pieces))


def _leading_cells(labels: list[Any]) -> NDArray[Any]:
    """Each label as bytes, with the comma that follows it."""
    if set(map(type, labels)) == {str}:
        text = "\n".join(labels)
        if text.count("\n") < len(labels) and not _SPECIAL.search(f"\n{text}"):
            return np.array(f"{text},".encode().replace(b"\n", b",\n").split(b"\n"), dtype=object)
    lines = _lines([label, ""] for label in labels)
    return np.array([line[:-1].encode() for line in lines], dtype=object)


def _lines(rows: Iterable[list[Any]]) -> list[str]:
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n")
    writer.writerows(map(as_cells, rows))
    return lines


def as_cells(values: Iterable[Any]) -> list[Any]:
    return [_escaped(v) if isinstance(v, str) else "" if v != v else v for v in values]


def _escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    if text.startswith("'"):
        return text[1:] if _FORMULA.match(text) else text
    return match[1] if text.startswith('="') and (match := _AS_TEXT.fullmatch(text)) else text
