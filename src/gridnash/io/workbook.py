"""Read the sheets of an .xlsx workbook as text, cell for cell what a CSV file would hold."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.grid import Grid
from gridnash.io.packed import Damaged, opened
from gridnash.io.workbook_screen import ScreenedZip
from gridnash.schema import Origin
from gridnash.schema.cells import tidied
from gridnash.schema.currencies import currency_of
from gridnash.schema.headers import is_remark, squashed
from gridnash.schema.numerals import Formatted, Stored

# Excel's own limits.
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
LONGEST_SHEET_NAME = 31
# The category, and the first and last sheets, of a workbook that holds results.
OUTPUT, SUMMARY, DEFINITIONS = "gridnash output", "summary", "definitions"
ESCAPE = re.compile(r"_x([0-9A-Ca-cE-Fe-f][0-9A-Fa-f]{3})_")  # Half a surrogate pair is no letter.
_UNCALCULATED = "has a formula but no value; open the workbook in a spreadsheet, and save it"


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def is_for_notes(sheet: str) -> bool:
    return is_remark(sheet.strip()) or squashed(sheet) in ("readme", "help", "about")


@contextmanager
def open_workbook(path: Path) -> Iterator["Workbook"]:
    if path.is_file():
        try:
            with path.open("rb") as file:
                locked = file.read(4) == b"\xd0\xcf\x11\xe0"
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None
        if locked:
            raise InputError(f"{path}: it has a password, or is an .xls file. Save it as .xlsx")
    with opened(path, "workbook") as archive:
        screened = ScreenedZip(archive, path)
        _refuse_marked(screened, path)
        yield Workbook(path, screened)


def refuse_for_folder(path: Path) -> None:
    """For a reader of result folders, which may be given the workbook inside one."""
    if is_workbook(path) and path.is_file():
        raise _only_for_people(path, "this is a workbook")


def refuse_output(path: Path) -> None:
    """Say so now if this is the workbook of a result, for a caller that reads the file later."""
    if is_workbook(path):
        with open_workbook(path):
            pass


def _refuse_marked(archive: ScreenedZip, path: Path) -> None:
    """Once its user has deleted the sheet of definitions, it is a workbook like any other."""
    marks = {"docProps/core.xml": f">{OUTPUT}<", "xl/workbook.xml": f'name="{DEFINITIONS}"'}
    names = archive.namelist()
    with _through_openpyxl():
        found = all(
            part in names and mark.encode() in archive.read(part) for part, mark in marks.items()
        )
    if found:
        raise _only_for_people(path, "this is the workbook that --format xlsx wrote")


def _only_for_people(path: Path, what: str) -> InputError:
    at_home = any((path.parent / f"{name}.json").is_file() for name in ("summary", path.stem))
    folder = f"that holds it, {path.parent}" if at_home else "that --out wrote"
    return InputError(
        f"{path}: {what}, and results are read back only from their folder. "
        f"Give the folder {folder}"
    )


@contextmanager
def _through_openpyxl() -> Iterator[None]:
    """It warns of features that it drops, and fails on a damaged file in any way at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause: BaseException = error
        while not isinstance(cause, InputError | Damaged | MemoryError) and cause.__cause__:
            cause = cause.__cause__
        if isinstance(cause, InputError | Damaged | MemoryError):
            raise cause from None
        raise Damaged(f"{type(cause).__name__}: {str(cause)[:200]}") from None


class Workbook:
    def __init__(self, path: Path, archive: ScreenedZip) -> None:
        from openpyxl.reader.excel import ExcelReader

        self._path, self._archive = path, archive
        self._characters = self._cells = 0
        with _through_openpyxl(), path.open("rb") as file:
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read_chartsheet = lambda *_: None
            reader.read()
            self._sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
            # openpyxl passes over a sheet that is listed but not stored.
            stored = set(archive.namelist())
            for sheet, link in reader.parser.find_sheets():
                if link.target not in stored:
                    raise Damaged(f"the sheet {sheet.name!r} is missing")
        self.names: list[str] = list(self._sheets)
        self._placeholders = any(part.awaits_calculation for part in archive.parts.values())

    def label(self, name: str) -> str:
        return f"{self._path}, sheet {name}"

    def grid(self, name: str) -> Grid:
        """Only rows and columns that hold something take room, so a far-away cell costs little."""
        with _through_openpyxl():
            rows, flaws = self._read(name)
        used = sorted({column for row in rows.values() for column in row})
        self._cells += len(rows) * len(used)
        limits.check(self._cells, limits.WORKBOOK_CELLS, "cells", self.label(name))
        limits.check_shape(len(rows), len(used), sum(map(len, rows.values())), self.label(name))
        place = {column: position for position, column in enumerate(used)}
        cells = np.full((len(rows), len(used)), "", dtype=object)
        for line, row in zip(cells, rows.values(), strict=True):
            for column, text in row.items():
                line[place[column]] = text
        flaws = [(row, place[column], cause) for row, column, cause in flaws if column in place]
        return Grid(cells, Origin(self.label(name), list(rows), comma_separated=False), flaws)

    def _read(self, name: str) -> tuple[dict[int, dict[int, str]], list[tuple[int, int, str]]]:
        from openpyxl.utils.cell import coordinate_to_tuple

        sheet, where = self._sheets[name], self.label(name)
        sheet.reset_dimensions()  # Some programs state too few rows.
        part = self._archive.parts[sheet._worksheet_path]
        formulas = {coordinate_to_tuple(cell): text for cell, text in part.formulas.items()}
        rows: dict[int, dict[int, str]] = {}
        flaws = list(_covered(part.merged))
        with closing(sheet.iter_rows()) as lines:
            for number, line in enumerate(lines, 1):
                limits.check(number, MOST_ROWS, "rows", where)
                row = {}
                for column, cell in enumerate(line, 1):
                    value = cell.value
                    # Programs that cannot calculate store nothing, or else 0 and a request.
                    unset = value is None or (self._placeholders and value == 0)
                    if unset and formulas.get((number, column)) is False:
                        flaws.append((number, column, f"{cell.coordinate} {_UNCALCULATED}"))
                        value = "="
                    if value is None:
                        continue
                    if cell.data_type == "e":
                        flaws.append((number, column, f"{cell.coordinate} holds the error {value}"))
                    if (text := self._text(value, cell, where)).strip():
                        row[column] = text
                if row:
                    rows[number] = row
        return rows, sorted(flaws)

    def _text(self, value: Any, cell: Any, where: str) -> str:
        if isinstance(value, str):
            self._characters += len(value)
            limits.check(self._characters, limits.WORKBOOK_BYTES, "characters", where)
            limits.check(len(value), LONGEST_TEXT, "characters in a cell", where)
            return tidied(ESCAPE.sub(lambda code: chr(int(code[1], 16)), value))
        if type(value) in (int, float) and (shown := _sign_in(_format(cell))):
            signed = Formatted(repr(value).removesuffix(".0"))
            signed.sign, signed.shift = shown
            return signed
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
            return Stored(repr(value))
        if isinstance(value, date):
            return _time(value, _format(cell))
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        # The format 000 shows 7 as 007, and that is the name that its owner sees.
        zeros = _format(cell)
        return str(int(value)).zfill(0 if zeros.strip("0") else len(zeros))


def _format(cell: Any) -> str:
    try:
        return str(cell.number_format)
    except IndexError:  # Some programs refer to styles that they do not store.
        return "General"


@lru_cache(maxsize=256)
def _sign_in(shown: str) -> tuple[str, int] | None:
    """The % or the currency that a format shows, and by how many places it moves the point."""
    positive = shown.partition(";")[0]
    if "%" in positive:  # In quotation marks or after a backslash, it is only text.
        return "%", 2 * ("%" in re.sub(r'"[^"]*"|[\\_*].', "", positive))
    # A plain $ stands for the currency of whoever opens the workbook.
    found = re.search(r'\[\$([^\]-]+)|"([^"$]+)"|([€£¥])', positive)
    sign = "".join(found.groups("")).strip() if found else ""
    currency = currency_of(sign)
    return (sign, 0) if currency and currency.size == 1 else None


def _time(value: date, shown: str) -> str:
    if not isinstance(value, datetime):
        return value.isoformat()
    # A spreadsheet's hours drift by a fraction of a second.
    text = (value + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(":00")
    return text if "h" in shown.lower() else text.removesuffix(" 00:00")


def _covered(ranges: list[str]) -> Iterator[tuple[int, int, str]]:
    """The first hidden cell, down and across, of each merged range."""
    from openpyxl.utils.cell import range_boundaries

    for cells in ranges:
        left, top, right, bottom = range_boundaries(cells)
        cause = f"the cells {cells} are merged; give each its own value"
        if bottom > top:
            yield top + 1, left, cause
        if right > left:
            yield top, left + 1, cause
