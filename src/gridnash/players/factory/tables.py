"""The tables of factories and of their stepped costs."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from gridnash.components import (
    BUILDING,
    CaseData,
    Floats,
    Number,
    Report,
    Table,
    Text,
    check_steps,
)
from gridnash.players.genco.tables import HISTORY, START_COST


def _check_factories(case: CaseData, report: Report) -> None:
    if not case.has("factories"):
        return

    def given(column: str) -> Floats:
        return case.numbers("factories", column)

    for cost, most in (("capital_cost", "max_build"), ("stock_capital_cost", "max_stock_build")):
        unpriced = np.isnan(given(cost)) & (given(most) > 0) & (given(most) < np.inf)
        report("factories", unpriced & report.sound("factories"), f"{most} needs a {cost}")
    roomy = ~np.isnan(given("stock_capital_cost")) & np.isinf(given("max_stock"))
    report("factories", roomy, "a stock_capital_cost needs a max_stock to raise")
    for least, most in (
        ("min_output", "capacity"),
        ("min_stock", "max_stock"),
        ("min_stock", "initial_stock"),
        ("initial_stock", "max_stock"),
    ):
        report("factories", given(least) > given(most), f"{least} is above {most}")


TABLES = {
    "factories": Table(
        "Industrial consumers that can stock their product, and so shift their load. Results list "
        "them among the demands.",
        (
            Text("bus", "The bus at which the consumer draws its power.", refers_to="buses"),
            Number(
                "intensity",
                "MWh per unit",
                "The electricity that goes into each unit of the product.",
                1.0,
                least=1e-9,
            ),
            Number(
                "deliveries",
                "units per hour",
                "The orders that the factory must deliver.",
                required=True,
                least=0,
                varies=True,
            ),
            Number(
                "capacity",
                "units per hour",
                "The most that the factory can make.",
                required=True,
                least=0,
                varies=True,
            ),
            Number(
                "min_output",
                "units per hour",
                "The least that the factory must make.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "marginal_cost",
                "per unit",
                "The cost of making a unit, apart from electricity.",
                0.0,
                varies=True,
            ),
            Number(
                "cost_slope",
                "per unit per unit",
                "How much that cost rises with each unit of output.",
                0.0,
                least=0,
            ),
            Number(
                "product_price",
                "per unit",
                "What the factory earns for each unit that it delivers.",
                0.0,
                varies=True,
            ),
            Number("max_stock", "units", "The most stock that the factory can hold.", inf, least=0),
            Number(
                "min_stock", "units", "The least stock that the factory must hold.", 0.0, least=0
            ),
            Number(
                "initial_stock",
                "units",
                "The stock that the factory starts with, and must end with. If empty, the factory "
                "chooses it.",
                least=0,
                required=False,
            ),
            Number(
                "retention",
                "",
                "The share of the stock that is left after an hour.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number(
                "holding_cost",
                "per unit per hour",
                "The cost of holding a unit in stock for an hour.",
                0.0,
                least=0,
            ),
            Number(
                "min_stable",
                "units per hour",
                "The least that the factory makes while it runs.",
                0.0,
                least=0,
            ),
            Number(
                "no_load_cost",
                "per hour",
                "A cost that the factory pays while it runs.",
                0.0,
                least=0,
            ),
            START_COST,
            HISTORY,
            replace(BUILDING[0], unit="per unit per hour"),
            replace(BUILDING[1], unit="units per hour"),
            Number(
                "stock_capital_cost",
                "per unit",
                "The cost of adding room for stock, for all the case's hours together. If empty, "
                "none is built.",
                least=0,
                required=False,
            ),
            Number(
                "max_stock_build",
                "units",
                "The most room for storing that may be added.",
                inf,
                least=0,
            ),
        ),
        role="consumers",
        ties=True,
        rules=[_check_factories],
    ),
    "factory_steps": Table(
        "Costs of production that rise in steps, as `steps` has them for plants.",
        (
            Text(
                "factory",
                "The factory that the step belongs to.",
                required=True,
                refers_to="factories",
            ),
            Number(
                "from_output",
                "units per hour",
                "The output at which the step starts.",
                required=True,
                least=0,
            ),
            Number(
                "marginal_cost",
                "per unit",
                "The cost of making a unit from that output on.",
                required=True,
            ),
        ),
        key=None,
        rules=[partial(check_steps, "factory_steps", "factory", "from_output", "marginal_cost")],
    ),
}
