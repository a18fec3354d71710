"""What a call of the Pyomo solver may ask for."""

from contextlib import suppress
from dataclasses import dataclass, fields
from math import inf
from numbers import Real
from typing import Any

from gridnash.errors import InputError, check_tolerance, listing, unknown_choice
from gridnash.mcp import TOLERANCE
from gridnash.solvers import method_names

# These concern the files through which Pyomo speaks to other solvers, and their duals.
_WITHOUT_EFFECT = (
    "file_determinism",
    "io_options",
    "keepfiles",
    "output_fixed_variable_bounds",
    "skip_trivial_constraints",
    "solnfile",
    "suffixes",
    "symbolic_solver_labels",
)


@dataclass(frozen=True)
class Options:
    """`solver` holds the methods to try, and `timelimit` is in seconds."""

    solver: list[str]
    tolerance: float
    timelimit: float


def checked_options(given: dict[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    if unknown := [key for key in given if key not in known]:
        raise InputError(*(unknown_choice("option", key, known) for key in unknown))
    tolerance = _as_number(given.get("tolerance", TOLERANCE))
    check_tolerance(tolerance)
    # For `pyomo solve`, 0 also means that there is no limit.
    seconds = _as_number(given.get("timelimit")) or inf
    if not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InputError(f"timelimit must be a positive number of seconds, not {seconds!r}")
    methods = method_names(given.get("solver", "auto"), with_network=False)
    return Options(methods, tolerance, float(seconds))


def refuse_other_keywords(keywords: dict[str, Any]) -> None:
    asked = [key for key, value in keywords.items() if value is not None]
    if refused := [key for key in asked if key not in _WITHOUT_EFFECT]:
        raise InputError(f"the gridnash solver does not take {listing(refused)}")


def _as_number(value: Any) -> Any:
    """The configuration files of `pyomo solve` give each option as text."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value
