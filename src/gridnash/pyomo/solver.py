"""gridnash's solvers as a Pyomo solver, for square `pyomo.mpec` models."""

from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from gridnash._arrays import Floats
from gridnash._version import __version__
from gridnash.errors import (
    InputError,
    NoSolutionError,
    NotSolvedError,
    SolveError,
    check_tolerance,
    listing,
    unknown_choice,
)
from gridnash.mcp import TOLERANCE, Model
from gridnash.pyomo.pairing import Pair, Pairing
from gridnash.pyomo.translation import Translator, bounds_of
from gridnash.solvers import Request, Schedule, method_names, solve_periods

_ABOUT_FILES = ("keepfiles", "logfile", "solnfile", "symbolic_solver_labels", "io_options")
_DEFAULTS = {"solver": "auto", "tolerance": TOLERANCE}


class Solver:
    """Its options are `solver` and `tolerance`, as in `gridnash.solve_lcp`."""

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(
        self, model: Any, options: dict[str, Any] | None = None, tee: bool = False, **keywords: Any
    ) -> Any:
        """Load a certified solution into the model. Without one, the results say why."""
        asked = [
            key for key, value in keywords.items() if key not in _ABOUT_FILES and value is not None
        ]
        if refused := [key for key in asked if (key, keywords[key]) != ("load_solutions", True)]:
            raise InputError(f"the gridnash solver does not take {listing(refused)}")
        chosen = _DEFAULTS | dict(self.options) | (options or {})
        if unknown := [key for key in chosen if key not in _DEFAULTS]:
            raise InputError(*(unknown_choice("option", key, _DEFAULTS) for key in unknown))
        results, started = SolverResults(), perf_counter()
        report, pairs = results.solver, Pairing(model).pairs()
        try:
            z, report.message = _solved(pairs, **chosen)
        except SolveError as error:
            proved = isinstance(error, NoSolutionError)
            report.status, report.message = SolverStatus.warning, str(error)
            report.termination_condition = (
                TerminationCondition.infeasible if proved else TerminationCondition.noSolution
            )
        else:
            for pair, value in zip(pairs, z.tolist(), strict=True):
                pair.variable.set_value(value, skip_validation=True)
            report.status = SolverStatus.ok
            report.termination_condition = TerminationCondition.optimal
        report.name, report.wallclock_time = "gridnash", perf_counter() - started
        if tee:
            print(report.message)
        return results


def _solved(pairs: list[Pair], solver: Any, tolerance: Any) -> tuple[Floats, str]:
    check_tolerance(tolerance)
    if not pairs:
        raise InputError("the model has no conditions")
    variables = [pair.variable for pair in pairs]
    least, most = np.transpose([bounds_of(variable) for variable in variables])
    start = np.clip([1.0 if v.value is None else v.value for v in variables], least, most)
    model, translator = Model(), Translator()
    lower, upper = np.transpose([(pair.lower, pair.upper) for pair in pairs])
    block = model.variable(
        "conditions", pd.Index([pair.name for pair in pairs]), lower, upper, start
    )
    translator.columns = {id(variable): column for column, variable in enumerate(variables)}
    model.condition(block, translator.vector([pair.condition for pair in pairs]))
    periods = model.build().periods
    request = Request(
        method_names(solver, with_network=False), tolerance, np.zeros(len(pairs), bool)
    )
    found = solve_periods(periods, np.arange(1), request, Schedule())
    if found.unsolved:
        raise found.unsolved[0].error(block.label)
    # A variable's own bounds are no part of any pair, so they can only be checked.
    z = found.z[0]
    inside = np.clip(z, least, most)
    if len(outside := np.flatnonzero(abs(z - inside) > tolerance * np.maximum(abs(z), 1e-3))):
        broken = listing(variables[k].name for k in outside)
        raise NotSolvedError(
            f"the solution found breaks the bounds of {broken}. State a bound that may bind inside "
            "`complements`"
        )
    return inside, f"Solved by {found.solvers[0]}, with a residual of {found.residuals[0]:.1e}."


SolverFactory.register("gridnash", doc="gridnash's complementarity solvers")(Solver)
