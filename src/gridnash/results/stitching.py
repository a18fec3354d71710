"""One result from the kept periods of a rolling horizon's windows."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, ratio
from gridnash.designs import Roster
from gridnash.model import Assembly, Solved
from gridnash.model.window import Rolling, Span
from gridnash.results.equilibrium import ACCOUNT, Equilibrium, Unfinished
from gridnash.results.indices import indices_of, margins
from gridnash.results.ledger import Ledger
from gridnash.results.notes import component_notes
from gridnash.results.shape import BY_PERIOD
from gridnash.results.stitched_variables import StitchedVariables
from gridnash.results.tabulate import Competitive, tabulate
from gridnash.solvers import Solutions

_TOTALS = ("generator_totals", "demand_totals", "players", "assets")
_RENTS = ("congestion_rent", "loss_rent", "other_cost", "market_rent")


class Stitching:
    """Each window is tabulated by its own ledger, of which only the tables are kept."""

    def __init__(self, whole: Assembly, rolling: Rolling, competitive: Competitive) -> None:
        self._instance, self._rolling, self._competitive = whole.instance, rolling, competitive
        self._variables = StitchedVariables(whole)
        self._parts: dict[str, list[Any]] = defaultdict(list)
        self._notes: dict[str, list[str]] = defaultdict(list)  # Where their windows begin.

    def add(self, span: Span, ledger: Ledger, found: Solutions, open_prices: Mask) -> None:
        instance, parts = ledger.assembly.instance, self._parts
        kept = np.arange(len(span.rows)) < span.kept
        ahead = dict.fromkeys(instance.periods[~kept], "it is in the look-ahead")
        competitive = partial(_in_rows, self._competitive, span)
        part = tabulate(ledger, found, open_prices & kept[:, None], ahead, 0.0, competitive)
        for name in (*BY_PERIOD, "markups"):
            parts[name].append(getattr(part, name).iloc[: span.kept].copy())
        parts["sales"].append(part.sales.iloc[: len(part.sales) // len(kept) * span.kept].copy())
        self._variables.add(part.variables.iloc[: span.kept].copy(), ledger.assembly)
        for name in (*_TOTALS, *_RENTS):
            figure = getattr(part, name)
            parts[name] = [_added(parts[name][0], figure) if parts[name] else figure]
        parts["firms"].append(vars(part)["firms"])
        parts["margins"].append(margins(ledger, instance.case.weighted_hours * kept))
        parts["residual"].append(found.residuals.max())
        parts["solver"] += found.solvers
        parts["failures"] += found.failures.items()
        of_components = set(component_notes(Solved(instance, part)))
        for note in dict.fromkeys(note for note in part.notes if note not in of_components):
            self._notes[note].append(instance.periods[0])

    def result(self, notes: list[str], started: float) -> Equilibrium:
        instance, parts = self._instance, self._parts
        tables: dict[str, Any] = {name: pd.concat(parts.pop(name)) for name in BY_PERIOD}
        tables |= {name: parts[name][0] for name in (*_TOTALS, *_RENTS)}
        result = Equilibrium(
            _tables=instance.case,
            _roster=Roster.of(instance),
            _players=instance.own,
            market=instance.rules.name,
            solver=",".join(dict.fromkeys(parts["solver"])),
            failures=dict(parts["failures"]),
            residual=float(max(parts["residual"])),
            seconds=0.0,
            unsolved={},
            notes=(),
            window=self._rolling.window,
            lookahead=self._rolling.lookahead,
            sales=self._sales(),
            markups=pd.concat(parts.pop("markups")),
            variables=self._variables.table(tables["flows"]),
            firms=self._firms(),
            **tables,
        )
        self._variables.restore(Solved(instance, result))
        of_components = component_notes(Solved(result._instance, result))
        said = (rolling_label(result), *notes, *of_components, *self._notes_of_windows())
        vars(result).update(notes=said, seconds=perf_counter() - started)
        return result

    def _sales(self) -> pd.DataFrame:
        """Price takers are sellers only in the windows in which they have something to sell."""
        parts = self._parts.pop("sales")
        sellers = max((part.index.unique("seller") for part in parts), key=len)
        names = ["period", "seller"]
        index = pd.MultiIndex.from_product([self._instance.periods, sellers], names=names)
        sales: pd.DataFrame = pd.concat(parts).reindex(index, fill_value=0.0)
        return sales

    def _firms(self) -> pd.DataFrame | Unfinished:
        parts = self._parts["firms"]
        tables = [part.table if isinstance(part, Unfinished) else part for part in parts]
        sums = {name: np.sum([table[name] for table in tables], axis=0) for name in ACCOUNT}
        produced = np.maximum(sums["output"], 0.0)
        table = tables[0].assign(
            **sums,
            **indices_of(*np.sum(self._parts["margins"], axis=0)),
            **_tightest(tables),
            share=ratio(produced, produced.sum(), otherwise=0.0),
        )
        waits = any(isinstance(part, Unfinished) for part in parts)
        return Unfinished(table, partial(_finished, parts)) if waits else table

    def _notes_of_windows(self) -> Iterator[str]:
        """Notes that begin alike differ only in their names and figures, so the first will do."""
        count, kinds = len(self._parts["residual"]), defaultdict(list)
        for note, starts in self._notes.items():
            if len(starts) == count:
                yield note
            else:
                kinds[tuple(note.split()[:3])].append(note)
        for alike in kinds.values():
            windows = {start for note in alike for start in self._notes[note]}
            yield (
                f"{alike[0]} This is of the window from period {self._notes[alike[0]][0]}; "
                f"{len(windows):,} of the {count:,} windows have such a note."
            )


def rolling_label(result: Equilibrium) -> str:
    assert result._rolling is not None
    count = len(result._rolling.spans(len(result.prices)))
    return (
        f"Rolling horizon: {count:,} windows, with window = {result.window:,} and lookahead = "
        f"{result.lookahead:,}, in periods. This is an equilibrium of each window, and not of the "
        "whole horizon: a player who foresaw more might do better."
    )


def _added(total: Any, figure: Any) -> Any:
    if not isinstance(total, pd.DataFrame):
        return total + figure
    numbers = [str(name) for name in total if name != "firm"]
    return total.assign(**{name: total[name] + figure[name] for name in numbers})


def _in_rows(competitive: Competitive, span: Span, result: Equilibrium) -> Floats:
    return competitive(result)[span.rows]


def _tightest(tables: list[pd.DataFrame]) -> dict[str, Any]:
    index = np.min([table["residual_supply"] for table in tables], axis=0)
    return {"residual_supply": index, "pivotal": index < 1}


def _finished(
    parts: list[pd.DataFrame | Unfinished], result: Equilibrium, firms: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    tables = []
    for part in parts:
        table, notes = (
            part.finish(result, part.table) if isinstance(part, Unfinished) else (part, ())
        )
        if notes:
            return firms, notes
        tables.append(table)
    return firms.assign(**_tightest(tables)), ()
