"""The steps of a solve."""

from time import perf_counter

import numpy as np

from gridnash._arrays import Floats
from gridnash.case import Case, Demands
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.obstacles import MarketExplainer, refuse_impossible
from gridnash.errors import InputError, SolveError, unknown_choice
from gridnash.mcp import TOLERANCE
from gridnash.network import Grid
from gridnash.results import Equilibrium, Outcome, Setting, tabulate
from gridnash.schema import MARKETS, Checked, Faults
from gridnash.solvers import Solution, method_names, solve_certified


def solve(
    case: Case, market: str | None = None, solver: str = "auto", *, tolerance: float = TOLERANCE
) -> Equilibrium:
    """Find the certified equilibrium of a case.

    `market` is "competitive", "poolco", "bilateral" or "bilateral-arbitrage", by default the
    case's own. `solver` is "auto", a method's name, or names joined by commas to try in order.

    Raises `InputError` for a faulty case, `NoSolutionError` where no equilibrium exists, and
    `NotSolvedError` where none was found.
    """
    started = perf_counter()
    if not isinstance(case, Case):
        raise InputError(f"solve takes a Case, not {case!r}; read_case makes one from a file")
    tables = case._checked()
    market = tables.settings.market if market is None else str(market).strip().lower()
    if market not in MARKETS:
        raise InputError(unknown_choice("market", market, MARKETS))
    method_names(solver)
    grid = Grid(tables)
    setting = Setting.of(tables, grid, market, reference_prices(tables, grid, solver, tolerance))
    outcome, solution = clear(setting, solver, tolerance)
    return tabulate(setting, outcome, solution, started)


def clear(setting: Setting, solver: str, tolerance: float) -> tuple[Outcome, Solution]:
    refuse_impossible(setting)
    assembly = assemble_design(setting.market, setting.grid, setting.plants, setting.demands)
    explainer = MarketExplainer(setting, assembly.problem)
    solution = solve_certified(assembly.problem.lcp, solver, tolerance, explainer)
    return Outcome.of(setting, assembly, solution.z[None]), solution


def reference_prices(tables: Checked, grid: Grid, solver: str, tolerance: float) -> Floats | None:
    """The competitive price at each demand, if any curve is to pass through it."""
    awaiting = Demands.awaiting_price(tables)
    if not awaiting.any():
        return None
    try:
        outcome, _ = clear(Setting.of(tables, grid, "competitive", None), solver, tolerance)
    except SolveError as error:
        raise type(error)(
            f"{error}\nThis is the competitive run that gives the demand curves their prices. To "
            "do without it, fill in the demands' price column, or pass --reference-price."
        ) from None
    prices = outcome.prices[0, tables.positions("demands", "bus")]
    faults = Faults()
    faults.add_rows(
        awaiting & ~(prices > 0),
        tables.where("demands"),
        lambda row: (
            f"the competitive price here is {prices[row]:g}, but an elasticity needs a price "
            "above 0; fill in the price column, or pass --reference-price"
        ),
    )
    faults.raise_any()
    return np.where(awaiting, prices, np.nan)
