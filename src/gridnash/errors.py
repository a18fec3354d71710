"""The errors that gridnash raises, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class GridnashError(Exception):
    """The base of every error that gridnash raises."""


class InputError(GridnashError, ValueError):
    """Bad input. `faults` holds one message for each fault that was found."""

    @property
    def faults(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults:" + "".join(f"\n  {fault}" for fault in self.faults)


class SolveError(GridnashError):
    """There is no certified answer."""


class NoSolutionError(SolveError):
    """It was shown that no solution exists."""


class NotSolvedError(SolveError):
    """No solution was found, although one may exist."""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names with commas, cutting a long list short."""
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
