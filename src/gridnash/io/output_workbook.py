"""The workbook of a result, a study or any other folder of tables. It is for people to read.

Its first sheet says what it holds and what that rests on. Each table then has a sheet with the
rows and columns of its CSV file, and the last sheet defines the columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from textwrap import wrap
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._version import __version__
from gridnash.errors import listing
from gridnash.io import limits
from gridnash.io.definitions import Definition, Definitions
from gridnash.io.sheet_fitting import (
    CUT,
    cut_to_fit,
    number_format,
    number_formats,
    pieces,
    sheet_name,
)
from gridnash.io.sheet_xml import TEXT, Sheet, Style, read_comments, write_sheets
from gridnash.io.workbook import DEFINITIONS, OUTPUT, SUMMARY
from gridnash.io.workbook_output import flat, table_sheet

XLSX = "xlsx"
_FIGURES = "figures"
_WIDTHS = (30, 120)  # Characters.
_LONGEST_PARAGRAPH = 2000  # Excel shows no more than about 27 lines in a row.
_ABOUT_CELLS = (
    "Numbers are stored with all their digits, and only shown rounded. An empty cell has no "
    "value, which is not the same as 0. Excel has no infinity, so that is the text inf or -inf, "
    "which sums and means pass over. Names and periods are text."
)

Lines = Sequence[tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What a workbook says about its tables.

    `holders` name the terms in `definitions` that apply, and the docstring of `record` describes
    any other table. `facts`, such as the status, come first. `figures` are single numbers.
    `further_tables` follow those of the folder.
    """

    name: str
    subject: str
    holders: Sequence[str]
    record: type
    facts: Lines
    currency: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    assumptions: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    further_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


class _Entry(NamedTuple):
    sheet: Sheet
    about: str


def write_output_workbook(path: Path, cover: Cover, tables: Mapping[str, pd.DataFrame]) -> None:
    """Whatever Excel cannot hold is named on the first sheet, and in the file's comments."""
    terms = Definitions(cover.holders, cover.record, cover.currency)
    tables = {**tables, **cover.further_tables}
    taken = {SUMMARY, DEFINITIONS}
    entries = []
    if cover.figures:
        sheet = _figures_sheet(sheet_name(_FIGURES, taken), cover.figures, terms)
        entries.append(_Entry(sheet, "The single figures, each with its unit and meaning."))
    empty = [name for name, table in tables.items() if table.empty]
    too_large = _beyond_room(tables)
    gaps = [
        f"The table {name} is left out, as its {_cells(tables[name]):,} cells would take the "
        f"workbook beyond {limits.OUTPUT_CELLS:,}. The folder has it as a CSV file."
        for name in too_large
    ]
    defined: list[tuple[str, ...]] = []
    for name, table in tables.items():
        if name in empty or name in too_large:
            continue
        frame, is_cut = cut_to_fit(flat(table))
        if is_cut:
            gaps.append(f"In {name}, text that ends in {CUT} is whole only in the CSV file.")
        labels = frame.shape[1] - table.shape[1]
        found = {header: terms.of_column(name, header) for header in frame.columns[labels:]}
        columns = {header: own for header, own in found.items() if own}
        alike = not columns and table.index.names[0] == "period"
        for piece, part in pieces(frame, labels):
            numbers = number_formats(piece, alike)
            sheet = table_sheet(sheet_name(name, taken), piece, numbers, labels)
            source = "" if sheet.name == name else f"The table {name}."
            about = (source, terms.of_table(name), _units(columns), part)
            entries.append(_Entry(sheet, " ".join(filter(None, about))))
            defined += [(sheet.name, header, *own) for header, own in columns.items()]
    glossary = pd.DataFrame(defined, columns=["sheet", "column", "unit", "meaning"], dtype=object)
    last = replace(table_sheet(DEFINITIONS, glossary), fits_page=True)
    entries.append(_Entry(last, "The unit and the meaning of each column."))
    first = _summary_sheet(cover, entries, gaps, empty)
    with path.open("wb") as file:
        write_sheets(file, [first, *(entry.sheet for entry in entries)], OUTPUT, "\n".join(gaps))


def gaps_in(path: Path) -> list[str]:
    """A sentence on each table that `write_output_workbook` left out of this file, or cut."""
    return read_comments(path).splitlines()


def _cells(table: pd.DataFrame) -> int:
    return len(table) * (table.shape[1] + table.index.nlevels)


def _beyond_room(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """The largest tables make way. Of two that are as large, the later one goes."""
    names = sorted(tables, key=lambda name: _cells(tables[name]))
    totals = np.cumsum([_cells(tables[name]) for name in names])
    return [name for name, total in zip(names, totals, strict=True) if total > limits.OUTPUT_CELLS]


def _units(columns: Mapping[str, Definition]) -> str:
    by_unit: dict[str, list[str]] = {}
    for header, own in columns.items():
        if own.unit not in ("text", "true or false"):
            by_unit.setdefault(own.unit, []).append(header)
    groups = [f"{listing(headers, 8)} ({unit})" for unit, headers in by_unit.items()]
    return f"Units: {'; '.join(groups)}." if groups else ""


def _figures_sheet(name: str, figures: Mapping[str, float], terms: Definitions) -> Sheet:
    """Each row has a number format of its own."""
    rows = [
        (key, value, *(terms.of_column(_FIGURES, key) or ("", terms.of_table(key))))
        for key, value in figures.items()
    ]
    formats = [number_format(np.array([value], float), key) for key, value in figures.items()]
    table = pd.DataFrame(rows, columns=["figure", "value", "unit", "meaning"])
    widest = max(formats, key=lambda own: own[1])
    sheet = table_sheet(name, table, [("General", 0), widest, ("General", 0), ("General", 0)], 1)
    header, (styles, _) = sheet.blocks
    body = [
        ([styles[0], styles[1]._replace(number_format=shown), *styles[2:]], [row])
        for row, (shown, _) in zip(rows, formats, strict=True)
    ]
    return replace(sheet, blocks=[header, *body], fits_page=True)


def _summary_sheet(
    cover: Cover, entries: Sequence[_Entry], gaps: Sequence[str], empty: Sequence[str]
) -> Sheet:
    money = (
        f"Money is in {cover.currency}." if cover.currency else "Money is in the case's currency."
    )
    contents = [(entry.sheet.name, entry.about) for entry in entries]
    if empty:
        contents.append(("", f"These tables are empty, and have no sheet: {', '.join(empty)}."))
    sections: dict[str, Lines] = {
        "Status": [
            *cover.facts,
            *(("Not in this workbook", text) for text in gaps),
            ("Written by", f"gridnash {__version__}"),
        ],
        "Assumptions": list(cover.assumptions.items()),
        "Notes": [(f"Note {number}", text) for number, text in enumerate(cover.notes, 1)],
        "Contents": contents,
        "Units and cells": [
            ("Units", f"Power is in MW, and energy in MWh. {money}"),
            ("Cells", _ABOUT_CELLS),
        ],
    }
    title = f"{cover.name}: {cover.subject}".removeprefix(": ")
    prose, heading = Style(wrap=True), Style(TEXT, "bold", shaded=True)
    rows: list[tuple[list[Style], tuple[str, ...]]] = [
        ([Style(TEXT, "title")], (title[:_LONGEST_PARAGRAPH],))
    ]
    links = {}
    for section, lines in sections.items():
        if lines:
            rows += [([], ()), ([heading, heading], (section, " "))]
        for subject, text in _paragraphs(lines):
            is_link = lines is contents and bool(subject)
            label = Style(TEXT, "link" if is_link else "bold", wrap=True)
            rows.append(([label, prose], (subject, text)))
            if is_link:
                links[f"A{len(rows)}"] = subject
    blocks = [(styles, [row]) for styles, row in rows]
    return Sheet(SUMMARY, _WIDTHS, blocks, len(rows), links=links, fits_page=True)


def _paragraphs(lines: Lines) -> Iterator[tuple[str, str]]:
    """A long text runs on in further rows."""
    for subject, text in lines:
        first, *rest = wrap(text, _LONGEST_PARAGRAPH) or [""]
        yield subject[:_LONGEST_PARAGRAPH], first
        yield from (("", paragraph) for paragraph in rest)
