"""The tables of a changed case: with owners, demand curves, a commitment, or no limits."""

from collections.abc import Mapping
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, ratio
from gridnash.case.other_names import by_plant, plant_names
from gridnash.case.shedding import shedding
from gridnash.errors import InputError, listing
from gridnash.network.links import Transfer, link_limits
from gridnash.schema import CaseData, Faults, Origin
from gridnash.schema.columns import Number, Table, Text
from gridnash.schema.names import BRANCHES
from gridnash.schema.parse import TableParser

_LIMITS = ("limit", "limit_back", "min_angle", "max_angle", "capital_cost", "max_build")
_SHARES = ("build_share", "build_share_back")
_NOT_DEALT = "Not dealt to a firm, as they stand for load that is shed:"
_SCHEDULE = Table(
    "Which plants run.",
    key=Text("period", "The period.", refers_to="periods"),
    wide=("generators", Number("a plant", "", "1 or 0.", required=True, least=0, most=1)),
)


def owned(case: CaseData, owners: int | Mapping[str, str] | pd.Series) -> dict[str, Any]:
    plants = {table: case.frames[table] for table in case.tables_of("plants")}
    notes = [note for note in case.settings.notes if not note.startswith(_NOT_DEALT)]
    if isinstance(owners, Mapping | pd.Series):
        firms = pd.Series({str(plant): firm for plant, firm in owners.items()}, dtype=object)
        if len(unknown := firms.index.difference(plant_names(case))):
            raise InputError(f"there is no generator named {listing(unknown)}")
        firms = by_plant(case, firms)
    elif not isinstance(owners, Integral) or isinstance(owners, bool) or owners < 1:
        raise InputError(f"the number of firms must be whole and at least 1, not {owners!r}")
    else:
        produces = np.ones(len(case.plants), dtype=bool)
        most = plants["generators"]["capacity"] + case.growth("generators")
        sheds = shedding(case)
        produces[case.span("generators")] = (most > 0) & ~sheds
        if sheds.any():
            notes.append(f"{_NOT_DEALT} {listing(case.names('generators')[sheds])}.")
        names = case.plants[produces]
        firms = pd.Series([f"F{turn % owners + 1}" for turn in range(len(names))], names, object)
    series = {key: frame for key, frame in case.series.items() if not key.startswith("firms.")}
    tables = {name: t.assign(firm=firms.reindex(t.index)) for name, t in plants.items()}
    return tables | {"series": series, "notes": tuple(notes)}


def with_curves(
    demands: pd.DataFrame, loads: Mask, elasticity: float | None, price: float | None
) -> pd.DataFrame:
    if elasticity is not None and not (_is_number(elasticity) and elasticity < 0):
        raise InputError(f"elasticity must be below 0, such as -0.3, not {elasticity!r}")
    if price is not None and not (_is_number(price) and price > 0):
        raise InputError(f"the reference price must be above 0, not {price!r}")
    demands = demands.copy()
    if not loads.any():
        raise InputError("no demand has a quantity for a curve to pass through")
    if elasticity is not None:
        demands.loc[loads, "elasticity"] = elasticity
    curves = loads & (demands["elasticity"] < 0)
    if not curves.any():
        raise InputError("a reference price needs an elasticity too, such as -0.3")
    if price is not None:
        demands.loc[curves, "price"] = price
    return demands


def period_rows(periods: pd.Index, wanted: str) -> Ints:
    """A name, the start of several names, or two of those with .. between them."""
    found = []
    for end in [wanted] if wanted in periods else wanted.split("..", 1):
        name = end.strip()
        matches = periods == name if name in periods else periods.str.startswith(name)
        if not matches.any():
            raise InputError(f"no period starts with {name!r}; the case has {listing(periods, 3)}")
        found.append(np.flatnonzero(matches))
    rows = found[0] if len(found) == 1 else np.arange(found[0][0], found[1][-1] + 1)
    if not len(rows):
        raise InputError(f"the range of periods {wanted!r} ends before it starts")
    return rows


def in_periods(case: CaseData, wanted: str) -> dict[str, Any]:
    rows = _in_each_scenario(case, wanted) if case.is_uncertain else None
    rows = period_rows(case.periods, wanted) if rows is None else rows
    part, notes = case.of_periods(rows), case.settings.notes
    if len(rows) < len(case.periods) and case.spans_time:
        notes += ("Caps, budgets, levels and capital costs apply in full to the chosen periods.",)
    tables = {"periods": part.frames["periods"], "series": part.series, "notes": notes}
    if len(left := np.unique(part.scenario)) < len(case.probabilities):
        chances = case.probabilities[left] / case.probabilities[left].sum()
        tables["scenarios"] = case.frames["scenarios"].iloc[left].assign(probability=chances)
        note = (
            f"The chosen periods are in {len(left):,} of the {len(case.probabilities):,} "
            "scenarios, whose probabilities are scaled to add up to 1."
        )
        tables["notes"] = (*notes, note)
    return tables


def _in_each_scenario(case: CaseData, wanted: str) -> Ints | None:
    """By the names that follow "SCENARIO: ", if all scenarios have such periods."""
    found = []
    for number, name in enumerate(case.names("scenarios")):
        rows = np.flatnonzero(case.scenario == number)
        try:
            found.append(
                rows[period_rows(case.periods[rows].str.removeprefix(f"{name}: "), wanted)]
            )
        except InputError:
            return None
    return np.concatenate(found)


def on_before(case: CaseData, table: str) -> Floats:
    """1 for what ran before the first period, 0 for what did not, and NaN if that is open."""
    history = case.numbers(table, "history")
    if table == "generators":
        history = np.where(np.isnan(history), case.numbers(table, "initial_output"), history)
    return np.where(np.isnan(history), np.nan, history > 0)


def committed(case: CaseData, schedule: Any, origin: Origin) -> dict[str, Any]:
    faults, plants, timed = Faults(), case.names("generators"), len(case.names("periods"))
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
    on, listed = given.to_numpy() > 0, plants.get_indexer(given.columns)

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
    generators.loc[
        given.columns, ["min_stable", "no_load_cost", "start_cost", "min_up", "min_down"]
    ] = 0.0
    at_rest = (was_on == 0) & np.isfinite(own("start_ramp")) & np.isnan(own("initial_output"))
    generators.loc[given.columns[at_rest], "initial_output"] = 0.0
    generators.loc[given.columns, ["start_ramp", "stop_ramp"]] = np.nan
    return {"generators": generators, "periods": case.frames["periods"], "series": series}


def unlimited(case: CaseData) -> dict[str, Any]:
    tables = {
        name: case.frames[name].drop(columns=list(_LIMITS), errors="ignore") for name in BRANCHES
    }
    lifted = {f"{table}.{column}" for table in BRANCHES for column in (*_LIMITS, *_SHARES)}
    series = {key: frame for key, frame in case.series.items() if key not in lifted}
    links, transfer = tables["links"].drop(columns=list(_SHARES)), Transfer.of(case)
    # A converter that could run backward would be another machine.
    one_way = ~transfer.plain & ~ever(link_limits(case)[0] < 0)
    tables["links"] = links.assign(limit_back=np.where(one_way, 0.0, np.nan))
    tables["transfers"] = case.frames["transfers"].assign(limit=np.inf, limit_back=np.nan)
    series = {key: frame for key, frame in series.items() if not key.startswith("transfers.limit")}
    return tables | {"series": series, "outages": ()}


def _is_number(value: float) -> bool:
    return isinstance(value, Real) and isfinite(value)
