"""The one reader and writer of CSV tables."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Mask
from gridnash.errors import InputError
from gridnash.io.text import read_text
from gridnash.schema import Faults, Origin

# A spreadsheet runs a cell that starts like this. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n')
_MANY_ROWS = 2000


def read_table(path: Path, first: str = "") -> tuple[pd.DataFrame, Origin]:
    """Every cell as text, without empty rows and columns, and the file's number for each row.

    `first` names a first column that has no header, as pandas and R leave their labels.
    """
    text, separator = _text(path)
    numbers, cells = _plain_cells(text, separator) or _cells_by_row(path, text, separator)
    width = cells.shape[1]
    header, cells = np.array([cell.strip() for cell in cells[0]], dtype=object), cells[1:]
    origin = Origin(str(path), numbers[1:])
    if not header[0] and _filled(cells[:, :1]).any():
        header[0] = first
    stray = _filled(cells[:, header == ""])
    if len(stray) > 1 and stray[-2:].all() and (header != "").sum() < width - 1:
        raise InputError(f"{path}, row {numbers[0]}: the first row must name every column")
    faults = Faults()
    cause = f"a cell has no header above it in row {numbers[0]}; is there a stray separator?"
    faults.add_rows(stray, origin.row, cause)
    faults.raise_any()
    return pd.DataFrame(cells[:, header != ""], columns=header[header != ""], dtype=object), origin


def read_header(path: Path) -> list[str]:
    """The names of the columns, without the cost of parsing the rows."""
    _, row = next(_rows(path, *_text(path)), (0, [""]))
    return [cell.strip() for cell in row if cell.strip()]


def _text(path: Path) -> tuple[str, str]:
    """The text and its separator."""
    text = read_text(path)
    if declared := _DECLARED_SEPARATOR.match(text):
        return text[declared.end() - 1 :], declared[1]
    header = re.sub(r'"[^"]*"', "", text.lstrip("\n ").partition("\n")[0])
    return text, max(",;\t", key=header.count)


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number, escaped = 1, "'" in text
    try:
        for row in reader:
            if any(map(str.strip, row)):
                yield number, [_unescaped(cell) for cell in row] if escaped else row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: check the quotation marks ({error})") from None


def _cells_by_row(path: Path, text: str, separator: str) -> tuple[list[int], NDArray[Any]]:
    rows = dict(_rows(path, text, separator))
    if not rows:
        raise InputError(f"{path}: the file is empty; it needs a header row")
    width = max(map(len, rows.values()))
    cells = [row + [""] * (width - len(row)) for row in rows.values()]
    return list(rows), np.array(cells, dtype=object)


def _plain_cells(text: str, separator: str) -> tuple[list[int], NDArray[Any]] | None:
    """The same for a long file without quotation marks, in far less time and memory."""
    if text.count("\n") < _MANY_ROWS or '"' in text or "'" in text or separator not in ",;\t":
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
    filled = _filled(cells)
    return ((np.flatnonzero(filled) + 1).tolist(), cells[filled]) if filled.any() else None


def _filled(cells: NDArray[Any]) -> Mask:
    """Which rows have a cell that is not blank."""
    filled = np.zeros(len(cells), dtype=bool)
    for column in cells.T:
        filled[~filled] = [bool(cell.strip()) for cell in column[~filled]]
    return filled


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
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
