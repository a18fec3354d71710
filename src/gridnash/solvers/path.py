"""PATH, where the user has it: through its C library, or else its `pathampl` program."""

import os
import shutil
from collections.abc import Iterator
from math import inf
from threading import Lock

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp, heed_deadline, seconds_left
from gridnash.solvers.path_library import solve_by_library
from gridnash.solvers.path_program import solve_by_program

_ONE_AT_A_TIME = Lock()  # The library keeps its workspace in globals.


def is_installed() -> bool:
    return bool(os.environ.get("GRIDNASH_PATH_LIBRARY") or shutil.which("pathampl"))


def path(lcp: LCP) -> Iterator[Floats]:
    if library := os.environ.get("GRIDNASH_PATH_LIBRARY"):
        with _ONE_AT_A_TIME:
            z, ending = solve_by_library(library, lcp, _options())
    elif program := shutil.which("pathampl"):
        z, ending = solve_by_program(program, lcp, _options())
    else:
        raise GaveUp(
            "PATH was not found. Name its shared library in GRIDNASH_PATH_LIBRARY, or install the "
            "program pathampl"
        )
    yield z
    heed_deadline()
    raise GaveUp(ending)


def _options() -> dict[str, float]:
    """PATH cannot be stopped from outside, so it is told how many seconds are left."""
    heed_deadline()
    seconds = seconds_left()
    return {"convergence_tolerance": 1e-10} | ({"time_limit": seconds} if seconds < inf else {})
