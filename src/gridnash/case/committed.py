"""The tables of a case whose plants are on or off as a given commitment says."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio
from gridnash.schema import CaseData, Faults, Number, Origin, Table, Text
from gridnash.schema.parse import TableParser

_SCHEDULE = Table(
    "Which plants run.",
    key=Text("period", "The period.", refers_to="periods"),
    wide=("generators", Number("a plant", "", "1 or 0.", required=True, least=0, most=1)),
)


def on_before(case: CaseData, table: str) -> Floats:
    """1 for what ran before the first period, 0 for what did not, and NaN if that is open."""
    history = case.numbers(table, "history")
    if table == "generators":
        history = np.where(np.isnan(history), case.numbers(table, "initial_output"), history)
    return np.where(np.isnan(history), np.nan, history > 0)


def committed(case: CaseData, schedule: Any, origin: Origin) -> dict[str, Any]:
    """A plant that is off has no capacity. One that is on makes at least its `min_stable`.

    Its no-load and start costs become fixed costs of the periods in which they fall.
    """
    faults = Faults()
    plants, timed = case.names("generators"), case.has("periods")
    known = {"generators": plants} | ({"periods": case.periods} if timed else {})
    given = TableParser(_SCHEDULE, schedule, origin, known, faults).frame.select_dtypes(float)
    between = ((given > 0) & (given < 1)).any(axis=1).to_numpy()
    faults.add_rows(between, origin.row, "a plant is either on, 1, or off, 0")
    if given.empty and not faults.messages:
        faults.add(origin.label, "it needs a row for each period, and a column for some plants")
    faults.raise_any()
    if timed:
        case = case.of_periods(np.flatnonzero(case.periods.isin(given.index)))
        given = given.loc[case.periods]
    on = given.to_numpy() > 0
    listed = plants.get_indexer(given.columns)

    def own(column: str) -> Floats:
        return case.numbers("generators", column)[..., listed]

    series = dict(case.series)
    least = np.maximum(
        own("min_output"), np.where(own("min_stable") > 0, own("min_stable"), -np.inf)
    )
    was_on = on_before(case, "generators")[listed]
    at_first = np.where(np.isnan(was_on), on, was_on)
    change: Floats = on - np.where(case.opens[:, None], at_first, np.roll(on, 1, axis=0))
    hours = case.hours[:, None]
    starting = ratio((change > 0) * own("start_cost"), hours, otherwise=0.0)
    columns = {
        "capacity": np.where(on, own("capacity"), 0.0),
        "min_output": np.where(on, least, 0.0),
        "fixed_cost": own("fixed_cost") + on * own("no_load_cost") + starting,
    }
    if starting.any():
        columns["fixed_start_cost"] = own("fixed_start_cost") + starting
    # However slowly it ramps, a plant can start to its min_stable, and stop from it.
    for column, limit, switches in (
        ("ramp_up", own("start_ramp"), change > 0),
        ("ramp_down", own("stop_ramp"), change < 0),
    ):
        if np.isfinite(own(column)).any() or np.isfinite(limit).any():
            jump = ratio(switches * own("min_stable"), hours, otherwise=0.0)
            stated = switches & np.isfinite(limit)
            usual = np.maximum(own(column), jump)
            columns[column] = np.where(stated, ratio(limit, hours, otherwise=0.0), usual)
    for key in {"generators.min_up", "generators.min_down"} & set(series):
        series[key] = series[key].drop(columns=given.columns, errors="ignore")
    for column, values in columns.items():
        new = pd.DataFrame(values, given.index, given.columns)
        others = series.get(f"generators.{column}", new).drop(columns=new.columns, errors="ignore")
        series[f"generators.{column}"] = pd.concat([others, new], axis=1)
    generators = case.frames["generators"].copy()
    settled = ["min_stable", "no_load_cost", "start_cost", "min_up", "min_down"]
    generators.loc[given.columns, settled] = 0.0
    at_rest = (was_on == 0) & np.isfinite(own("start_ramp")) & np.isnan(own("initial_output"))
    generators.loc[given.columns[at_rest], "initial_output"] = 0.0
    generators.loc[given.columns, ["start_ramp", "stop_ramp"]] = np.nan
    return {"generators": generators, "periods": case.frames["periods"], "series": series}
