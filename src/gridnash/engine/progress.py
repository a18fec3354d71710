"""A progress bar over periods or points."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial


@contextmanager
def progress_bar(
    total: int | None, shown: bool, what: str = "Periods"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes each count of finished ones."""
    if not shown:
        yield lambda periods: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        yield partial(bar.advance, bar.add_task(what, total=total))
