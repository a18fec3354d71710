"""What every long search shares: its limits, and a line that shows how it is going."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from time import perf_counter

from gridnash.errors import InputError


@dataclass(frozen=True)
class Limits:
    """A search ends once its relative `gap` is reached, or at the `deadline`."""

    gap: float
    deadline: float = inf
    show: Callable[[str], None] = field(default=lambda text: None)

    @staticmethod
    def after(seconds: float) -> float:
        return perf_counter() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)


@contextmanager
def limited(gap: float, time_limit: float | None, progress: bool) -> Iterator[Limits]:
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap must be a share from 0 to 1, such as 0.001 for 0.1 %, not {gap!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")
    deadline = Limits.after(time_limit or inf)
    if not progress:
        yield Limits(float(gap), deadline)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task("Starting")
        yield Limits(float(gap), deadline, lambda text: line.update(task, description=text))
