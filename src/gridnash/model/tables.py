"""The tables that every market has: its firms and its periods."""

import numpy as np

from gridnash.model.owners import conduct_of_firms
from gridnash.model.stakes import OWNERSHIP
from gridnash.schema import CaseData, Number, Report, Table, Text
from gridnash.schema.columns import columns_of
from gridnash.schema.names import RESERVED

CONDUCT = Number(
    "conduct",
    "",
    "How fully the firm uses its market power: `cournot` or 1, `competitive` or 0, or a number "
    "between the two.",
    1.0,
    least=0,
    most=1,
    words={"cournot": 1.0, "competitive": 0.0},
)


def _check_firm_names(case: CaseData, report: Report) -> None:
    cause = "this name is kept for a row of the results"
    report("firms", case.names("firms").isin(RESERVED), cause)
    for table in filter(case.has, case.tables_of("plants")):
        report(table, case.frames[table]["firm"].isin(RESERVED).to_numpy(), f"its firm: {cause}")


def _check_implied_firms(case: CaseData, report: Report) -> None:
    """Without a table of firms, a column that refers to it must name an owner of plants."""
    for name in () if case.has("firms") else filter(case.has, case.schema):
        table = case.schema[name]
        for column in columns_of(table):
            names_firms = isinstance(column, Text) and column.refers_to == "firms"
            if names_firms and (table.role, column.name) != ("plants", "firm"):
                report.unknown_firms(name, column.name)


def _check_cartels(case: CaseData, report: Report) -> None:
    if not (members := (cartel := case.frames["firms"]["cartel"].to_numpy()) != "").any():
        return
    taken = np.isin(cartel, [*case.owners, *RESERVED])
    report.of_text("firms", "cartel", taken, lambda _: "is a firm's name; give the cartel its own")
    _, first, group = np.unique(cartel, return_index=True, return_inverse=True)
    for column in ("conduct", "supply_response"):
        values = case.numbers("firms", column)
        differs = members & (abs(values - values[..., first[group]]) > 0)
        report("firms", differs, f"a cartel acts as one, so its members need the same {column}")
    idle = members & (conduct_of_firms(case) == 0)
    report("firms", idle, "a price taker cannot be in a cartel")


TABLES = {
    "firms": Table(
        "The companies that own plants. Without this table, every firm that is named in "
        "`generators` plays Cournot.",
        (
            CONDUCT,
            Number(
                "supply_response",
                "MW per unit of price",
                "How much more the firm expects its rivals to sell as the price rises.",
                0.0,
                least=0,
                varies=True,
            ),
            Text(
                "cartel", "The name of the firm's cartel. Firms that give the same name act as one."
            ),
            Number(
                "strategic",
                "",
                "The share of the firm's competitive output that acts strategically. The firm "
                "acts as if it had sold the rest forward, and at 0 it is a price taker.",
                1.0,
                least=0,
                most=1,
                out_of_range="write 0.3 for 30 %",
                varies=True,
            ),
        ),
        implied=True,
        rules=[_check_firm_names, _check_implied_firms, _check_cartels],
    ),
    "ownership": OWNERSHIP,
    "periods": Table(
        "The periods, in order: consecutive hours, typical days, or load blocks.",
        (
            Number("hours", "h", "How long the period lasts.", 1.0, least=0),
            Number(
                "weight",
                "",
                "How often the period occurs. In totals, it counts with `hours × weight`.",
                1.0,
                least=0,
            ),
            Number(
                "reserve", "MW", "The spinning reserve that an auction must hold.", 0.0, least=0
            ),
        ),
        implied=True,
    ),
}
