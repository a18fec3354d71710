"""Equilibria of electricity markets on a transmission grid.

The names in `__all__` are the public interface. They are imported on first use, so that the
command line starts quickly. `__version__` is the installed version.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridnash._display import Displayed
from gridnash._version import __version__
from gridnash.errors import (
    GridnashError,
    InputError,
    NoSolutionError,
    NotSolvedError,
    PartialResultError,
    SolveError,
)

if TYPE_CHECKING:
    from gridnash import components as components
    from gridnash import games as games
    from gridnash import players as players
    from gridnash import plots as plots
    from gridnash import pyomo as pyomo
    from gridnash import testing as testing
    from gridnash.calibration import Calibration, calibrate
    from gridnash.case import Case
    from gridnash.checking import Findings, check
    from gridnash.commitment import (
        Commitment,
        FactoryExpansion,
        FactorySchedule,
        commit,
        expand_factory,
        schedule_factory,
    )
    from gridnash.designs import Design, Redispatch
    from gridnash.deviation import deviations
    from gridnash.engine import WelfareLoss, constraint_cost, solve, welfare_loss
    from gridnash.engine.risk_equilibria import risk_equilibria
    from gridnash.io import read_case, read_result, write_case, write_result
    from gridnash.io.plexos import read_plexos
    from gridnash.mcp import Expression
    from gridnash.model import Game, Market, Player
    from gridnash.network import Network
    from gridnash.report.conditions import conditions
    from gridnash.report.game_folder import read_game, write_game
    from gridnash.report.page import write_report
    from gridnash.results import Equilibrium
    from gridnash.schema import Number, Table, Text
    from gridnash.solvers import Solution, solve_lcp
    from gridnash.studies.comparison import Comparison, compare
    from gridnash.studies.designs import compare_designs
    from gridnash.studies.folders import read_study, write_study
    from gridnash.studies.merger import merger, screen_mergers
    from gridnash.studies.screens.record import Screens, market_screens
    from gridnash.studies.sensitivity import Sensitivity, sensitivity
    from gridnash.studies.study import Study
    from gridnash.studies.sweep import sweep
    from gridnash.studies.withheld import withheld_capacity
    from gridnash.verification import Verification, verify

__all__ = [
    "Calibration",
    "Case",
    "Commitment",
    "Comparison",
    "Design",
    "Equilibrium",
    "Expression",
    "FactoryExpansion",
    "FactorySchedule",
    "Findings",
    "Game",
    "GridnashError",
    "InputError",
    "Market",
    "Network",
    "NoSolutionError",
    "NotSolvedError",
    "Number",
    "PartialResultError",
    "Player",
    "Redispatch",
    "Screens",
    "Sensitivity",
    "Solution",
    "SolveError",
    "Study",
    "Table",
    "Text",
    "Verification",
    "WelfareLoss",
    "__version__",
    "calibrate",
    "check",
    "commit",
    "compare",
    "compare_designs",
    "conditions",
    "constraint_cost",
    "deviations",
    "expand_factory",
    "market_screens",
    "merger",
    "read_case",
    "read_game",
    "read_plexos",
    "read_result",
    "read_study",
    "risk_equilibria",
    "schedule_factory",
    "screen_mergers",
    "sensitivity",
    "solve",
    "solve_lcp",
    "sweep",
    "verify",
    "welfare_loss",
    "withheld_capacity",
    "write_case",
    "write_game",
    "write_report",
    "write_result",
    "write_study",
]

_HOMES = {
    "Study": "studies.study",
    "sweep": "studies.sweep",
    "merger": "studies.merger",
    "screen_mergers": "studies.merger",
    "compare_designs": "studies.designs",
    "read_study": "studies.folders",
    "write_study": "studies.folders",
    "write_report": "report.page",
    "read_game": "report.game_folder",
    "write_game": "report.game_folder",
    "Calibration": "calibration",
    "Screens": "studies.screens.record",
    "market_screens": "studies.screens.record",
    "calibrate": "calibration",
    "Case": "case",
    "Comparison": "studies.comparison",
    "Commitment": "commitment",
    "FactoryExpansion": "commitment",
    "FactorySchedule": "commitment",
    "commit": "commitment",
    "expand_factory": "commitment",
    "schedule_factory": "commitment",
    "Design": "designs",
    "Redispatch": "designs",
    "Equilibrium": "results",
    "Expression": "mcp",
    "Findings": "checking",
    "check": "checking",
    "Game": "model",
    "Market": "model",
    "Network": "network",
    "Number": "schema",
    "Table": "schema",
    "Text": "schema",
    "Player": "model",
    "Sensitivity": "studies.sensitivity",
    "Solution": "solvers",
    "Verification": "verification",
    "WelfareLoss": "engine",
    "compare": "studies.comparison",
    "conditions": "report.conditions",
    "constraint_cost": "engine",
    "deviations": "deviation",
    "read_case": "io",
    "read_plexos": "io.plexos",
    "read_result": "io",
    "risk_equilibria": "engine.risk_equilibria",
    "sensitivity": "studies.sensitivity",
    "solve": "engine",
    "solve_lcp": "solvers",
    "verify": "verification",
    "welfare_loss": "engine",
    "withheld_capacity": "studies.withheld",
    "write_case": "io",
    "write_result": "io",
}


def _imported(name: str) -> Any:
    if name in ("components", "games", "players", "plots", "pyomo", "testing"):
        return import_module(f"gridnash.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridnash' has no attribute {name!r}")
    return getattr(import_module(f"gridnash.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that this finds.
    __getattr__ = _imported

Displayed._render_with(lambda shown: import_module("gridnash.report.notebook").as_html(shown))


def __dir__() -> list[str]:
    return __all__
