"""The table of fuels."""

from math import inf

from gridnash.components import Number, Table

TABLES = {
    "fuels": Table(
        "Fuels. The price is `price + slope × all that the case burns`.",
        (
            Number("price", "per unit", "The price of the first unit.", 0.0, varies=True),
            Number(
                "slope",
                "per unit per unit",
                "How the price rises with use.",
                0.0,
                least=0,
                ties=True,
            ),
            Number(
                "limit", "units", "The most that can be supplied in all.", inf, least=0, ties=True
            ),
        ),
    ),
}
