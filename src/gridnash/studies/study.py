"""Several equilibria of one case, side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from time import perf_counter

import pandas as pd

from gridnash._display import Displayed
from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.engine.run import as_executor, checked_arguments
from gridnash.errors import InputError, NotSolvedError, listing
from gridnash.io.result_folder import input_hash
from gridnash.model import Player
from gridnash.studies.points import OUT_OF_MEMORY, Change, Job, Kept, Refused, solve_points
from gridnash.studies.summary import Summary

_COMPARED = {
    "totals": ("price", "consumption", "consumer_surplus", "producer_surplus", "congestion_rent"),
    "buses": ("price", "consumer_surplus"),
    "firms": ("profit",),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Displayed):
    """`inputs` and `totals` have a row for each point; the rest for each point and name.

    `kind` is "sweep", "merger", "screen" or "designs". In all but a sweep, the columns that end in
    `_change` are against the first point. `failures` says why a point has no equilibrium.
    """

    kind: str
    name: str
    currency: str
    input_hash: str
    seconds: float
    notes: tuple[str, ...]
    failures: Mapping[str, str]

    inputs: pd.DataFrame
    totals: pd.DataFrame
    buses: pd.DataFrame
    firms: pd.DataFrame
    lines: pd.DataFrame

    def __repr__(self) -> str:
        failed = f", {len(self.failures):,} failed" * bool(self.failures)
        points = f"{len(self.inputs):,} point{'s' * (len(self.inputs) > 1)}"
        return f"<Study of {self.name!r}: {self.kind}, {points}{failed}>"


def in_market(case: Case, market: str | None) -> Case:
    _, market, _ = checked_arguments(case, market, ())
    return case if market == case.market else case.replace(market=market)


def run_study(
    kind: str,
    case: Case,
    changes: Mapping[str, Change],
    inputs: pd.DataFrame,
    players: Iterable[Player],
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    started, (tables, _, added) = perf_counter(), checked_arguments(case, None, players)
    digest = input_hash(tables)
    kept = None if checkpoint is None else Kept(as_path(checkpoint, "checkpoint"), digest, added)
    found = solve_points(Job(case, added), changes, as_executor(executor), kept, progress)
    solved = {name: point for name, point in found.items() if isinstance(point, Summary)}
    failures = {name: str(why) for name, why in found.items() if isinstance(why, str)}
    first = next(iter(changes))
    if kind != "sweep" and len(solved) == 1 and first in solved and failures:
        solved, first = {}, next(iter(failures))  # A baseline alone shows nothing.
    if not solved or (kind != "sweep" and first in failures):
        lead = "no point was solved. " * (len(failures) == len(changes) > 1)
        if failures[first].startswith(OUT_OF_MEMORY):
            raise MemoryError(f"{lead}At {first}: {failures[first]}")
        error = InputError if isinstance(found[first], Refused) else NotSolvedError
        raise error(f"{lead}At {first}: {failures[first]}")
    if kept and not failures:
        kept.discard(changes)

    def stacked(table: str) -> pd.DataFrame:
        return pd.concat({name: getattr(p, table) for name, p in solved.items()}, names=["point"])

    study = Study(
        kind=kind,
        name=tables.settings.name,
        currency=tables.settings.currency,
        input_hash=digest,
        seconds=perf_counter() - started,
        notes=_notes(solved),
        failures=failures,
        inputs=inputs.rename_axis("point"),
        totals=stacked("totals").droplevel(1).reindex(pd.Index(changes, name="point")),
        buses=stacked("buses"),
        firms=stacked("firms"),
        lines=stacked("lines"),
    )
    return study if kind == "sweep" else _with_changes(study, first)


def _notes(solved: Mapping[str, Summary]) -> tuple[str, ...]:
    counts = Counter(note for point in solved.values() for note in point.notes)

    def where(note: str) -> str:
        return listing((name for name, point in solved.items() if note in point.notes), 3)

    return tuple(
        n if k == len(solved) else f"At {where(n)}: {n}" for n, k in counts.most_common(30)
    )


def _with_changes(study: Study, first: str) -> Study:
    tables = {}
    for name, columns in _COMPARED.items():
        table = getattr(study, name)
        if name == "totals":
            columns = (*columns, "other_surplus", "welfare", "hhi")
            before = table.loc[first]
        else:
            before = table.loc[first].reindex(table.index.get_level_values(1)).set_axis(table.index)
        tables[name] = table.assign(**{f"{c}_change": table[c] - before[c] for c in columns})
    return replace(study, **tables)
