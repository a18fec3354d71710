"""Fit any table within Excel's limits, and choose how its numbers are shown."""

import re
from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.io.sheet_xml import stored_length
from gridnash.io.workbook import LONGEST_SHEET_NAME, LONGEST_TEXT, MOST_COLUMNS, MOST_ROWS
from gridnash.io.workbook_output import texts_in

CUT = "[cut]"
_SCIENTIFIC = ("0.00E+00", 9)
_NOISE = 1e-7  # A solver's rounding, which is better shown as 0.00.


def sheet_name(wanted: str, taken: set[str]) -> str:
    """One that Excel allows, and that is not yet `taken` in any letter case. It is then taken."""
    stem = re.sub(r"[^A-Za-z0-9_.() -]", "_", wanted).strip() or "table"
    endings = ("" if number == 1 else f" ({number})" for number in count(1))
    names = (stem[: LONGEST_SHEET_NAME - len(ending)] + ending for ending in endings)
    # Excel keeps the name History for itself.
    name = next(name for name in names if name.lower() not in {*taken, "history"})
    taken.add(name.lower())
    return name


def pieces(frame: pd.DataFrame, labels: int) -> Iterator[tuple[pd.DataFrame, str]]:
    """Each fits a sheet and repeats the first `labels` columns. Its text says which part it is."""
    down, across = MOST_ROWS - 1, MOST_COLUMNS - labels
    rows, columns = len(frame), frame.shape[1] - labels
    if rows <= down and columns <= across:
        yield frame, ""
        return
    for left in range(0, max(columns, 1), across):
        right = min(left + across, columns)
        for top in range(0, rows, down):
            bottom = min(top + down, rows)
            spans = [f"rows {top + 1:,} to {bottom:,} of {rows:,}"] if rows > down else []
            if columns > across:
                spans.append(f"columns {left + 1:,} to {right:,} of {columns:,}")
            kept = [*range(labels), *range(labels + left, labels + right)]
            yield frame.iloc[top:bottom, kept], f"This sheet has {' and '.join(spans)}."


def cut_to_fit(frame: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """The table, and whether any text in it was too long for a cell."""
    long = [text for text in texts_in(frame) if stored_length(text) > LONGEST_TEXT]
    if not long:
        return frame, False
    # An escaped character takes up to 7 places. The number keeps different names apart.
    short = {
        text: f"{text[: LONGEST_TEXT // 8]} {k} {CUT}" for k, text in enumerate(sorted(long), 1)
    }
    columns = [
        cells if cells.dtype.kind in "fiub" else cells.map(lambda value: short.get(value, value))
        for _, cells in frame.items()
    ]
    headers = [short.get(header, header) for header in frame.columns]
    return pd.concat(columns, axis=1).set_axis(headers, axis=1), True


def number_formats(frame: pd.DataFrame, alike: bool) -> list[tuple[str, int]]:
    """Each column's format and width. If they are `alike`, all hold one quantity, and share it."""
    floats = frame.select_dtypes("float")
    shared = number_format(floats.to_numpy(float)) if alike else None
    formats = []
    for header, cells in frame.items():
        if cells.dtype.kind in "iu":
            formats.append(("#,##0", number_format(cells.to_numpy(float))[1]))
        elif cells.dtype.kind == "f":
            formats.append(shared or number_format(cells.to_numpy(float), str(header)))
        else:
            formats.append(("General", 0))
    return formats


def number_format(values: Floats, name: str = "") -> tuple[str, int]:
    """A format that shows at least three digits of the largest value, and the width it needs."""
    sizes = abs(values[np.isfinite(values)])
    sizes = sizes[sizes > _NOISE]
    largest = float(sizes.max(initial=0.0))
    if name.partition(" ")[0] == "residual" or 0 < largest < 0.01 or largest >= 1e15:
        return _SCIENTIFIC
    if 0 < largest < 10:
        decimals = 4
    elif largest and np.median(sizes) >= 10_000:
        decimals = 0
    else:
        decimals = 2
    return f"#,##0.{'0' * decimals}".rstrip("."), len(f"-{largest:,.{decimals}f}")
