"""Solve a case over ranges of its inputs, or for a table of scenarios."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine import market_instance
from gridnash.engine.reference import needs_reference_run
from gridnash.errors import InputError, listing
from gridnash.io.scenarios import read_scenarios
from gridnash.model import Instance
from gridnash.schema import Schema
from gridnash.studies.arguments import assets_of, prepared, stated
from gridnash.studies.first_stage import FirstStage
from gridnash.studies.points import Chain
from gridnash.studies.study import Study, as_assumptions, run_study
from gridnash.studies.variation import Input, Variation, with_firms_listed

MOST_POINTS = 100_000
_MOVING_CURVES = (
    "Demand curves pass through each point's own competitive price, so they may differ between "
    "points. To hold them still, give a reference price."
)


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Any]] | None = None,
    market: str | Design | None = None,
    *,
    scenarios: pd.DataFrame | PathArgument | None = None,
    players: Players = (),
    first_stage: FirstStage = None,
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    """Solve each combination of the values in `vary`, or each row of `scenarios`.

    Parameters
    ----------
    case : Case
    vary : dict
        The values of each input, in that input's units. An input is "TABLE.COLUMN" or
        "TABLE.COLUMN[NAME]", with "*" after it if the values are factors; or a setting such as
        "price_cap", "market", "firms", "elasticity" or "contract_cover". Players' own tables and
        columns count.
    market : str or Design, optional
        By default it is the case's.
    scenarios : pandas.DataFrame or path, optional
        In place of `vary`: a row for each point, and a column for each input.
    players : list of Player, or a function of the case that returns one
        A function is called for each point, with that point's case.
    first_stage : {"forward-market", "closed-loop"}, or such a function of `games`, optional
        At each point, firms choose their forward sales or their capacity before the spot market.
    executor : concurrent.futures.Executor or a Dask client, optional
        Where points run. By default they run on this machine's cores.
    checkpoint : path, optional
        A folder that keeps finished points until all are solved, so that a second call resumes.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Study
        A point that fails is listed in its `failures`.

    Examples
    --------
    >>> import gridnash
    >>> study = sweep(gridnash.read_case("three-bus"), {"lines.limit[1-2]": [25, 100]})
    >>> study.totals["congestion_rent"].round(2).tolist()
    [96.85, 0.0]
    """
    case, players, instance = prepared(case, market, players)
    if (vary is None) == (scenarios is None):
        raise InputError("give either inputs to vary or a table of scenarios")
    schema = instance.case.schema
    table, where = (grid(vary), "") if scenarios is None else _scenarios(scenarios, schema)
    case, changes = variations(case, instance, table, where)
    shown = table.apply(_with_designs_named)
    chain = Chain.of(case, players, first_stage)
    study = run_study("sweep", chain, changes, shown, executor, checkpoint, progress)
    point = next(name for name in changes if name not in study.failures)
    solved = market_instance(changes[point](case), None, ())
    varied = f"The sweep varies {listing(table, 12)}. The other rows hold at the point {point}."
    return replace(
        study,
        notes=(*study.notes, *[_MOVING_CURVES] * needs_reference_run(solved)),
        assumptions=as_assumptions({"Varied": varied} | stated(solved, instance.own)),
    )


def variations(
    case: Case, instance: Instance, table: pd.DataFrame, where: str = ""
) -> tuple[Case, dict[str, Variation]]:
    """A change for each row of inputs, and the case to which the changes apply."""
    words = [text.strip().lower() for text in table.columns]
    if any(word.startswith("firms.") or word.endswith("cover") for word in words):
        case = with_firms_listed(case, (firm for _, firm in assets_of(instance)))
    try:
        inputs = [Input.of(case, text) for text in table.columns]
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    if len(set(inputs)) < len(inputs):
        raise InputError(f"{where}an input appears twice among {listing(table)}")
    return case, {
        name: Variation(
            tuple((i, _plain(v)) for i, v in zip(inputs, row, strict=True) if pd.notna(v))
        )
        for name, row in zip(table.index, table.astype(object).to_numpy(), strict=True)
    }


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_one_value(value: Any) -> bool:
    return isinstance(value, Design) or pd.api.types.is_scalar(value)


def _with_designs_named(values: pd.Series) -> pd.Series:
    """A study holds only what a file can."""
    if not any(isinstance(value, Design) for value in values):
        return values
    return values.map(spelt, na_action="ignore")


def grid(vary: Any) -> pd.DataFrame:
    """A row for each combination of the values."""
    if not (isinstance(vary, Mapping) and vary):
        raise InputError("vary must map inputs to values, as in {'lines.limit': [50, 100]}")
    lists = {}
    for text, values in vary.items():
        several = np.iterable(values) and not isinstance(values, str)
        lists[str(text)] = given = list(values) if several else [values]
        if not given or not all(_is_one_value(v) and pd.notna(v) for v in given):
            raise InputError(f"{text} needs a list of numbers or words")
        if len(set(map(spelt, given))) < len(given):
            raise InputError(f"{text} has a value twice")
    if (count := prod(map(len, lists.values()))) > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, not {count:,}")
    rows = list(product(*lists.values()))
    return pd.DataFrame(rows, [", ".join(map(spelt, row)) for row in rows], list(lists))


def spelt(value: Any) -> str:
    if isinstance(value, Design):
        return value.name
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _scenarios(given: pd.DataFrame | PathArgument, schema: Schema) -> tuple[pd.DataFrame, str]:
    where = "scenarios: "
    if not isinstance(given, pd.DataFrame):
        given, where = read_scenarios(as_path(given, "scenarios"), schema), f"{given}: "
    table = given.set_index("scenario") if "scenario" in given else given
    table = table.rename(index=str, columns=str)
    if not (0 < len(table) <= MOST_POINTS and table.index.is_unique):
        raise InputError(f"{where}it needs 1 to {MOST_POINTS:,} rows, each with its own name")
    if not table.map(_is_one_value).all(axis=None):
        raise InputError(f"{where}each cell must hold one number or word")
    return table, where
