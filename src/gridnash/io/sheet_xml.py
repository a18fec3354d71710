"""The XML parts of an .xlsx file (ECMA-376, SpreadsheetML), streamed a row at a time.

openpyxl and XlsxWriter round numbers to 16 digits, where a float needs 17, and openpyxl takes
minutes over a year of results. Only plain cells are written here: there is never a formula.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

TEXT = "@"
# What XML cannot hold, and text that would be taken for the escape of such a character.
_NOT_XML = r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]"
_UNSAFE = re.compile(rf"{_NOT_XML}|_(?=x[0-9A-Fa-f]{{4}}(?:_|{_NOT_XML}))")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats-"
_PROPERTIES = "docProps/core.xml"
_DUBLIN_CORE = "http://purl.org/dc/elements/1.1/"
_BUILT_IN_FORMATS = {"General": 0, TEXT: 49}
_FIRST_OWN_FORMAT = 164
_FONTS = {
    "plain": '<sz val="11"/>',
    "bold": '<b/><sz val="11"/>',
    "title": '<b/><sz val="14"/>',
    "link": '<u/><sz val="11"/><color rgb="FF0563C1"/>',
}


class Style(NamedTuple):
    number_format: str = "General"
    font: str = "plain"
    align: str = "general"
    wrap: bool = False
    shaded: bool = False


@dataclass(frozen=True)
class Sheet:
    """`blocks` are runs of rows, each with a style for each column.

    `frozen` counts the rows and the columns that stay in view. `links` lead from a cell's address
    to a sheet. What is typed into the `text_columns`, by position, stays text too.
    """

    name: str
    widths: Sequence[float]
    blocks: Sequence[tuple[Sequence[Style], Iterable[Sequence[Any]]]]
    size: int
    frozen: tuple[int, int] = (0, 0)
    links: Mapping[str, str] = field(default_factory=dict)
    text_columns: frozenset[int] = frozenset()
    fits_page: bool = False


def write_sheets(
    file: IO[bytes], sheets: Sequence[Sheet], category: str = "", comments: str = ""
) -> None:
    """`category` and `comments` are properties of the document, which Excel keeps when it saves."""
    used = [style for sheet in sheets for styles, _ in sheet.blocks for style in styles]
    styles = {style: k for k, style in enumerate(dict.fromkeys([Style(), Style(TEXT), *used]))}
    paths = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    parts: dict[str, Iterable[str]] = {
        "[Content_Types].xml": _content_types(paths),
        "_rels/.rels": _relations(
            (f"{_RELATIONS}/officeDocument", "xl/workbook.xml"),
            (f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties", _PROPERTIES),
        ),
        _PROPERTIES: _properties(category, comments),
        "xl/workbook.xml": _workbook(sheets),
        "xl/_rels/workbook.xml.rels": _relations(
            *((f"{_RELATIONS}/worksheet", path) for path in paths),
            (f"{_RELATIONS}/styles", "styles.xml"),
        ),
        "xl/styles.xml": _styles(list(styles)),
    }
    parts |= {f"xl/{path}": _sheet(own, styles) for path, own in zip(paths, sheets, strict=True)}
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in parts.items():
            with archive.open(name, "w") as part:
                part.write(b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n')
                part.writelines(piece.encode() for piece in pieces)


def read_comments(path: Path) -> str:
    """The `comments` of a file that `write_sheets` has just written."""
    with ZipFile(path) as archive:
        properties = ElementTree.fromstring(archive.read(_PROPERTIES))
    return properties.findtext(f"{{{_DUBLIN_CORE}}}description", "")


def stored_length(text: str) -> int:
    """Excel counts in UTF-16, and some programs count a character's escape in full."""
    return len(_escaped(text).encode("utf-16-le")) // 2


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _letters(column: int) -> str:
    """A for column 0, and AA for column 26."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


def _sheet(sheet: Sheet, styles: Mapping[Style, int]) -> Iterator[str]:
    letters = [_letters(column) for column in range(len(sheet.widths))]
    whole = f"A1:{letters[-1]}{sheet.size}"
    yield f'<worksheet xmlns="{_MAIN}">'
    if sheet.fits_page:
        yield '<sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
    yield f'<dimension ref="{whole}"/><sheetViews><sheetView workbookViewId="0">'
    yield f"{_pane(*sheet.frozen)}</sheetView></sheetViews><cols>"
    for column, width in enumerate(sheet.widths):
        style = styles[Style(TEXT) if column in sheet.text_columns else Style()]
        span = f'min="{column + 1}" max="{column + 1}"'
        yield f'<col {span} width="{width:g}" style="{style}" customWidth="1"/>'
    yield "</cols><sheetData>"
    number = 0
    for own, rows in sheet.blocks:
        codes = [f' s="{styles[style]}"' if styles[style] else "" for style in own]
        for row in rows:
            number += 1
            yield _row(str(number), zip(letters, codes, row, strict=False))
    yield "</sheetData>"
    if sheet.links:
        yield "<hyperlinks>"
        for address, target in sheet.links.items():
            yield f'<hyperlink ref="{address}" location="\'{escape(target)}\'!A1"/>'
        yield "</hyperlinks>"
    if sheet.fits_page:
        yield '<pageSetup paperSize="9" fitToHeight="0" orientation="landscape"/>'
    # Excel would otherwise offer to turn a name such as 007 into a number.
    yield f'<ignoredErrors><ignoredError sqref="{whole}" numberStoredAsText="1"/></ignoredErrors>'
    yield "</worksheet>"


def _pane(rows: int, columns: int) -> str:
    if not rows:
        return ""
    split, active = (f'xSplit="{columns}" ', "bottomRight") if columns else ("", "bottomLeft")
    corner = f'topLeftCell="{_letters(columns)}{rows + 1}"'
    return f'<pane {split}ySplit="{rows}" {corner} activePane="{active}" state="frozen"/>'


def _row(number: str, cells: Iterable[tuple[str, str, Any]]) -> str:
    """Nearly all cells are floats, so those take no call."""
    pieces = [
        f'<c r="{letter}{number}"{style}><v>{value!r}</v></c>'
        if type(value) is float and isfinite(value)
        else _cell(f'<c r="{letter}{number}"{style}', value)
        for letter, style, value in cells
    ]
    return f'<row r="{number}">{"".join(pieces)}</row>'


def _cell(start: str, value: Any) -> str:
    """A missing value has no cell. Excel has no infinity, so that is the text inf."""
    if not isinstance(value, str):
        if isinstance(value, bool | np.bool_):
            return f'{start} t="b"><v>{int(value)}</v></c>'
        if isinstance(value, Real) and isfinite(value):
            return f"{start}><v>{float(value)!r}</v></c>"
        if pd.isna(value) is True:
            return ""
    if not (text := escape(_escaped(str(value)), quote=False)):
        return ""
    return f'{start} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _styles(styles: Sequence[Style]) -> Iterator[str]:
    own = dict.fromkeys(s.number_format for s in styles if s.number_format not in _BUILT_IN_FORMATS)
    codes = {shown: code for code, shown in enumerate(own, _FIRST_OWN_FORMAT)}
    yield f'<styleSheet xmlns="{_MAIN}">'
    if codes:
        yield f'<numFmts count="{len(codes)}">'
        for shown, code in codes.items():
            yield f'<numFmt numFmtId="{code}" formatCode="{escape(shown)}"/>'
        yield "</numFmts>"
    yield f'<fonts count="{len(_FONTS)}">'
    yield from (f'<font>{font}<name val="Calibri"/></font>' for font in _FONTS.values())
    # Excel reserves the first two fills.
    yield (
        '</fonts><fills count="3"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill>'
        '<fill><patternFill patternType="solid"><fgColor rgb="FFE7ECF2"/></patternFill></fill>'
        '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border>'
        '</borders><cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(styles)}">'
    )
    for style in styles:
        code = (codes | _BUILT_IN_FORMATS)[style.number_format]
        yield (
            f'<xf numFmtId="{code}" fontId="{list(_FONTS).index(style.font)}" '
            f'fillId="{2 if style.shaded else 0}" borderId="0" xfId="0" applyNumberFormat="1" '
            'applyFont="1" applyFill="1" applyAlignment="1">'
            f'<alignment horizontal="{style.align}" vertical="top" wrapText="{int(style.wrap)}"/>'
            "</xf>"
        )
    yield '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/>'
    yield "</cellStyles></styleSheet>"


def _workbook(sheets: Sequence[Sheet]) -> Iterator[str]:
    yield f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
    yield "<bookViews><workbookView/></bookViews><sheets>"
    for number, sheet in enumerate(sheets, 1):
        yield f'<sheet name="{escape(sheet.name)}" sheetId="{number}" r:id="rId{number}"/>'
    yield '</sheets><calcPr calcId="124519" fullCalcOnLoad="0"/></workbook>'


def _properties(category: str, comments: str) -> Iterator[str]:
    yield f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties">'
    yield f"<cp:category>{escape(category)}</cp:category>"
    if comments:
        text = escape(_escaped(comments))
        yield f'<dc:description xmlns:dc="{_DUBLIN_CORE}">{text}</dc:description>'
    yield "</cp:coreProperties>"


def _relations(*targets: tuple[str, str]) -> Iterator[str]:
    yield f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    for number, (kind, target) in enumerate(targets, 1):
        yield f'<Relationship Id="rId{number}" Type="{kind}" Target="{target}"/>'
    yield "</Relationships>"


def _content_types(sheets: Iterable[str]) -> Iterator[str]:
    kinds = {"workbook.xml": "sheet.main", "styles.xml": "styles"}
    yield f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    yield f'<Default Extension="rels" ContentType="{_TYPES}package.relationships+xml"/>'
    yield '<Default Extension="xml" ContentType="application/xml"/>'
    core = f"{_TYPES}package.core-properties+xml"
    yield f'<Override PartName="/{_PROPERTIES}" ContentType="{core}"/>'
    for path, kind in (kinds | dict.fromkeys(sheets, "worksheet")).items():
        content = f"{_TYPES}officedocument.spreadsheetml.{kind}+xml"
        yield f'<Override PartName="/xl/{path}" ContentType="{content}"/>'
    yield "</Types>"
