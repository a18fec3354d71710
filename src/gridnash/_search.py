"""What every long search shares: its limits, and a line that shows how it is going."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from threading import Event, current_thread, main_thread
from time import perf_counter

from gridnash.errors import InputError


@dataclass(frozen=True)
class Limits:
    """A search ends once its relative `gap` is reached, at the `deadline`, or if `interrupted`."""

    gap: float
    deadline: float = inf
    show: Callable[[str], None] = field(default=lambda text: None)
    interrupted: Event = field(default_factory=Event)

    @staticmethod
    def after(seconds: float) -> float:
        return perf_counter() + seconds

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - perf_counter(), 0.0)

    @property
    def stopped(self) -> str:
        """Why it must end now, if it must."""
        if self.interrupted.is_set():
            return "on request"
        return "" if self.seconds_left else "at the time limit"


@contextmanager
def limited(gap: float, time_limit: float | None, progress: bool) -> Iterator[Limits]:
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap must be a share from 0 to 1, such as 0.001 for 0.1 %, not {gap!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")
    deadline = Limits.after(time_limit or inf)
    with _line(progress) as show, _interruption() as interrupted:
        yield Limits(float(gap), deadline, show, interrupted)


@contextmanager
def _interruption() -> Iterator[Event]:
    """The first Ctrl-C asks for the best answer so far. The second acts as usual."""
    asked, usual = Event(), signal.default_int_handler
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield asked
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        asked.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def _line(progress: bool) -> Iterator[Callable[[str], None]]:
    if not progress:
        yield lambda text: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task("Starting")
        yield lambda text: line.update(task, description=text)
