"""The one reader and writer of CSV tables."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.text import read_text
from gridnash.schema import Faults, Origin

# A spreadsheet runs a cell that starts like this. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n')


def read_table(path: Path) -> tuple[pd.DataFrame, Origin]:
    """Every cell as text, without empty rows and columns, and the file's number for each row."""
    numbers, rows = _rows(path)
    if not rows:
        raise InputError(f"{path}: the file is empty; it needs a header row")
    width = max(map(len, rows))
    cells = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)
    header, cells = np.array([cell.strip() for cell in cells[0]], dtype=object), cells[1:]
    origin = Origin(str(path), numbers[1:])
    stray = np.array([bool("".join(row).strip()) for row in cells[:, header == ""]], dtype=bool)
    if len(stray) > 1 and stray[-2:].all() and (header != "").sum() < width - 1:
        raise InputError(f"{path}, row {numbers[0]}: the first row must name every column")
    faults = Faults()
    cause = f"a cell has no header above it in row {numbers[0]}; is there a stray separator?"
    faults.add_rows(stray, origin.row, cause)
    faults.raise_any()
    return pd.DataFrame(cells[:, header != ""], columns=header[header != ""], dtype=object), origin


def _rows(path: Path) -> tuple[list[int], list[list[str]]]:
    text = read_text(path)
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        header = re.sub(r'"[^"]*"', "", text.lstrip("\n ").partition("\n")[0])
        separator = max(",;\t", key=header.count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    numbers, rows, number = [], [], 1
    escaped = "'" in text
    try:
        for row in reader:
            if any(map(str.strip, row)):
                numbers.append(number)
                rows.append([_unescaped(cell) for cell in row] if escaped else row)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: check the quotation marks ({error})") from None
    return numbers, rows


def write_table(path: Path, frame: pd.DataFrame, index: bool = True) -> None:
    """Write at full precision, with an empty cell for NaN."""
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)] if index else []
    labels = zip(*levels, strict=True) if levels else [()] * len(frame)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_cells([*(level.name for level in levels), *frame.columns]))
        for label, row in zip(labels, frame.to_numpy(), strict=True):
            writer.writerow(_cells([*label, *row.tolist()]))


def _cells(values: Iterable[Any]) -> list[Any]:
    return [_escaped(v) if isinstance(v, str) else "" if v != v else v for v in values]


def _escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
