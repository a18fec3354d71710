"""Several equilibria of one case, side by side."""

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from time import perf_counter

import pandas as pd

from gridnash._display import Displayed
from gridnash._paths import PathArgument, as_path
from gridnash.engine.run import as_executor
from gridnash.errors import InputError, NotSolvedError, listing
from gridnash.io.result_folder import input_hash
from gridnash.results.understatement import LEAD
from gridnash.results.verdict import is_equilibrium
from gridnash.studies.points import OUT_OF_MEMORY, Chain, Change, Checkpoint, Refused, solve_points
from gridnash.studies.summary import MEANS, Summary

FAILED = "no result"
_COMPARED = {
    "totals": ("price", "consumption", "consumer_surplus", "producer_surplus", "congestion_rent"),
    "buses": ("price", "consumer_surplus"),
    "firms": ("profit",),
    "zones": ("price", "consumer_surplus"),
}
_DETAILS = ("zones", "periods", "withheld")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Displayed):
    """Several equilibria of one case, each of which is a point.

    Attributes
    ----------
    kind : {"sweep", "merger", "screen", "designs"}
        In all but a sweep, the columns that end in `_change` are against the first point.
    inputs : pandas.DataFrame
        By point, what was changed in the case: the values, the design or the firms that merge.
    totals : pandas.DataFrame
        By point, the whole market's figures. Prices are per MWh, and energy (MWh) and money are
        for all hours.
    buses : pandas.DataFrame
        By point and bus, the mean price, the consumption and the consumer surplus.
    firms : pandas.DataFrame
        By point and firm, the output, the profit and the indices of market power.
    lines : pandas.DataFrame
        By point and line, link or flowgate, the mean flow in MW and the congestion.
    name, currency, input_hash : str
        The case's name and currency, and the SHA-256 of its files.
    seconds : float
        How long the study took.
    notes : tuple of str
        The warnings and remarks of the points' results.
    failures : dict
        By point, the reason why it has no result.
    statuses : pandas.DataFrame
        Each point's `status`, as its result has it. A point with a gain left has figures, but is
        no equilibrium.
    assumptions : pandas.DataFrame
        A `statement` on each subject, such as the design, the period and the elasticity.
    zones : pandas.DataFrame
        In a merger or a comparison of designs, by point and zone: the prices and the energy.
    periods : pandas.DataFrame
        In a merger or a comparison of designs, by point and period: the prices, the mark-up and
        the MW withheld.
    withheld : pandas.DataFrame
        In a merger or a comparison of designs, by point, firm and plant: the capacity withheld.
    concentration : pandas.DataFrame
        In a merger, by point and zone: the HHI from the shares of output and of capacity before it.
    screens : pandas.DataFrame
        In a merger, by point, zone and firm: the lowest RSI, and the hours in which it is low.
    divestments : pandas.DataFrame
        In a merger: a row for each remedy, plant and buyer, with the share and the MW sold.
    variants : pandas.DataFrame
        In a merger with `vary`: a row for each combination of the inputs and each point.

    Examples
    --------
    >>> import gridnash
    >>> gridnash.compare_designs(gridnash.read_case("hobbs-duopoly")).totals.index.tolist()
    ['competitive', 'bilateral', 'poolco']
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
    statuses: pd.DataFrame = field(default_factory=pd.DataFrame)
    assumptions: pd.DataFrame = field(default_factory=pd.DataFrame)
    zones: pd.DataFrame = field(default_factory=pd.DataFrame)
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    withheld: pd.DataFrame = field(default_factory=pd.DataFrame)
    concentration: pd.DataFrame = field(default_factory=pd.DataFrame)
    screens: pd.DataFrame = field(default_factory=pd.DataFrame)
    divestments: pd.DataFrame = field(default_factory=pd.DataFrame)
    variants: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _with_gains(self) -> pd.Index:
        """The points that have figures, and are not equilibria."""
        return with_gains(self.statuses.get("status", pd.Series(dtype=str)))

    @property
    def _solved_totals(self) -> pd.DataFrame:
        """Without the points that have no result."""
        return self.totals.dropna(subset="welfare")

    @property
    def _has_unsolved_variants(self) -> bool:
        return not all(map(is_equilibrium, self.variants.get("status", ())))

    def __repr__(self) -> str:
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        points = f"{len(self.inputs):,} point{'s' * (len(self.inputs) > 1)}"
        return f"<Study of {self.name!r}: {self.kind}, {points}{failed}>"


def run_study(
    kind: str,
    chain: Chain,
    changes: Mapping[str, Change],
    inputs: pd.DataFrame,
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Study:
    started = perf_counter()
    tables, job = chain.job.tables, chain.job
    digest = input_hash(tables)
    kept = (
        None if checkpoint is None else Checkpoint(as_path(checkpoint, "checkpoint"), digest, job)
    )
    found = solve_points(chain, changes, as_executor(executor), kept, progress)
    solved = {name: point for name, point in found.items() if isinstance(point, Summary)}
    failures = {name: str(why) for name, why in found.items() if isinstance(why, str)}
    first = next(iter(changes))
    if kind != "sweep" and len(solved) == 1 and first in solved and failures:
        solved, first = {}, next(iter(failures))  # A baseline alone shows nothing.
    if not solved or (kind != "sweep" and first in failures):
        lead = "no point was solved. " if len(failures) == len(changes) > 1 else ""
        if failures[first].startswith(OUT_OF_MEMORY):
            raise MemoryError(f"{lead}At {first}: {failures[first]}")
        error = InputError if isinstance(found[first], Refused) else NotSolvedError
        raise error(f"{lead}At {first}: {failures[first]}")
    if kept and not failures:
        kept.discard(changes)
    chain.known |= solved

    def stacked(table: str) -> pd.DataFrame:
        parts: dict[str, pd.DataFrame] = {name: getattr(p, table) for name, p in solved.items()}
        return pd.concat(parts, names=["point"])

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
        statuses=pd.DataFrame(
            {"status": [solved[name].status if name in solved else FAILED for name in changes]},
            pd.Index(changes, name="point"),
        ),
    )
    if "zones" in next(iter(solved.values())).details:
        details = {
            table: pd.concat({n: p.details[table] for n, p in solved.items()}, names=["point"])
            for table in _DETAILS
        }
        study = replace(study, **details)  # type: ignore[arg-type]
    return study if kind == "sweep" else _with_changes(study, first)


def _notes(solved: Mapping[str, Summary]) -> tuple[str, ...]:
    counts = Counter(note for point in solved.values() for note in point.notes)
    # Warnings about foresight differ in their names. Of many, the commonest is kept.
    alike = [note for note, _ in counts.most_common() if note.startswith(LEAD)]
    alike = alike[1:] if len(alike) > 3 else []
    others = [name for name, point in solved.items() if not set(alike).isdisjoint(point.notes)]
    for note in alike:
        del counts[note]

    def where(note: str) -> str:
        return listing((name for name, point in solved.items() if note in point.notes), 3)

    shown = counts.most_common()
    shown = shown[:30] + [entry for entry in shown[30:] if entry[0].startswith(LEAD)]
    more = f" The like holds at {listing(others, 3)}." if others else ""
    return tuple(
        ("" if count == len(solved) else f"At {where(note)}: ")
        + (note + more if note.startswith(LEAD) else note)
        for note, count in shown
    )


def with_gains(statuses: pd.Series) -> pd.Index:
    """The rows that have a result in which a firm could still gain."""
    return statuses.index[[text != FAILED and not is_equilibrium(text) for text in statuses]]


def as_assumptions(statements: Mapping[str, str]) -> pd.DataFrame:
    return pd.Series(statements, dtype=str).rename_axis("subject").to_frame("statement")


def rows_at(table: pd.DataFrame, point: str) -> pd.DataFrame:
    """A point's rows, by name. It may have none, as in a case without firms."""
    return table[table.index.get_level_values(0) == point].droplevel(0)


def _with_changes(study: Study, first: str) -> Study:
    tables = {}
    for name, columns in _COMPARED.items():
        if (table := getattr(study, name)).columns.empty:
            continue
        if name == "totals":
            columns = (*columns, "other_surplus", "welfare", "hhi")
            before = table.loc[first]
        else:
            before = rows_at(table, first).reindex(table.index.get_level_values(1))
            before = before.set_axis(table.index)
        table = table.assign(**{f"{c}_change": table[c] - before[c] for c in columns})
        # Programs may find the older columns by their places.
        tables[name] = table[sorted(table, key=lambda column: column in MEANS.values())]
    return replace(study, **tables)
