"""Look through each part of a workbook before openpyxl does, which sets itself no limits.

The same pass finds what openpyxl would pass off as empty cells.
"""

from collections import Counter
from pathlib import Path
from typing import IO
from zipfile import ZipFile, ZipInfo

from gridnash.io import limits
from gridnash.io.packed import Damaged, XmlReader, check_xml_entry

_MOST_OPENINGS = 4
_ROWS = {"worksheet": "row", "sst": "si"}  # What openpyxl streams, by the root's tag.
_TAGS_IN_A_CELL = 8


class ScreenedZip:
    """Stands in for the zip file. A part that is never opened, such as a picture, costs nothing."""

    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path
        self._openings: Counter[str] = Counter()
        self.parts: dict[str, Part] = {}
        self.counts: Counter[str] = Counter()
        self.namelist, self.filename = archive.namelist, str(path)

    def open(self, name: str, mode: str = "r") -> IO[bytes]:
        entry = self._archive.getinfo(name)
        self._openings[name] += 1
        if self._openings[name] > _MOST_OPENINGS:
            raise Damaged(f"several sheets are stored as {name}")
        if name not in self.parts:
            check_xml_entry(entry, limits.WORKBOOK_BYTES - self.counts["bytes"], self._path)
            self.counts["bytes"] += entry.file_size
            self._count_tags(entry)
            self.parts[name] = Part(str(self._path), self.counts)
            with self._archive.open(entry) as stream:
                self.parts[name].read(stream)
        return self._archive.open(entry)

    def _count_tags(self, entry: ZipInfo) -> None:
        """A rough count of the cells, which refuses a flood of them far sooner than a parser."""
        with self._archive.open(entry) as stream:
            while chunk := stream.read(limits.MIB):
                cells = sum(map(chunk.count, (b"<c ", b"<c>", b"<c/")))
                self.counts["tags"] += max(cells, chunk.count(b"<") // _TAGS_IN_A_CELL)
                limits.check(self.counts["tags"], limits.WORKBOOK_CELLS, "cells", self._path)

    def read(self, name: str) -> bytes:
        """What openpyxl reads whole, it also keeps whole."""
        check_xml_entry(self._archive.getinfo(name), limits.WORKBOOK_BYTES // 8, self._path)
        with self.open(name) as stream:
            self.parts[name].count_other(self.parts[name].elements)
            return stream.read()

    def close(self) -> None:
        """The zip file is closed by whoever opened it."""


class Part(XmlReader):
    """`formulas` says of each formula's cell whether it gave text. `merged` lists ranges."""

    def __init__(self, where: str, counts: Counter[str]) -> None:
        super().__init__(where)
        self._counts = counts
        self._row_depth = 0
        self._row, self._row_tag = 0.0, ""
        self._cell: dict[str, str] = {}
        self.elements = self._before = 0
        self.formulas: dict[str, bool] = {}
        self.merged: list[str] = []
        self.awaits_calculation = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        super().start(tag, attributes)
        tag = tag.rpartition(":")[2]
        if self._row_depth:
            self.elements += 1
            if tag == "c":
                self._cell = attributes
            elif tag == "f":
                if "r" not in self._cell:
                    raise Damaged("a formula's cell has no address")
                self.formulas[self._cell["r"]] = False
            elif tag == "v" and self._cell.get("r") in self.formulas:
                self.formulas[self._cell["r"]] = self._cell.get("t") == "str"
            return
        self.since_row = 0
        if self.depth == 1:
            self._row_tag = _ROWS.get(tag, "")
        if tag == self._row_tag:
            self._cell = {}
            self._row_depth = self.depth
            # openpyxl would drop such a row without a word.
            before, self._row = self._row, float(attributes.get("r", self._row + 1))
            if self._row <= before:
                raise Damaged(f"row {self._row:g} of a sheet is out of order")
            self._before, self.elements = self.elements, self.elements + 1
            return
        self.count_other(1)
        if tag == "mergeCell":
            self.merged.append(attributes.get("ref", ""))
        elif tag == "calcPr":
            self.awaits_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")

    def end(self, tag: str) -> None:
        if self.depth == self._row_depth:
            self._row_depth = self.since_row = 0
            # openpyxl fills a row up to its last cell.
            cells = max(_column(self._cell.get("r", "")), (self.elements - self._before) // 4)
            self._counts["cells"] += max(cells, 1)
            limits.check(self._counts["cells"], limits.WORKBOOK_CELLS, "cells", self.where)
        self.depth -= 1

    def count_other(self, count: int) -> None:
        self._counts["other"] += count
        most, things = limits.WORKBOOK_OTHER_ELEMENTS, "XML elements besides cells"
        limits.check(self._counts["other"], most, things, self.where)


def _column(address: str) -> int:
    letters = address.rstrip("0123456789").upper()[:4]
    return sum((ord(letter) - 64) % 27 * 26**k for k, letter in enumerate(reversed(letters)))
