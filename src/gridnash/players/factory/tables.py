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
        "Consumers that stock their product. In results they stand among the demands.",
        (
            Text("bus", "Where it withdraws.", refers_to="buses"),
            Number("intensity", "MWh per unit", "The energy in a unit.", 1.0, least=1e-9),
            Number(
                "deliveries", "units per hour", "Its orders.", required=True, least=0, varies=True
            ),
            Number(
                "capacity",
                "units per hour",
                "The most that it makes.",
                required=True,
                least=0,
                varies=True,
            ),
            Number(
                "min_output",
                "units per hour",
                "The least that it makes.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "marginal_cost",
                "per unit",
                "The cost of making it, but for energy.",
                0.0,
                varies=True,
            ),
            Number("cost_slope", "per unit per unit", "How that rises with output.", 0.0, least=0),
            Number("product_price", "per unit", "What a delivery earns.", 0.0, varies=True),
            Number("max_stock", "units", "The most that it holds.", inf, least=0),
            Number("min_stock", "units", "The least that it holds.", 0.0, least=0),
            Number(
                "initial_stock",
                "units",
                "What it starts and must end with. If empty, it chooses.",
                least=0,
                required=False,
            ),
            Number(
                "retention",
                "",
                "The share of its stock that is left after an hour.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number("holding_cost", "per unit per hour", "The cost of holding stock.", 0.0, least=0),
            Number(
                "min_stable",
                "units per hour",
                "The least that it makes while it runs.",
                0.0,
                least=0,
            ),
            Number("no_load_cost", "per hour", "Paid while it runs.", 0.0, least=0),
            START_COST,
            HISTORY,
            replace(BUILDING[0], unit="per unit per hour"),
            replace(BUILDING[1], unit="units per hour"),
            Number(
                "stock_capital_cost",
                "per unit",
                "The same for room to hold stock.",
                least=0,
                required=False,
            ),
            Number("max_stock_build", "units", "The most room that may be built.", inf, least=0),
        ),
        role="consumers",
        ties=True,
        rules=[_check_factories],
    ),
    "factory_steps": Table(
        "Stepped costs of making a product, like `steps`.",
        (
            Text("factory", "Whose step it is.", required=True, refers_to="factories"),
            Number("from_output", "units per hour", "Where it starts.", required=True, least=0),
            Number("marginal_cost", "per unit", "The cost from there on.", required=True),
        ),
        key=None,
        rules=[partial(check_steps, "factory_steps", "factory", "from_output", "marginal_cost")],
    ),
}
