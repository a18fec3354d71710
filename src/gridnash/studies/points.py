"""Solve many variants of one case: in parallel, resumably, and each safe from the others."""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, as_completed, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any

import pandas as pd

from gridnash._version import __version__
from gridnash.case import Case
from gridnash.designs import Design, Players, own_players
from gridnash.engine.clearing import Clearing
from gridnash.engine.progress import progress_bar
from gridnash.engine.run import solve_near
from gridnash.errors import GridnashError, InputError
from gridnash.io.staging import write_whole
from gridnash.results import Equilibrium
from gridnash.schema import CaseData
from gridnash.solvers.threads import cores
from gridnash.studies.arguments import is_function
from gridnash.studies.fingerprint import fingerprint
from gridnash.studies.first_stage import FirstStage, check_first_stage, summary_after
from gridnash.studies.summary import Summarise, Summary
from gridnash.studies.workers import local_workers, was_killed

Change = Callable[[Case], Case]
"""Makes a point's case. Checkpoints go by its `repr` and any `designs`, which must say all
that it does."""

# Starting worker processes costs about this many seconds.
_WORTH_WORKERS = 1.5
# A longer task shares its case and its start among more points, but an interruption loses more.
_TASK_SECONDS = 2.0
# With fewer tasks, a worker would long be idle at the end.
_TASKS_A_WORKER = 4
# This process takes its share of points that need fewer seconds, as it has no start to pay for.
# Slower ones may need so much memory that they are better kept where their death harms no other.
_QUICK = 0.4

OUT_OF_MEMORY = "it ran out of memory"
"""How the reason for such a failure begins."""


class Refused(str):
    """Why a point's case is bad input."""


@dataclass(frozen=True)
class Job:
    """A function that makes the `players` is called with each point's own case."""

    tables: CaseData
    players: Players
    first_stage: FirstStage = None
    summarise: Summarise = Summary.of

    @property
    def case(self) -> Case:
        return Case._of(self.tables)

    def __call__(self, changes: Sequence[Change]) -> list[Summary | str]:
        return list(map(Chain(self), changes))


class Chain:
    """Solves a job's points in turn, each from the solution of the one before if that helps.

    `known` holds, by name, any that a study had to solve before it could choose the others. Once a
    study has run, it holds all that were solved.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.known: dict[str, Summary] = {}
        self._near: Clearing | None = None

    @staticmethod
    def of(
        case: Case,
        players: Players,
        first_stage: FirstStage = None,
        summarise: Summarise = Summary.of,
    ) -> "Chain":
        """`players` must bear being used again, as those from `prepared` do."""
        check_first_stage(first_stage)
        return Chain(Job(case._checked(), players, first_stage, summarise))

    def __call__(self, change: Change) -> Summary | str:
        """A point's summary, or why it has none."""
        try:
            if (job := self.job).first_stage:
                return summary_after(job.first_stage, change(job.case), job.players, job.summarise)
            return job.summarise(self.solve(change))
        except InputError as error:
            return Refused(error)
        except GridnashError as error:
            return str(error)
        except MemoryError as error:
            return _Lost.through(error)

    def solve(self, change: Change) -> Equilibrium:
        result, cleared = solve_near(change(self.job.case), self.job.players, self._near)
        self.job.tables._inheriting(result._tables)  # Such as the load flow, for the other points.
        if self._near:
            self._near.assembly.release()
        self._near = cleared if cleared and _is_a_good_start(cleared) else None
        # A user's player may have kept its `m`, so such an assembly is not released.
        if cleared and not (self._near or cleared.instance.own):
            cleared.assembly.release()
        return result


def _is_a_good_start(cleared: Clearing) -> bool:
    """Several periods gain little, as they start from each other, and would double the memory.

    Water values and users' players often allow several equilibria, and the order of the points
    must not choose among them.
    """
    instance = cleared.instance
    return len(instance.periods) == 1 and not (instance.own or cleared.assembly.spans_time)


class Checkpoint:
    """A file for each finished point, named after all that the point depends on.

    Players that a function makes for the point are recorded inside it, so that a point that was
    never solved costs no call.
    """

    def __init__(self, folder: Path, input_hash: str, job: Job) -> None:
        self._folder, self._job = folder, job
        players = own_players(job.players, lambda: job.case)
        design = Design.named(job.case.market)
        self._base = f"{__version__} {input_hash} {fingerprint((design, players))}"
        if job.first_stage:
            self._base += f" {fingerprint(job.first_stage)}"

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
    chain: Chain,
    changes: Mapping[str, Change],
    executor: Executor | None,
    kept: Checkpoint | None,
    progress: bool,
) -> dict[str, Summary | str]:
    found: dict[str, Summary | str] = {**chain.known}
    for name, change in changes.items():
        if kept and (summary := kept.load(change)):
            found[name] = summary
    left = {name: change for name, change in changes.items() if name not in found}
    with progress_bar(len(changes), progress, "Points") as advance:
        advance(len(found))
        outcomes = (
            _on_executor(executor, chain.job, left) if executor else _on_this_machine(chain, left)
        )
        for name, outcome in outcomes:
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


def _on_this_machine(
    chain: Chain, changes: Mapping[str, Change]
) -> Iterator[tuple[str, Summary | str]]:
    """Begin in this process, and go on in workers once that promises to pay."""
    left, seconds = dict(changes), list[float]()
    for name in changes:
        started = perf_counter()
        outcome = chain(left.pop(name))
        seconds.append(perf_counter() - started)
        yield name, outcome
        # The first point also pays for loading code, and for what later points share.
        pace = fmean(seconds[1:]) if len(seconds) > 1 else seconds[0] - _WORTH_WORKERS
        if cores() > 1 and len(left) > 1 and pace * len(left) > 2 * _WORTH_WORKERS:
            if pace < _QUICK and not chain.job.players:  # A user's code might end the process.
                yield from _beside_workers(chain, left, max(1, int(_QUICK / pace)))
            even = len(left) // (_TASKS_A_WORKER * cores())
            if left:
                size = max(1, min(even, int(_TASK_SECONDS / pace)))
                yield from _in_workers(chain.job, left, size)
            return


def _beside_workers(
    chain: Chain, left: dict[str, Change], size: int
) -> Iterator[tuple[str, Summary | str]]:
    """Go on in this process, while workers on the other cores take tasks from the far end.

    It stops early if a worker loses a task. Points that have no outcome stay in `left`.
    """
    waiting, running = deque(left), dict[Future[list[Summary | str]], list[str]]()
    with local_workers(cores() - 1) as workers:
        pool = workers()
        while waiting or running:
            # A second task each keeps them busy until this process looks again.
            while len(running) < 2 * (cores() - 1) and len(waiting) > 2 * size:
                task = [waiting.pop() for _ in range(size)]
                try:
                    running[pool.submit(chain.job, [left[name] for name in task])] = task
                except RuntimeError:  # The pool broke.
                    return
            if waiting:
                name = waiting.popleft()
                yield name, chain(left.pop(name))
            for future in wait(running, 0 if waiting else None, FIRST_COMPLETED).done:
                if future.exception():
                    return
                for name, outcome in zip(running.pop(future), future.result(), strict=True):
                    if not isinstance(outcome, _Lost):
                        del left[name]
                        yield name, outcome


def _in_workers(
    job: Job, changes: Mapping[str, Change], size: int
) -> Iterator[tuple[str, Summary | str]]:
    """Points that were lost go again, one at a time.

    A worker that dies takes its pool's points with it, and a point alone has all the memory.
    """
    lost = []
    with local_workers(cores()) as workers:
        for name, outcome in _on_executor(workers(), job, changes, size, cancel=False):
            if isinstance(outcome, _Lost):
                lost.append(name)
            else:
                yield name, outcome
        for name in lost:
            yield from _on_executor(workers(), job, {name: changes[name]}, cancel=False)


def _on_executor(
    executor: Executor, job: Job, changes: Mapping[str, Change], size: int = 1, cancel: bool = True
) -> Iterator[tuple[str, Summary | str]]:
    """Each task is a chain of `size` points."""
    running: dict[Future[Any], list[str]] = {}
    names = list(changes)
    try:
        for task in (names[first : first + size] for first in range(0, len(names), size)):
            try:
                running[executor.submit(job, [changes[name] for name in task])] = task
            except RuntimeError as error:  # The executor broke, or was shut down.
                yield from zip(task, repeat(_Lost(f"the executor did not take it: {error}")))
        for future in as_completed(running):
            try:
                outcomes = future.result()
            except Exception as error:
                outcomes = repeat(_Lost.through(error))
            yield from zip(running.pop(future), outcomes, strict=False)
    finally:
        for future in running if cancel else ():
            future.cancel()
