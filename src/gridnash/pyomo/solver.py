"""gridnash's solvers as a Pyomo solver, for square `pyomo.mpec` models."""

from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    OptSolver,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from gridnash._arrays import Floats, largest
from gridnash._version import __version__
from gridnash.errors import InputError, listing
from gridnash.mcp import Model, Periods, residuals
from gridnash.pyomo.options import Options, checked_options, refuse_other_keywords
from gridnash.pyomo.pairing import Pair, Pairing
from gridnash.pyomo.translation import Translator, bounds_of
from gridnash.solvers import Failure, Request, Schedule, solve_periods
from gridnash.solvers.driver import certified_near


class _Unsolved(Exception):
    def __init__(self, condition: Any, message: str) -> None:
        super().__init__(message)
        self.condition = condition


class Solver(OptSolver):  # type: ignore[misc]
    """Its options are `solver` and `tolerance`, as in `gridnash.solve_lcp`, and `timelimit`."""

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        super().__init__(type="gridnash", options=options)

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        options: dict[str, Any] | None = None,
        tee: bool = False,
        *,
        load_solutions: bool | None = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options_string: str | None = None,
        logfile: str | Path | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        """Find a certified solution, and load it into the model.

        Parameters
        ----------
        model
            A Pyomo model or block with as many conditions as variables.
        options, options_string
            Options for this call alone, as a dictionary or as `"solver=lemke tolerance=1e-7"`.
        tee, logfile, report_timing
            Print the log, write it to a file, or print the time taken.
        load_solutions
            If false, the model stays as it is until `model.solutions.load_from(results)`.
        timelimit
            Seconds from this call until the search stops.
        warmstart
            In a linear model, first try the bounds that bind at the variables' values. A nonlinear
            model always starts from those values.

        Returns
        -------
        SolverResults
            Its termination condition is `optimal`, `infeasible`, `maxTimeLimit` or `noSolution`.

        Raises
        ------
        InputError
            If the model is not a square complementarity problem, or an argument is not understood.
        """
        started = perf_counter()
        refuse_other_keywords(keywords)
        given = dict(self.options) | dict(options or {})
        try:
            given |= self._options_string_to_dict(options_string or "")
        except ValueError as error:
            raise InputError(str(error)) from None
        chosen = checked_options(given if timelimit is None else given | {"timelimit": timelimit})
        pairing = Pairing(model)
        pairs = pairing.pairs()
        heading = f"gridnash {__version__}: {len(pairs):,} conditions."
        if tee:
            print(heading, flush=True)

        results = SolverResults()
        report = results.solver
        try:
            z, outcome = _solved(pairs, chosen, started + chosen.timelimit, warmstart)
        except _Unsolved as cause:
            report.status, report.termination_condition = SolverStatus.warning, cause.condition
            outcome = str(cause)
        else:
            report.status = SolverStatus.ok
            report.termination_condition = TerminationCondition.optimal
            values = zip((pair.variable for pair in pairs), z.tolist(), strict=True)
            _add_solution(results, [each for each in values if not pairing.is_added(each[0])])
        report.name, report.wallclock_time = "gridnash", perf_counter() - started
        # A message of several lines would spoil the YAML that `results.write` gives.
        report.message = " ".join(outcome.split())
        results.problem.name, results.problem.number_of_objectives = model.name, 0
        results.problem.number_of_variables = results.problem.number_of_constraints = len(pairs)

        if not hasattr(model, "solutions"):  # A block has none until it is first solved.
            model.solutions = ModelSolutions(model)
        if load_solutions or load_solutions is None:
            _load(model, results)
        if tee:
            print(outcome)
        if report_timing:
            print(f"      {report.wallclock_time:6.2f} seconds required for solver")
        if logfile is not None:
            Path(logfile).write_text(f"{heading}\n{outcome}\n", encoding="utf-8")
        return results


def _add_solution(results: Any, values: list[tuple[Any, float]]) -> None:
    """`load_from` finds the variables through `_smap`, and failing that by their names."""
    solution, symbols = results.solution.add(), SymbolMap()
    solution.status, solution._cuid = SolutionStatus.optimal, False
    for variable, value in values:
        symbols.addSymbol(variable, name := variable.name)
        solution.variable[name] = {"Value": value}
    results._smap = symbols


def _load(model: Any, results: Any) -> None:
    """As with Pyomo's own solvers, the solution moves from the results to the model."""
    if len(results.solution):
        model.solutions.load_from(results)
        results.solution.clear()
    else:
        model.solutions.clear(clear_symbol_maps=False)


def _solved(
    pairs: list[Pair], options: Options, deadline: float, warmstart: bool
) -> tuple[Floats, str]:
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
    if warmstart and (near := _near(periods, start, options.tolerance)):
        z, residual = near
        method = "the warm start"
    else:
        asked = np.zeros(len(pairs), bool)
        request = Request(options.solver, options.tolerance, asked, deadline=deadline)
        found = solve_periods(periods, np.arange(1), request, Schedule())
        if found.unsolved:
            failure = found.unsolved[0]
            raise _Unsolved(_termination(failure), str(failure.error(block.label)))
        z, residual, method = found.z[0], found.residuals[0], found.solvers[0]
    # A variable's own bounds are no part of any pair, so they can only be checked.
    inside = np.clip(z, least, most)
    outside = abs(z - inside) > options.tolerance * np.maximum(abs(z), 1e-3)
    if outside.any():
        broken = listing(variables[k].name for k in np.flatnonzero(outside))
        raise _Unsolved(
            TerminationCondition.noSolution,
            f"the solution found breaks the bounds of {broken}. State a bound that may bind inside "
            "`complements`",
        )
    return inside, f"Solved by {method}, with a residual of {residual:.1e}."


def _termination(failure: Failure) -> Any:
    if failure.timed_out:
        return TerminationCondition.maxTimeLimit
    return TerminationCondition.infeasible if failure.proof else TerminationCondition.noSolution


def _near(periods: Periods, start: Floats, tolerance: float) -> tuple[Floats, float] | None:
    """A linear problem's solution with the active set of `start`, and its residual."""
    if periods.curves is not None:
        return None
    lcp = periods.period(0)
    if (z := certified_near(lcp, start.clip(lcp.lower, lcp.upper))) is None:
        return None
    residual = largest(residuals(lcp, z))
    return (z, residual) if residual <= tolerance else None


SolverFactory.register("gridnash", doc="gridnash's complementarity solvers")(Solver)
