"""What the tables and columns of results mean, for a workbook to say and the manual to list.

`result_columns.csv` defines the columns of results and studies. `workbook_terms.csv` adds those of
other records, single figures, and in rows without a column, whole tables. Any other table is
described by its record's docstring.
"""

import csv
import inspect
import re
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from gridnash.results import Equilibrium

_QUALIFIED = re.compile(r"(\w+)((?: (?:of|at|in) .*)?)", re.DOTALL)  # As in "price at North".


class Definition(NamedTuple):
    unit: str
    meaning: str


class Definitions:
    """`holders` are the kinds of record whose terms apply, with the closest first."""

    def __init__(self, holders: Sequence[str], record: type, currency: str) -> None:
        self._holders, self._record, self._currency = holders, record, currency

    def of_table(self, table: str) -> str:
        if found := self._find(table, ""):
            return found.meaning
        for kind in (*self._record.__mro__, *([Equilibrium] if "result" in self._holders else [])):
            if isinstance(attribute := vars(kind).get(table), property):
                return _plain(sections(attribute)[""].split("\n\n")[0])
            for names, _, meaning in entries(sections(kind).get("Attributes", "")):
                if table in names:
                    return _plain(meaning)
        return ""

    def of_column(self, table: str, column: str) -> Definition | None:
        if not (match := _QUALIFIED.fullmatch(column)):
            return None
        if found := self._find(table, match[1]):
            return found
        changed = match[1].removesuffix("_change")
        if base := self._find(table, changed):
            unit = "HHI points" if changed.endswith("hhi") else base.unit
            return Definition(unit, f"The change in {changed} from the first point.")
        return None

    def _find(self, table: str, column: str) -> Definition | None:
        keys = ((holder, table, column) for holder in self._holders)
        if (found := next((_terms()[key] for key in keys if key in _terms()), None)) is None:
            return None
        money = self._currency or "money"
        unit = re.sub(r"^money|^(?=per )", lambda m: money if m[0] else f"{money} ", found.unit)
        return Definition(unit, _plain(found.meaning))


def rows_of(file: str) -> list[dict[str, str]]:
    return list(csv.DictReader(files("gridnash.io").joinpath(file).read_text("utf-8").splitlines()))


@cache
def _terms() -> dict[tuple[str, str, str], Definition]:
    return {
        (row["holder"], table, row["column"]): Definition(row["unit"], row["meaning"])
        for file in ("result_columns.csv", "workbook_terms.csv")
        for row in rows_of(file)
        for table in row["tables"].split()
    }


def _plain(markdown: str) -> str:
    return " ".join(re.sub(r"\[(.*?)\]\(.*?\)", r"\1", markdown).replace("`", "").split())


def sections(thing: object) -> dict[str, str]:
    """A docstring's sections by title. The text before the first has the title ""."""
    first, *rest = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": first, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section: str) -> Iterator[tuple[list[str], str, str]]:
    """The names, type and meaning of each entry in a section such as Parameters."""
    for head, meaning in re.findall(r"^(\S.*)\n?((?: .*\n?|\n)*)", section, re.MULTILINE):
        names, _, kind = head.partition(" : ")
        yield names.split(", "), kind, " ".join(meaning.split())
