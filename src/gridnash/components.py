"""All that the built-in players are made of, for writing a component of your own.

Attributes
----------
BRANCHES : tuple of str
    The names of the tables of lines, links and flowgates.
BUILDING : tuple of Number
    The columns `capital_cost` and `max_build`, for a table whose rows can be built.
CONSTANT_ELASTICITY : str
    The name of that shape of demand curve.
GRID, REGULATOR, SUPPLIERS, OUTSIDERS : str
    The names of four parties in the settlement.
Floats, Ints, Mask : type
    NumPy arrays of floats, integers and booleans. Data that change with time have a row for each
    period.
"""

from gridnash._arrays import Floats, Ints, Mask, ever, joined, largest, product, ratio, sum_by
from gridnash.errors import listing
from gridnash.mcp import Expression, Variable
from gridnash.model import (
    At,
    Component,
    DemandCurve,
    Evaluator,
    Evidence,
    Game,
    Instance,
    Settlement,
    Solved,
)
from gridnash.model.costs import CostCurves, Steps
from gridnash.model.days import by_day, ends_a_day
from gridnash.model.supply import SupplyCurves
from gridnash.model.window import Window
from gridnash.network import Grid, LoadFlow
from gridnash.network.losses import marginal_losses
from gridnash.schema import CaseData, Faults, Number, Report, Rows, Table, Text
from gridnash.schema.building import BUILDING, check_building
from gridnash.schema.names import (
    BRANCHES,
    CONSTANT_ELASTICITY,
    GRID,
    OUTSIDERS,
    REGULATOR,
    SUPPLIERS,
)
from gridnash.schema.steps import check_steps

__all__ = [
    "BRANCHES",
    "BUILDING",
    "CONSTANT_ELASTICITY",
    "GRID",
    "OUTSIDERS",
    "REGULATOR",
    "SUPPLIERS",
    "At",
    "CaseData",
    "Component",
    "CostCurves",
    "DemandCurve",
    "Evaluator",
    "Evidence",
    "Expression",
    "Faults",
    "Floats",
    "Game",
    "Grid",
    "Instance",
    "Ints",
    "LoadFlow",
    "Mask",
    "Number",
    "Report",
    "Rows",
    "Settlement",
    "Solved",
    "Steps",
    "SupplyCurves",
    "Table",
    "Text",
    "Variable",
    "Window",
    "by_day",
    "check_building",
    "check_steps",
    "ends_a_day",
    "ever",
    "joined",
    "largest",
    "listing",
    "marginal_losses",
    "product",
    "ratio",
    "sum_by",
]
