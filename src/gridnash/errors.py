"""The errors that gridnash raises, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from sysconfig import get_path
from traceback import extract_tb
from typing import Any


class GridnashError(Exception):
    """The base of every error that gridnash raises."""


class InputError(GridnashError, ValueError):
    """The input is faulty. `faults` holds one message for each fault that was found.

    Examples
    --------
    >>> import gridnash
    >>> try:
    ...     gridnash.Case(buses=["A"], demands=[dict(name="D", bus="B", quantity=5)])
    ... except gridnash.InputError as error:
    ...     print(len(error.faults))
    1
    """

    _tables: Any = None  # A faulty case, as far as it could be read.

    @property
    def faults(self) -> tuple[str, ...]:
        """The messages. A message about a table names its file and row."""
        return self.args

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults:" + "".join(f"\n  {fault}" for fault in self.faults)


class SolveError(GridnashError):
    """The solve gave no certified answer. The error's subclass says why."""


class NoSolutionError(SolveError):
    """The problem was proved to have no solution.

    Examples
    --------
    >>> import gridnash
    >>> try:
    ...     gridnash.solve_lcp([[0]], [-1])
    ... except gridnash.NoSolutionError:
    ...     print("-1 is never at least 0")
    -1 is never at least 0
    """


class NotSolvedError(SolveError):
    """No solution was found, although one may exist.

    The message names the conditions that the closest point misses most.
    """


class PartialResultError(SolveError):
    """Some periods were not solved. `result` holds the others, and `result.unsolved` says why."""

    @property
    def result(self) -> Any:
        """The `Equilibrium` of the periods that were solved."""
        return self.args[0]

    def __str__(self) -> str:
        unsolved, count = self.result.unsolved, len(self.result.prices)
        reasons = "".join(f"\nIn {period}, {why}" for period, why in list(unsolved.items())[:3])
        return (
            f"{len(unsolved):,} of {count:,} periods were not solved: {listing(unsolved)}{reasons}"
        )


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names with commas, cutting a long list short.

    Examples
    --------
    >>> listing(["coal", "gas", "wind"], most=2)
    'coal, gas and 1 more'
    """
    items = [str(name) for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    """A "did you mean" clause, or nothing when no known name is close."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def unknown_choice(kind: str, word: object, known: Iterable[str]) -> str:
    """The message for a word that is not one of a few choices."""
    choices = list(known)
    return f"unknown {kind} {word!r} (choose from {', '.join(choices)})" + suggestion(
        str(word), choices
    )


def check_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, float) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be a number between 0 and 1, not {tolerance!r}")


def where_it_arose(error: Exception) -> str:
    """The rest of a message about an error in a user's code: its last line there, and the cause."""
    libraries = map(get_path, ("stdlib", "purelib"))
    ours = (str(Path(__file__).parent), "<frozen", *libraries)
    frames = [
        frame for frame in extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    kind = "" if isinstance(error, GridnashError) else f"{type(error).__name__}: "
    return f"{place}: {kind}{error}"
