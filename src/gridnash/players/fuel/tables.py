"""The table of fuels."""

from math import inf

from gridnash.components import Number, Table

TABLES = {
    "fuels": Table(
        "The fuels that plants burn. A fuel's price is `price + slope × all that the case burns`.",
        (
            Number(
                "price", "per unit", "The price of the first unit of the fuel.", 0.0, varies=True
            ),
            Number(
                "slope",
                "per unit per unit",
                "How much the price rises with each unit that is burnt.",
                0.0,
                least=0,
                ties=True,
            ),
            Number(
                "limit",
                "units",
                "The most that can be supplied in all the periods together.",
                inf,
                least=0,
                ties=True,
            ),
        ),
    ),
}
