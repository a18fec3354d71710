"""PATH, where the user has it: through its C library, or else its `pathampl` program."""

import os
import shutil
from collections.abc import Iterator
from threading import Lock
from typing import Any

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.path_library import LICENCE_LIMIT, solve_by_library

_ONE_AT_A_TIME = Lock()  # PATH keeps its workspace in globals.


def is_installed() -> bool:
    return bool(os.environ.get("GRIDNASH_PATH_LIBRARY") or shutil.which("pathampl"))


def path(lcp: LCP) -> Iterator[Floats]:
    if not is_installed():
        raise GaveUp(
            "PATH was not found. Name its shared library in GRIDNASH_PATH_LIBRARY, or install the "
            "program pathampl"
        )
    with _ONE_AT_A_TIME:
        library = os.environ.get("GRIDNASH_PATH_LIBRARY")
        z, ending = solve_by_library(library, lcp) if library else _solve_by_program(lcp)
    yield z
    raise GaveUp(ending)


def _as_model(lcp: LCP) -> Any:
    """Pyomo cannot write a pair with two bounds for AMPL, so an upper bound gets a multiplier."""
    import pyomo.environ as pe
    from pyomo.mpec import ComplementarityList, complements

    model = pe.ConcreteModel()
    model.z = pe.Var(range(lcp.size), initialize=0.0)
    model.rents, model.pairs = pe.VarList(), ComplementarityList()
    for row, (lower, upper) in enumerate(zip(lcp.lower.tolist(), lcp.upper.tolist(), strict=True)):
        span, z = slice(*lcp.M.indptr[row : row + 2]), model.z[row]
        terms = zip(lcp.M.data[span].tolist(), lcp.M.indices[span].tolist(), strict=True)
        value = sum(
            (weight * model.z[column] for weight, column in terms), lcp.q[row].item() + 0 * z
        )
        if upper < np.inf:
            rent = model.rents.add()
            model.pairs.add(complements(upper - z >= 0, rent >= 0))
            value = value + rent
        model.pairs.add(
            complements(value >= 0, z >= lower) if lower > -np.inf else complements(value == 0, z)
        )
    return model


def _solve_by_program(lcp: LCP) -> tuple[Floats, str]:
    import pyomo.environ as pe

    model = _as_model(lcp)
    try:
        outcome = pe.SolverFactory("path").solve(model)
    except Exception as error:  # Pyomo raises many kinds, and each means that PATH gave no answer.
        message, z = f"{type(error).__name__}: {error}", None
    else:
        message = str(outcome.solver.message)
        z = np.array([variable.value for variable in model.z.values()], dtype=float)
    if "licen" in message.lower():
        raise GaveUp(LICENCE_LIMIT.format(variables=lcp.size, entries=lcp.M.nnz))
    if z is None:
        raise GaveUp(f"pathampl failed ({message})")
    return z, f"pathampl's answer failed the certificate ({message})"
