"""Pieces of a page. Each function escapes the text that it is given, and returns markup."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from gridnash.report.layout import Excerpt, format_for, printable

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
.table { overflow-x: auto; margin: 1rem 0; overflow-wrap: normal }
table { border-collapse: collapse; font-size: .9rem; min-width: 50% }
caption { text-align: left; font-weight: 600 }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e6e8eb; vertical-align: bottom }
thead th { border-bottom-color: #8a9199 }
"""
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


def table(shown: Excerpt) -> str:
    if shown.frame.empty:
        return ""
    frame = shown.frame.reset_index(allow_duplicates=True)
    formats = [format_for(cells) for _, cells in frame.items()]
    sides = [f' style="text-align:{"right" if k.kind in "fi" else "left"}"' for k in frame.dtypes]
    head = "".join(tag("th", name, side) for name, side in zip(frame, sides, strict=True))
    rows = (
        "".join(
            tag("td", show(cell), side)
            for show, cell, side in zip(formats, row, sides, strict=True)
        )
        for row in frame.itertuples(index=False)
    )
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    caption = tag("caption", shown.title)
    return (
        f'<div class="table"><table>{caption}<thead><tr>{head}</tr></thead>\n{body}</table></div>'
    )


def facts(title: str, values: Mapping[str, object]) -> str:
    frame = pd.Series(values, dtype=str).rename_axis("item").to_frame("value")
    return table(Excerpt(title, frame))


class Collected(list[str]):
    """Tables as markup."""

    def __init__(self, rows: int) -> None:
        self._rows = rows

    def table(self, title: str, frame: pd.DataFrame, by: str = "", both_ends: bool = False) -> None:
        self.append(table(Excerpt.of(title, frame, self._rows, by, both_ends)))
