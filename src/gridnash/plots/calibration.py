"""The figures of a calibration's page."""

import numpy as np

from gridnash.calibration.parameters import ELASTICITY
from gridnash.calibration.record import HELD_OUT, RUNS, Calibration
from gridnash.plots.canvas import BLUE, GREEN, GREY, RED, Plot, canvas, per_mwh, plain

_MOST_STEPS = 750


def ranges(found: Calibration) -> Plot:
    table = found.estimates
    figure, (axes,) = canvas(1.1 + 0.3 * len(table))
    rows = np.arange(len(table))
    axes.hlines(rows, table["low"], table["high"], color=BLUE, linewidth=3)
    axes.plot(table["value"], rows, "ko", markersize=5, clip_on=False)
    axes.set_yticks(rows, [plain(name) for name in table.index])
    limits = (1.2 * table["low"].min(), 0) if found.fit == ELASTICITY else (0, 1)
    axes.set(xlim=limits, ylim=(len(table) - 0.5, -0.5), xlabel=found.fit.capitalize())
    return figure


def fitted_prices(found: Calibration) -> Plot:
    """Long observations are drawn as means over whole runs of periods, to keep the page small."""
    table = found.prices.dropna(subset="observed")
    size = 1 if len(table) <= _MOST_STEPS else 24 * -(-len(table) // (24 * _MOST_STEPS))
    step = np.arange(len(table)) // size
    means = table[["observed", *RUNS]].groupby(step).mean()
    is_held = (table["periods"] == HELD_OUT).groupby(step).all().to_numpy()
    edges = np.arange(len(means) + 1) - 0.5
    figure, (axes,) = canvas()
    if is_held.any():
        height = axes.get_xaxis_transform()
        axes.stairs(
            is_held, edges, fill=True, color=GREY, alpha=0.2, transform=height, label="Held out"
        )
    for run, colour in zip(RUNS, (BLUE, GREEN, RED), strict=True):
        axes.stairs(means[run], edges, baseline=None, color=colour, label=run.capitalize())
    axes.plot(means["observed"], "k.", markersize=3, label="Observed")
    ticks = np.unique(np.linspace(0, len(means), 4, endpoint=False).astype(int))
    axes.set_xticks(ticks, [plain(name, 20) for name in table.index[ticks * size]])
    label = "Period" if size == 1 else f"Means of {size} periods"
    axes.set(xlim=edges[[0, -1]], xlabel=label, ylabel=f"Price, {per_mwh(found.case.currency)}")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure
