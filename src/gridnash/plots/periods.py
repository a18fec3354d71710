"""Figures against time, in panels that share one scale."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridnash._arrays import Floats, Ints, ratio
from gridnash.plots.canvas import COLOURS, GREY, canvas, plain

MOST_PANELS = 12
# More points than this cannot be told apart across a page, and would swell it.
_MOST_POINTS = 400
# Periods are pooled in numbers that divide a day or a week of hours.
_POOLED = (1, 2, 3, 4, 6, 12, 24, 48, 168)


def against_time(
    panels: Mapping[str, pd.DataFrame],
    label: str,
    hours: Floats | None = None,
    *,
    stacked: bool = False,
    benchmarks: Collection[str] = (),
    dashed: Collection[str] = (),
) -> Figure:
    """A panel for each frame, and a line for each of its columns. The rows are the same periods.

    A column has one colour in all panels, and the `benchmarks` are grey. A long run shows means
    over several periods, weighted by their `hours`. What is `stacked` must not be negative.
    A `dashed` line lets an equal one show beneath it.
    """
    frames = dict(list(panels.items())[:MOST_PANELS])
    periods = next(iter(frames.values())).index
    size = next((n for n in _POOLED if len(periods) <= n * _MOST_POINTS), 0)
    size = size or -(-len(periods) // _MOST_POINTS)
    starts = np.arange(0, len(periods), size)
    edges = np.append(starts, len(periods))
    weights = np.ones(len(periods)) if hours is None else hours
    names = list(dict.fromkeys(name for frame in frames.values() for name in frame.columns))
    coloured = [name for name in names if name not in benchmarks]
    colours = {name: COLOURS[rank % len(COLOURS)] for rank, name in enumerate(coloured)}

    rows = -(-len(frames) // 2)
    figure, all_axes = canvas(1.1 + rows * (2.3 if rows == 1 else 1.5), len(frames), shared="xy")
    handles = {}
    for axes, (title, frame) in zip(all_axes, frames.items(), strict=True):
        means = _pooled(frame, weights, starts)
        for rank, name in enumerate(frame.columns):
            colour = colours.get(name, GREY)
            if stacked:  # Each band reaches down to 0 behind those before it, so it has one edge.
                top = np.nansum(means[:, : rank + 1], axis=1)
                behind = 1 - rank / (10 * frame.shape[1])
                handles[name] = axes.stairs(top, edges, fill=True, color=colour, zorder=behind)
            else:
                style: dict[str, Any] = {"color": colour, "lw": 1.4 if len(starts) < 200 else 0.9}
                style["ls"] = (0, (2, 2)) if name in dashed else "-"
                handles[name] = axes.stairs(means[:, rank], edges, baseline=None, **style)
        axes.set_title(plain(title, 44), size=10, loc="left")
    low, high = all_axes[0].get_ylim()
    all_axes[0].set(xlim=(0, len(periods)), ylim=(min(low, 0.0), max(high, 0.0) or 1.0))
    _name_periods(all_axes, periods)
    pooled = f"\n(means of {size:,} periods, by hours)" if size > 1 else ""
    figure.supylabel(label + pooled, size=10, multialignment="center")
    labels = [plain(name, 24) for name in handles]
    across = max(100 // (max(map(len, labels), default=0) + 8), 1)
    across = len(labels) if sum(len(text) + 8 for text in labels) <= 100 else across
    figure.legend(handles.values(), labels, loc="outside upper center", ncols=across, frameon=False)
    return figure


def _pooled(frame: pd.DataFrame, hours: Floats, starts: Ints) -> Floats:
    values = frame.to_numpy(float)
    if len(starts) == len(values):
        return values
    weights = hours[:, None] * ~np.isnan(values)
    total = np.add.reduceat(weights * np.nan_to_num(values), starts)
    return ratio(total, np.add.reduceat(weights, starts))


def _name_periods(panels: list[Axes], periods: pd.Index) -> None:
    """Only the lowest panel of each column has the names, and a time stamp takes two lines."""
    most = 6 if len(panels) == 1 else 3
    step = -(-len(periods) // most)
    step = next((n for n in _POOLED if n >= step and len(periods) > 24), step)
    rows = np.arange(0, len(periods), step)
    names = ["\n".join(plain(word, 14) for word in str(p).rsplit(" ", 1)) for p in periods[rows]]
    panels[0].set_xticks(rows + 0.5 * (len(periods) <= 24), names)
    for number, axes in enumerate(panels):
        axes.tick_params(labelsize=9, labelbottom=number >= len(panels) - 2)
