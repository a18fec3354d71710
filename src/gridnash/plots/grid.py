"""The grid, with its prices and congested lines."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridnash._arrays import Floats, Ints
from gridnash.plots.canvas import GREY, canvas, flagged, per_mwh, plain
from gridnash.plots.market import chosen
from gridnash.plots.placement import places
from gridnash.results import Equilibrium
from gridnash.schema import CaseData
from gridnash.studies.summary import lines_of, period_mean

_MOST_LABELS = 30
_MOST_VECTORS = 400  # More buses or lines are drawn as a bitmap, which keeps the page small.
_MOST_UNCLIPPED = 50  # Among more buses, a few extreme prices would leave the rest one colour.
_CONGESTED = "#d7191c"


def grid(result: Equilibrium, period: str | None = None) -> Figure:
    """Draw the grid, with its buses coloured by price and its congested lines marked.

    Buses stand at their `x` and `y` if all of them have those columns filled.

    Parameters
    ----------
    result : Equilibrium
    period : str, optional
        The name of the period to draw. By default, the prices are means weighted by hours.

    Examples
    --------
    >>> import gridnash
    >>> figure = grid(gridnash.solve(gridnash.read_case("three-bus")))
    """
    if isinstance(result, Equilibrium) and result.schedule and not result.redispatch:
        result = result.schedule  # Without a grid, its links are the borders between the zones.
    result = chosen(result, period)
    case, prices = result._tables, period_mean(result._tables, result.prices).to_numpy()
    start, end = (
        np.append(case.positions("lines", side), case.positions("links", side))
        for side in ("from_bus", "to_bus")
    )
    xy, count = _coordinates(case, start, end), len(prices)
    across, down = np.ptp(xy, axis=0) + 1e-9
    figure, (axes,) = canvas(float(np.clip(7.5 * down / across, 2.6, 4.2 if count < 9 else 6.5)))
    many, segments = count > _MOST_VECTORS, np.stack([xy[start], xy[end]], axis=1)
    width = float(np.clip(12 / np.sqrt(count), 0.25, 1.6))
    axes.add_collection(
        LineCollection(list(segments), colors="#b4bac1", linewidths=width, rasterized=many)
    )
    lines = lines_of(result).iloc[: len(start)]
    full = lines["congested_hours"].to_numpy() > 0
    share = lines["congested_hours"].to_numpy()[full] / (case.weighted_hours.sum() or 1.0)
    marked = LineCollection(list(segments[full]), colors=_CONGESTED, linewidths=1.5 + 2.5 * share)
    marked.set(
        zorder=4 if many else 2, rasterized=bool(full.sum() > _MOST_VECTORS), capstyle="round"
    )
    axes.add_collection(marked)

    known = prices[~np.isnan(prices)]
    percentiles = [2, 98] if count > _MOST_UNCLIPPED else [0, 100]
    low, high = np.percentile(known if len(known) else [0], percentiles)
    pad = 0.05 * max(abs(low), 1.0) * bool(high - low < 1e-6 * max(abs(low), 1.0))
    dots = axes.scatter(
        xy[:, 0],
        xy[:, 1],
        c=prices,
        s=float(np.clip(9000 / count, 5, 380)),
        cmap=colormaps["viridis"].with_extremes(bad="white"),
        vmin=low - pad,
        vmax=high + pad,
        edgecolors="none" if many else GREY,
        linewidths=0.5,
        plotnonfinite=True,
        rasterized=many,
        zorder=3,
    )
    mean = "Mean price by hours" if len(result.prices) > 1 else "Price"
    label = f"{mean}, {per_mwh(case.settings.currency)}"
    extend = "both" if count > _MOST_UNCLIPPED else "neither"
    figure.colorbar(dots, label=label, extend=extend, shrink=0.8, format="{x:,.4g}")
    for bus in range(count) if count <= _MOST_LABELS else ():
        text = plain(case.names("buses")[bus], 16)
        if not np.isnan(prices[bus]):
            text += f": {prices[bus]:,.2f}"
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
        axes.annotate(
            text, xy[bus], (0, 13), textcoords="offset points", ha="center", size=9, bbox=box
        )
    if full.any():
        text = "Congested" + ("; thicker for more hours" if len(result.prices) > 1 else "")
        key = Line2D([], [], color=_CONGESTED, linewidth=3)
        figure.legend([key], [text], loc="outside lower left", frameon=False)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.15 if count <= _MOST_LABELS else 0.02)
    axes.set_axis_off()
    return flagged(figure, result)


def _coordinates(case: CaseData, start: Ints, end: Ints) -> Floats:
    given = np.column_stack([case.numbers("buses", "x"), case.numbers("buses", "y")])
    return (
        given
        if np.isfinite(given).all() and np.ptp(given, axis=0).any()
        else places(len(given), start, end)
    )
