"""Solve many variants of one case: in parallel, resumably, and each safe from the others."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd

from gridnash._version import __version__
from gridnash.case import Case
from gridnash.designs import Design, Players, own_players
from gridnash.engine import solve
from gridnash.engine.progress import progress_bar
from gridnash.errors import GridnashError, InputError
from gridnash.io.staging import write_whole
from gridnash.solvers.schedule import cores
from gridnash.studies.arguments import is_function
from gridnash.studies.fingerprint import fingerprint
from gridnash.studies.summary import Summary
from gridnash.studies.workers import local_workers, was_killed

Change = Callable[[Case], Case]
"""Makes a point's case. Checkpoints go by its `repr` and any `designs`, which must say all
that it does."""

# Starting worker processes costs about this many seconds.
_WORTH_WORKERS = 4.0

OUT_OF_MEMORY = "it ran out of memory"
"""How the reason for such a failure begins."""


class Refused(str):
    """Why a point's case is bad input."""


@dataclass(frozen=True)
class Job:
    """A function that makes the `players` is called with each point's own case."""

    case: Case
    players: Players

    def __call__(self, change: Change) -> Summary | str:
        """A point's summary, or why it has none."""
        try:
            return Summary.of(solve(change(self.case), players=self.players))
        except InputError as error:
            return Refused(error)
        except GridnashError as error:
            return str(error)
        except MemoryError as error:
            return _Lost.through(error)


class Kept:
    """A file for each finished point, named after all that the point depends on.

    Players that a function makes for the point are recorded inside it, so that a point that was
    never solved costs no call.
    """

    def __init__(self, folder: Path, input_hash: str, job: Job) -> None:
        self._folder, self._job = folder, job
        players = own_players(job.players, lambda: job.case)
        design = Design.named(job.case.market)
        self._base = f"{__version__} {input_hash} {fingerprint((design, players))}"

    def load(self, change: Change) -> Summary | None:
        try:
            *tables, notes, status, players = json.loads(self._path(change).read_bytes())
            totals, buses, firms, lines = (pd.DataFrame.from_dict(t, "tight") for t in tables)
            if players != self._players_at(change):
                return None
        except (OSError, ValueError, LookupError, TypeError, RecursionError, InputError):
            return None
        return Summary(totals, buses, firms, lines, tuple(notes), str(status))

    def save(self, change: Change, summary: Summary) -> None:
        tables = [table.to_dict("tight") for table in summary[:4]]
        parts = [*tables, summary.notes, summary.status, self._players_at(change)]
        write_whole(self._path(change), json.dumps(parts).encode())

    def discard(self, changes: Mapping[str, Change]) -> None:
        with suppress(OSError):
            for change in changes.values():
                self._path(change).unlink(missing_ok=True)
            self._folder.rmdir()

    def _path(self, change: Change) -> Path:
        designs = fingerprint(getattr(change, "designs", ()))
        digest = hashlib.sha256(f"{self._base} {change!r} {designs}".encode()).hexdigest()
        return self._folder / f"gridnash-{digest[:32]}.json"

    def _players_at(self, change: Change) -> str:
        if not is_function(self._job.players):
            return ""
        return fingerprint(own_players(self._job.players, lambda: change(self._job.case)))


def solve_points(
    job: Job,
    changes: Mapping[str, Change],
    executor: Executor | None,
    kept: Kept | None,
    progress: bool,
) -> dict[str, Summary | str]:
    found: dict[str, Summary | str] = {}
    for name, change in changes.items():
        if kept and (summary := kept.load(change)):
            found[name] = summary
    left = {name: change for name, change in changes.items() if name not in found}
    with progress_bar(len(changes), progress, "Points") as advance:
        advance(len(found))
        for name, outcome in _on(executor, job, left) if executor else _here(job, left):
            found[name] = outcome
            if kept and isinstance(outcome, Summary):
                kept.save(changes[name], outcome)
            advance(1)
    return {name: found[name] for name in changes}


class _Lost(str):
    """Why a point has no answer, where the fault is not its own."""

    @classmethod
    def through(cls, error: Exception) -> "_Lost":
        if isinstance(error, MemoryError):
            return cls(f"{OUT_OF_MEMORY}: {error}" if str(error) else OUT_OF_MEMORY)
        if was_killed(error):
            return cls(f"{OUT_OF_MEMORY}, most likely: its worker was killed with SIGKILL")
        return cls(f"the executor lost it: {type(error).__name__}: {error}")


def _here(job: Job, changes: Mapping[str, Change]) -> Iterator[tuple[str, Summary | str]]:
    """Begin in this process, and go on in workers once that promises to pay."""
    left, started = dict(changes), perf_counter()
    while left:
        name = next(iter(left))
        yield name, job(left.pop(name))
        pace = (perf_counter() - started) / (len(changes) - len(left))
        if cores() > 1 and len(left) > 1 and pace * len(left) > 2 * _WORTH_WORKERS:
            yield from _in_workers(job, left)
            return


def _in_workers(job: Job, changes: Mapping[str, Change]) -> Iterator[tuple[str, Summary | str]]:
    """Points that were lost go again, one at a time.

    A worker that dies takes its pool's points with it, and a point alone has all the memory.
    """
    lost = []
    with local_workers(cores()) as workers:
        for name, outcome in _on(workers(), job, changes, cancel=False):
            if isinstance(outcome, _Lost):
                lost.append(name)
            else:
                yield name, outcome
        for name in lost:
            yield from _on(workers(), job, {name: changes[name]}, cancel=False)


def _on(
    executor: Executor, job: Job, changes: Mapping[str, Change], cancel: bool = True
) -> Iterator[tuple[str, Summary | str]]:
    running: dict[Future[Any], str] = {}
    try:
        for name, change in changes.items():
            try:
                running[executor.submit(job, change)] = name
            except RuntimeError as error:  # The executor broke, or was shut down.
                yield name, _Lost(f"the executor did not take it: {error}")
        for future in as_completed(running):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = _Lost.through(error)
            yield running.pop(future), outcome
    finally:
        for future in running if cancel else ():
            future.cancel()
