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
from gridnash.engine.reference import needs_reference_run
from gridnash.errors import InputError, listing
from gridnash.io.scenarios import read_scenarios
from gridnash.model import Player
from gridnash.studies.study import Study, in_market, run_study
from gridnash.studies.variation import Input, Variation

MOST_POINTS = 100_000
_MOVING_CURVES = (
    "Demand curves pass through each point's own competitive price, so they may differ between "
    "points. To hold them still, give a reference price."
)


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Any]] | None = None,
    market: str | None = None,
    *,
    scenarios: pd.DataFrame | PathArgument | None = None,
    players: Iterable[Player] = (),
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    """Solve each combination of the values in `vary`, or each row of `scenarios`.

    An input is "TABLE.COLUMN" or "TABLE.COLUMN[NAME]", with "*" after it if the values are factors;
    or a setting such as "price_cap", "market", "firms" or "elasticity".

    Points run on this machine's cores, or on `executor`. Finished ones are kept in the folder
    `checkpoint` until all are solved. One that fails is listed in `failures`.
    """
    case = in_market(case, market)
    if (vary is None) == (scenarios is None):
        raise InputError("give either inputs to vary or a table of scenarios")
    table, where = (_grid(vary), "") if scenarios is None else _scenarios(scenarios)
    try:
        inputs = [Input.of(case, text) for text in table]
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    if len(set(inputs)) < len(inputs):
        raise InputError(f"{where}an input appears twice among {listing(table)}")
    changes = {
        name: Variation(
            tuple((i, _plain(v)) for i, v in zip(inputs, row, strict=True) if pd.notna(v))
        )
        for name, row in zip(table.index, table.astype(object).to_numpy(), strict=True)
    }
    study = run_study("sweep", case, changes, table, players, executor, checkpoint, progress)
    solved = next(change for name, change in changes.items() if name not in study.failures)(case)
    moving = needs_reference_run(solved._checked(), solved.market)
    return replace(study, notes=(*study.notes, *[_MOVING_CURVES] * moving))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _grid(vary: Any) -> pd.DataFrame:
    if not (isinstance(vary, Mapping) and vary):
        raise InputError("vary must map inputs to values, as in {'lines.limit': [50, 100]}")
    lists = {}
    for text, values in vary.items():
        several = np.iterable(values) and not isinstance(values, str)
        lists[str(text)] = given = list(values) if several else [values]
        if not given or not all(pd.api.types.is_scalar(v) and pd.notna(v) for v in given):
            raise InputError(f"{text} needs a list of numbers or words")
        if len(set(map(_spelt, given))) < len(given):
            raise InputError(f"{text} has a value twice")
    if (count := prod(map(len, lists.values()))) > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, not {count:,}")
    rows = list(product(*lists.values()))
    return pd.DataFrame(rows, [", ".join(map(_spelt, row)) for row in rows], list(lists))


def _spelt(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _scenarios(given: pd.DataFrame | PathArgument) -> tuple[pd.DataFrame, str]:
    where = "scenarios: "
    if not isinstance(given, pd.DataFrame):
        given, where = read_scenarios(as_path(given, "scenarios")), f"{given}: "
    table = given.set_index("scenario") if "scenario" in given else given
    table = table.rename(index=str, columns=str)
    if not (0 < len(table) <= MOST_POINTS and table.index.is_unique):
        raise InputError(f"{where}it needs 1 to {MOST_POINTS:,} rows, each with its own name")
    if not table.map(pd.api.types.is_scalar).all(axis=None):
        raise InputError(f"{where}each cell must hold one number or word")
    return table, where
