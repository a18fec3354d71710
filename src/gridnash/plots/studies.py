"""Plots of sweeps, mergers, designs and comparisons."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridnash.errors import InputError, unknown_choice
from gridnash.plots.canvas import (
    BLUE,
    COLOURS,
    bars,
    canvas,
    duration,
    expected,
    flagged,
    per_mwh,
    plain,
)
from gridnash.studies.comparison import Comparison
from gridnash.studies.study import Study

_MOST_BARS, _MOST_LINES = 15, 12
_SHOWN = ("price", "consumer_surplus", "producer_surplus", "congestion_rent")


def sweep(study: Study, *totals: str) -> Figure:
    """Draw columns of `study.totals` against the inputs of a sweep.

    Parameters
    ----------
    study : Study
    *totals : str
        The columns to show, with a panel for each. By default they are the price, the consumer and
        producer surplus, and the congestion rent.

    Examples
    --------
    >>> import gridnash
    >>> study = gridnash.sweep(gridnash.read_case("hobbs-duopoly"), {"price_cap": [50, 55]})
    >>> [axes.get_title() for axes in sweep(study, "price").axes]
    ['Price']
    """
    if unknown := [name for name in totals if name not in list(expected(study, Study).totals)]:
        raise InputError(unknown_choice("total", unknown[0], study.totals.columns))
    names, inputs = totals or _SHOWN, expected(study, Study).inputs
    numeric = [name for name in inputs.columns if inputs[name].dtype.kind in "if"]
    ranged = numeric and inputs.shape[1] <= 2 and inputs.notna().all(axis=None)
    rows = -(-len(names) // 2)
    figure, panels = canvas(
        rows * (2.9 if ranged else 1.2 + 0.25 * min(len(inputs), _MOST_BARS)), len(names)
    )
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(plain(name.replace("_", " ").capitalize()))
        if ranged:
            _lines(
                axes, inputs, max(numeric, key=lambda c: inputs[c].nunique()), study.totals[name]
            )
        else:
            shown = study.totals[name].dropna().head(_MOST_BARS)
            bars(axes, list(shown.index), shown.to_numpy())
            axes.margins(x=0.3)
        axes.locator_params(axis="x", nbins=4)
        if name == "price":
            weights = f"Mean by consumption, {per_mwh(study.currency)}"
            axes.set(**{"ylabel" if ranged else "xlabel": weights})
    if ranged and inputs.shape[1] == 2:
        title = plain(next(name for name in inputs if plain(name, 48) != panels[0].get_xlabel()))
        lines = panels[0].get_lines()
        labels = [str(line.get_label()) for line in lines]
        figure.legend(lines, labels, title=title, loc="outside right upper", frameon=False)
    return flagged(figure, study)


def _lines(axes: Axes, inputs: pd.DataFrame, across: str, values: pd.Series) -> None:
    others = inputs.drop(columns=across)
    groups = list(
        inputs.groupby(others.iloc[:, 0] if others.shape[1] else np.zeros(len(inputs)), sort=False)
    )
    picks = np.unique(np.linspace(0, len(groups) - 1, _MOST_LINES).round().astype(int))
    for rank, pick in enumerate(picks):
        label, group = groups[pick]
        x = group[across].sort_values()
        colour = COLOURS[rank] if len(picks) <= 4 else colormaps["viridis"](0.9 * rank / len(picks))
        text = f"{label:g}" if isinstance(label, float) else plain(label, 20)
        axes.plot(
            x, values[x.index], "o-" if len(x) <= 30 else "-", ms=3.5, color=colour, label=text
        )
    axes.set_xlabel(plain(across, 48))


def price_changes(study: Study) -> Figure:
    """Draw the change in each bus's mean price, for a merger or a comparison of designs.

    For a screen of mergers, the bars show the market's mean price for the pairs that raise it most.

    Parameters
    ----------
    study : Study

    Examples
    --------
    >>> import gridnash
    >>> study = gridnash.merger(gridnash.read_case("three-bus"), ["F1", "F2"])
    >>> len(price_changes(study).axes[0].patches)  # A bar for each bus.
    3
    """
    if expected(study, Study).kind == "sweep":
        raise InputError("a sweep has no point to measure changes from; plot it with plots.sweep")
    weights, totals = "consumption" if study.kind == "screen" else "hours", study.totals.iloc[1:]
    label = f"Change in mean price by {weights}, {per_mwh(study.currency)}"
    points = totals.dropna(subset="price").index
    if study.kind == "screen":
        worst = totals.loc[points[:_MOST_BARS], "price_change"]
        figure, (axes,) = canvas(1.0 + 0.3 * len(worst))
        bars(axes, list(worst.index), worst.to_numpy())
        axes.set_xlabel(label)
        return flagged(figure, study)
    figure, (axes,) = canvas()
    names = study.buses.loc[study.totals.index[0]].index
    # The first point has the first colour in the charts against time.
    for rank, (point, colour) in enumerate(zip(points, (*COLOURS[1:], BLUE), strict=False)):
        own, width = study.buses.loc[point], 0.8 / len(points)
        changes = own["price_change"].to_numpy()
        style: dict[str, Any] = {"color": colour, "label": plain(point)}
        if len(own) <= _MOST_BARS:
            axes.bar(np.arange(len(own)) - 0.4 + (rank + 0.5) * width, changes, width, **style)
        else:
            axes.step(*duration(changes, np.ones(len(own))), where="post", **style)
    if len(names) <= _MOST_BARS:
        axes.set_xticks(range(len(names)), [plain(name, 90 // len(names)) for name in names])
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Bus" if len(names) <= _MOST_BARS else "Share of the buses, %", ylabel=label)
    if len(points):
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return flagged(figure, study)


def errors(comparison: Comparison) -> Figure:
    """Draw the errors of a comparison, with a panel for each of up to six quantities.

    A panel shows the share of the times at which the largest error is at least a given size.

    Parameters
    ----------
    comparison : Comparison

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("three-bus")
    >>> runs = gridnash.solve(case, "poolco"), gridnash.solve(case, "competitive")
    >>> len(errors(gridnash.compare(*runs)).axes)
    6
    """
    table = expected(comparison, Comparison).quantities.query("compared > 0")
    table = table.sort_values("max_error", key=lambda error: error <= 1e-9, kind="stable").head(6)
    figure, panels = canvas(2.6 * -(-len(table) // 2), len(table))
    for axes, name, unit in zip(panels, table.index, table["unit"], strict=True):
        worst = comparison.times.loc[name, "max_error"].replace(np.inf, np.nan).to_numpy()
        axes.step(*duration(worst, np.ones(len(worst))), where="post", color=BLUE)
        axes.set(title=plain(name), xlabel="Share of the times, %", xlim=(0, 100))
        axes.set_ylabel(plain(f"Largest error, {unit}" if unit else "Largest error"))
        axes.set_ylim(0, 1.08 * np.nanmax(worst, initial=0.0) or 1.0)
    return figure
