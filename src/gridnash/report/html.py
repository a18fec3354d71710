"""Pieces of a page. Each function escapes the text that it is given, and returns markup."""

from collections.abc import Iterable, Mapping
from html import escape
from math import ceil
from typing import Any

import pandas as pd
from rich.cells import cell_len

from gridnash.report.fitting import Column, fitted, printable
from gridnash.report.layout import Excerpt

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 }
main { max-width: 58rem; margin: 0 auto; padding: 1.5rem 1rem 4rem; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 1.9rem; line-height: 1.2 }
h2 { margin: 2.2rem 0 .4rem; font-size: 1.25rem; border-bottom: 1px solid #d7dbe0 }
p, caption, figcaption { color: #525c68 }
li { margin: .3rem 0; white-space: pre-line }
figure { margin: .8rem 0; break-inside: avoid }
svg { width: 100%; height: auto }
figcaption { font-size: .9rem }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; table-layout: fixed; min-width: 70% }
caption { text-align: left; font-weight: 600; break-after: avoid }
th, td { padding: .2em 1ch; border-bottom: 1px solid #e6e8eb; vertical-align: top }
thead th { border-bottom-color: #8a9199; vertical-align: bottom; font-weight: normal }
thead { background: #f1f3f5; print-color-adjust: exact }
tr, .short { break-inside: avoid }
tbody tr:is(:first-child, :nth-last-child(2)):not(:last-child) { break-after: avoid }
.facts { width: 100% }
.facts th { width: 11em; text-align: left; font-weight: 600 }
@page { size: A4; margin: 15mm 15mm 18mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt sans-serif } }
@media print {
  html { font-size: 9pt }
  body { font-size: 9pt; line-height: 1.4 }
  main { max-width: none; padding: 0 }
  h2, h2 + p { break-after: avoid }
  p, li { break-inside: avoid }
  svg { max-height: 215mm }
  .table { overflow: visible }
  table { font-size: 8pt }
}
"""
# The digits that fit across A4 within its margins, at 8 pt in as wide a font as DejaVu Sans.
_ROOM = 95
# A table with no more rows than this stays on one page.
_SHORT = 15
_SIDES = {False: "left", True: "right"}
# Nothing on the page may run or be fetched.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def document(title: str, subtitle: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="generator" content="gridnash">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n<body><main>\n"
        + "\n".join([tag("h1", title), tag("p", subtitle), *parts])
        + "\n</main></body></html>\n"
    )


def tag(name: str, text: object, more: str = "") -> str:
    lines = "\n".join(map(printable, str(text).split("\n")))
    return f"<{name}{more}>{escape(lines)}</{name}>"


def paragraph(sentences: Iterable[str]) -> str:
    return tag("p", text) if (text := " ".join(sentences)) else ""


def items(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', sentence) for sentence in sentences)}</ul>"


def section(title: str, *parts: str) -> str:
    """Nothing, if there is nothing in it."""
    return (
        "\n".join([tag("h2", title), *parts])
        if any(p not in ("", "<ul></ul>") for p in parts)
        else ""
    )


def figure(svg: str, caption: str) -> str:
    labelled = svg.replace("<svg ", f'<svg role="img" aria-label="{escape(caption)}" ', 1)
    return f"<figure>{labelled}{tag('figcaption', caption)}</figure>"


def drawn(plot: Any, caption: str) -> str:
    return figure(plot._repr_svg_(), caption)


def table(shown: Excerpt) -> str:
    """One that is too wide for A4 comes in parts, each with the rows' names."""
    if shown.frame.empty:
        return ""
    return "\n".join(
        _part(shown.title + " (continued)" * bool(number), part)
        for number, part in enumerate(fitted(shown.frame, _ROOM, 2, _in_digits))
    )


def _in_digits(text: str) -> int:
    """About how many digits it is wide in a sans-serif font, and rather more than less."""
    broad, capitals = sum(map(text.count, "mwMW%@+=<>&#")), sum(map(str.isupper, text))
    return cell_len(text) + ceil(0.55 * broad + 0.25 * capitals)


def _part(title: str, columns: list[Column]) -> str:
    """The widths are fixed, so that text wraps within its column in any font."""
    left, right = ' style="text-align:left"', ' style="text-align:right;white-space:nowrap"'
    head = "".join(
        tag("th", c.header, f' style="text-align:{_SIDES[c.numeric]};width:{c.width}.2ch"')
        for c in columns
    )
    cells = ([tag("td", cell, right if c.numeric else left) for cell in c.cells] for c in columns)
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    kind = "table short" if len(columns[0].cells) <= _SHORT else "table"
    width = sum(column.width + 2.2 for column in columns)
    return (
        f'<div class="{kind}"><table style="width:{width:.1f}ch">{tag("caption", title)}'
        f"<thead><tr>{head}</tr></thead>\n{body}</table></div>"
    )


def facts(title: str, values: Mapping[str, object]) -> str:
    """A row for each subject, with its text."""
    rows = "\n".join(f"<tr>{tag('th', k)}{tag('td', text)}</tr>" for k, text in values.items())
    caption = tag("caption", title) * bool(title)
    return (
        f'<div class="table short"><table class="facts">{caption}{rows}</table></div>'
        if rows
        else ""
    )


class Collected(list[str]):
    """Tables as markup."""

    def __init__(self, rows: int) -> None:
        self._rows = rows

    def table(self, title: str, frame: pd.DataFrame, by: str = "", both_ends: bool = False) -> None:
        self.append(table(Excerpt.of(title, frame, self._rows, by, both_ends)))
