"""A study's points against time. Where there are two designs, each has its panels, on one scale."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from gridnash._arrays import Floats
from gridnash.plots.canvas import COLOURS, flagged, per_mwh
from gridnash.plots.periods import against_time
from gridnash.studies.study import Study, rows_at

# More lines than these would crowd a chart, and swell the page of a long run.
_MOST_ZONES, _MOST_BANDS, _MOST_STACKS = 8, 5, 4
_AT_COST = "competitive market"


def over_time(designs: Mapping[str, Study], column: str) -> Figure:
    """The whole market's "price" or "markup": a panel for each design, a line for each point."""
    panels = {name: _lines(study, column, len(COLOURS)) for name, study in designs.items()}
    first = next(iter(designs.values()))
    if column == "price" and first.kind == "merger":
        for name, study in designs.items():
            panels[name][_AT_COST] = _lines(study, "competitive_price", 1).iloc[:, 0]
    label = f"{'Price' if column == 'price' else 'Mark-up'}, {per_mwh(first.currency)}"
    # A remedy's line often lies on that of "before" or of "after".
    remedies = list(first.totals.index[2:]) if first.kind == "merger" else []
    figure = against_time(panels, label, _hours(first), benchmarks=[_AT_COST], dashed=remedies)
    return flagged(figure, first)


def zones_over_time(study: Study) -> Figure | None:
    """The first two points' prices, in the zones whose mean price changes most."""
    changes = study.zones["price_change"].abs().groupby(level="zone", sort=False).max()
    if len(changes) < 2:
        return None
    shown = changes.index[changes.index.isin(changes.nlargest(_MOST_ZONES).index)]
    panels = {zone: _lines(study, f"price at {zone}", 2) for zone in shown}
    label = f"Price, {per_mwh(study.currency)}"
    return flagged(against_time(panels, label, _hours(study)), study)


def withheld_over_time(designs: Mapping[str, Study]) -> Figure:
    """A panel for each design and each of its first points, with a band for each zone."""
    first = next(iter(designs.values()))
    mwh = sum(study.zones["withheld"].groupby(level="zone").sum() for study in designs.values())
    zones = pd.Series(mwh).loc[lambda total: total > 0].sort_values(ascending=False).index
    named = zones if len(zones) <= _MOST_BANDS else zones[: _MOST_BANDS - 1]
    panels = {}
    for design, study in designs.items():
        points = study._solved_totals.index
        if study.kind == "designs":  # The first is the benchmark, which withholds nothing.
            points = points[1:]
        for point in points[: _MOST_STACKS // len(designs)]:
            rows = rows_at(study.periods, point)
            bands = pd.DataFrame({z: rows.get(f"withheld at {z}", rows["withheld"]) for z in named})
            if len(named) < len(zones):
                bands["other zones"] = (rows["withheld"] - bands.sum(axis=1)).clip(lower=0)
            panels[f"{point}, in {design}" if design else point] = bands
    return flagged(against_time(panels, "Withheld, MW", _hours(first), stacked=True), first)


def _lines(study: Study, column: str, most: int) -> pd.DataFrame:
    points = study._solved_totals.index[:most]
    return pd.DataFrame({point: rows_at(study.periods, point)[column] for point in points})


def _hours(study: Study) -> Floats:
    return rows_at(study.periods, study.totals.index[0])["hours"].to_numpy(float)
