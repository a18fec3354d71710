"""The case that `gridnash init` writes."""

import pandas as pd

from gridnash.case import Case
from gridnash.designs import RESIDUAL_DEMAND


def _table(header: str, *rows: tuple[object, ...]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*header.split(), "note"])


def starter_case() -> Case:
    return Case(
        name="starter",
        market=RESIDUAL_DEMAND.name,
        buses=_table(
            "name",
            ("North", "A bus is a place with a price of its own. One is enough."),
            ("South", "Other tables refer to a bus by this name."),
            ("City", "A column whose header starts with 'note' is yours, and is not read."),
        ),
        lines=_table(
            "name from_bus to_bus reactance limit",
            ("North-City", "North", "City", 0.1, 300, "The limit is in MW, either way."),
            ("South-City", "South", "City", 0.1, 500, "Less reactance draws more of the flow."),
            ("North-South", "North", "South", 0.1, None, "An empty limit is no limit."),
        ),
        firms=_table(
            "name conduct",
            ("Alder", 1, "Conduct 1 is Cournot: the firm holds back output to raise the price."),
            ("Birch", 1, "A number between 0 and 1 holds back less."),
            ("Council", 0, "Conduct 0 takes prices as given."),
        ),
        generators=_table(
            "name bus firm capacity marginal_cost",
            ("Hydro", "North", "Alder", 500, 8, "Capacity is in MW, and cost is per MWh."),
            ("Coal", "South", "Birch", 450, 30, "The firm must be in the table of firms."),
            ("Gas", "City", "Birch", 300, 55, "A firm runs its plants for their joint profit."),
            ("Wind", "North", None, 200, 0, "A plant without a firm takes prices as given."),
            ("Peaker", "City", "Council", 200, 110, "Add a row for each further plant."),
        ),
        demands=_table(
            "name bus quantity price elasticity",
            ("Homes", "City", 800, 60, -0.3, "It buys this many MW at this price."),
            (
                "Works",
                "South",
                200,
                60,
                -0.5,
                "At -0.5 it buys 5 % less if the price is 10 % more.",
            ),
        ),
        periods=_table(
            "name hours",
            ("night", 8, "Each period has its own prices. Its hours weight the totals."),
            ("day", 12, "The table demands.quantity gives the loads that change with time."),
            ("evening", 4, "For a single hour, delete this table and that one."),
        ),
        series={
            "demands.quantity": {"period": ["night", "day", "evening"], "Homes": [500, 800, 1050]}
        },
    )
