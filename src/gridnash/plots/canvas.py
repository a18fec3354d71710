"""The look that all plots share."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.results import Equilibrium
from gridnash.results.labels import unit_of_prices
from gridnash.studies.study import Study

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PINK = "#cc79a7"
SKY = "#56b4e9"
GREY = "#8a9199"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_MOST_POINTS = 600
_LONG_PATH = re.compile(r'<path d="([^"]{1000,})"')
T = TypeVar("T")


class Plot(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "gridnash"}
        with rc_context(settings), warnings.catch_warnings():
            # The reader's fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            self.savefig(text, format="svg", dpi=150, metadata=blank)
        return _LONG_PATH.sub(_compact, text.getvalue()[text.getvalue().index("<svg") :])


def _compact(path: re.Match[str]) -> str:
    """To a tenth of a point, which halves the size of a page."""
    words = (word if word.isalpha() else f"{float(word):.1f}" for word in path[1].split())
    return '<path d="' + re.sub(" ?([A-Za-z]) ?", r"\1", " ".join(words)) + '"'


def canvas(height: float = 3.8, panels: int = 1, shared: str = "") -> tuple[Plot, list[Axes]]:
    """Panels that are compared have one scale on the `shared` axes: "x", "y" or "xy"."""
    figure = Plot(figsize=(9, height))
    figure.set_layout_engine("constrained", hspace=0.1)
    across = min(panels, 2)
    axes = [figure.add_subplot(-(-panels // across), across, k + 1) for k in range(panels)]
    for panel in axes[1:]:
        if "x" in shared:
            panel.sharex(axes[0])
        if "y" in shared:
            panel.sharey(axes[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e8eb")
        panel.set_axisbelow(True)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    return figure, axes


def on_one_scale(figures: Sequence[Figure], axis: str = "y") -> None:
    """Give all panels of figures that are compared the same limits on the axis "x" or "y"."""
    panels = [axes for figure in figures for axes in figure.axes]
    ends = np.array([axes.get_xlim() if axis == "x" else axes.get_ylim() for axes in panels])
    for axes in panels:
        axes.set(**{f"{axis}lim": (ends.min(), ends.max())})


def flagged(figure: Figure, found: Equilibrium | Study) -> Figure:
    """A figure may be passed on alone, so it says itself if it shows what is no equilibrium."""
    if isinstance(found, Study) and len(found._with_gains):
        text = f"Not an equilibrium at {listing(found._with_gains, 3)}: a gain is left"
    elif isinstance(found, Equilibrium) and not found._is_equilibrium:
        text = f"Not an equilibrium: {found.status}"
    else:
        return figure
    figure.supxlabel(plain(text, 100), color=RED, size=10)
    return figure


def short(value: float) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " m")):
        if abs(value) >= size:
            return f"{value / size:,.5g}{suffix}"
    return f"{value:z,.6g}"


def plain(text: object, longest: int = 32) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    shown = "".join(character if character.isprintable() else " " for character in str(text))
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def per_mwh(currency: str) -> str:
    return unit_of_prices(plain(currency))


def bars(axes: Axes, labels: Sequence[object], values: Floats, colours: Any = BLUE) -> None:
    drawn = axes.barh(np.arange(len(values)), values, 0.65, color=colours)
    rounded = [short(float(f"{value:.4g}")) for value in values]
    axes.bar_label(drawn, rounded, padding=4, fontsize=9)
    axes.set_yticks(np.arange(len(values)), [plain(label) for label in labels])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(False, axis="y")


def duration(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Steps from the highest value down, against their share of the weight, in per cent."""
    kept = ~np.isnan(values) & (weights > 0)
    if not kept.any():
        return np.zeros(0), np.zeros(0)
    order = np.argsort(-values[kept], kind="stable")
    ends = np.cumsum(weights[kept][order])
    shares, levels = np.append(0.0, 100 * ends / ends[-1]), values[kept][order]
    levels = np.append(levels, levels[-1])
    # The ends hold the spikes, so they are kept whole.
    count, edge = len(levels), np.arange(min(len(levels), 40))
    middle = np.linspace(0, count - 1, _MOST_POINTS).astype(int)
    rows = np.unique(np.concatenate([edge, middle, count - 1 - edge]))
    return shares[rows], levels[rows]


def expected(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise InputError(f"this plot takes a gridnash.{kind.__name__}, not {value!r}")
    return value
