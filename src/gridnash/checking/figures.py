"""Figures that look as if they were in the wrong unit, or had been forgotten."""

from functools import partial

import numpy as np

from gridnash._arrays import Floats, Mask, ever, ratio
from gridnash.players.genco.plants import fuel_cost
from gridnash.results.doubts import doubts
from gridnash.schema import CaseData, Faults

# Beyond anything real: the largest power station has 22,500 MW, and lignite emits 1.2 t a MWh.
_ABOVE = (
    ("generators", "capacity", 50_000, "MW", "kW"),
    ("storage", "capacity", 50_000, "MW", "kW"),
    ("demands", "quantity", 1_000_000, "MW", "kW"),
    ("periods", "hours", 8_784, "hours", "seconds or minutes"),
)
_MOST_EMITTED = 20
_LEAST_HOURS_STORED = 0.05
_MOST_ELASTIC = -5
_STRAY = 100  # How many times the usual figure a slipped decimal mark makes one, at least.


def odd_figures(case: CaseData, odd: Faults) -> None:
    ask = partial(_ask, case, odd)
    for table, column, most, unit, other in _ABOVE:
        values = _finite(case.numbers(table, column))
        ask(table, column, values > most, f"is it in {other}, not {unit}?")
    too_elastic = case.numbers("demands", "elasticity") < _MOST_ELASTIC
    ask("demands", "elasticity", too_elastic, "is it in per cent? -0.3 is usual")
    for name in (name for name in case.names("pollutants") if name in case.frames["emissions"]):
        dirty = case.numbers("emissions", name) > _MOST_EMITTED
        ask("emissions", name, dirty, "is it in kg, not t per MWh?")
    hours = ratio(case.numbers("storage", "energy"), _finite(case.numbers("storage", "capacity")))
    too_brief = ever(hours > 0) & ~ever(hours > _LEAST_HOURS_STORED)
    ask("storage", "energy", too_brief, "is it in GWh, not MWh?")
    for table, rows, causes in doubts(case):
        by_row = dict(zip(np.flatnonzero(rows).tolist(), causes, strict=True))
        odd.add_rows(rows, case.where(table), by_row.__getitem__)
    _capital_costs(case, odd)
    _load_against_capacity(case, odd)
    _reactances(case, odd)
    _spikes(case, odd)


def _ask(case: CaseData, odd: Faults, table: str, column: str, rows: Mask, question: str) -> None:
    values = case.numbers(table, column)
    case.report(odd, table, rows, lambda pick: f"{column} is {pick(values):,.9g}; {question}")


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def _usual(values: Floats) -> float:
    """The median of those above 0, or NaN."""
    counted = values[(values > 0) & (values < np.inf)]
    return float(np.median(counted)) if len(counted) else np.nan


def _capital_costs(case: CaseData, odd: Faults) -> None:
    """Currencies differ, so a cost is judged against the others where it can be."""
    cost = case.numbers("generators", "marginal_cost") + fuel_cost(case)
    usual = _usual(cost)
    hours = np.nansum(case.weighted_hours)
    for table in ("generators", "storage", "lines", "links") if 0 < hours < 8000 else ():
        dear = case.numbers(table, "capital_cost") / hours > max(500.0, 10 * np.nan_to_num(usual))
        _ask(
            case, odd, table, "capital_cost", dear, f"is it for a year, not the case's {hours:g} h?"
        )


def _load_against_capacity(case: CaseData, odd: Faults) -> None:
    capacity, quantity = case.numbers("generators", "capacity"), case.numbers("demands", "quantity")
    total = np.nansum(_finite(capacity), axis=-1).max()
    peak = np.maximum(quantity, 0.0).sum(axis=-1).max()  # NaN if some demand is only a curve.
    if 0 < _STRAY * peak < total and not any(map(case.has, ("bidders", "factories"))):
        most = np.atleast_2d(quantity).max(axis=0)
        odd.add(
            case.first_row("demands", most > 0, -most),
            f"the load peaks at {peak:,.9g} MW against {total:,.9g} MW of capacity; "
            "are both in MW?",
        )


def _reactances(case: CaseData, odd: Faults) -> None:
    """Only their ratios matter, unless there are losses or angles."""
    reactance = case.numbers("lines", "reactance")
    usual = _usual(reactance)
    angles = np.isfinite([case.numbers("lines", c) for c in ("min_angle", "max_angle")]).any()
    shifts = case.settings.susceptance == "tap" and case.numbers("lines", "phase_shift").any()
    high = 2 * case.settings.base_mva / 100  # A long line has less, per unit.
    odd_ones = (reactance > 50 * high) & (reactance > _STRAY * usual)
    if usual > high and (case.settings.losses or angles or shifts):
        odd_ones = reactance == np.nanmax(reactance)
    _ask(case, odd, "lines", "reactance", odd_ones, "is it in ohms, not per unit?")


def _spikes(case: CaseData, odd: Faults) -> None:
    for key in ("demands.quantity", "generators.marginal_cost"):
        if key in case.series and len(case.series[key]) > 2:
            _spikes_in(case, odd, key)


def _spikes_in(case: CaseData, odd: Faults, key: str) -> None:
    series = case.series[key].select_dtypes(float)
    values = series.to_numpy()
    usual, top = np.median(values, axis=0), values.argmax(axis=0)
    odd.add_rows(
        (usual > 0) & (values.max(axis=0) > _STRAY * usual),
        lambda k: f"{case.label(key)}, period {series.index[top[k]]}",
        lambda k: f"{series.columns[k]} is {values[top[k], k]:,.9g}, against a usual {usual[k]:,g}",
    )
