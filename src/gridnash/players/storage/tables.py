"""The table of stores."""

import numpy as np

from gridnash.components import CaseData, Floats, Number, Report, Rows, Table, Text


def charge_capacity(units: Rows) -> Floats:
    given = units["charge_capacity"]
    return np.where(np.isnan(given), units["capacity"], given)


def _check_storage(case: CaseData, report: Report) -> None:
    if not case.has("storage"):
        return
    energy = case.numbers("storage", "energy")
    first, last = np.atleast_2d(energy)[[0, -1]]
    for column, most in (("min_level", energy), ("initial_level", first), ("final_level", last)):
        over = case.numbers("storage", column) > most
        report("storage", over, f"{column} is above energy, the most that it holds")


TABLES = {
    "storage": Table(
        "Batteries, pumped storage and reservoirs. In results they stand among the generators.",
        (
            Text("bus", "Where it is connected.", refers_to="buses"),
            Number("capacity", "MW", "The greatest output.", required=True, least=0, varies=True),
            Number("energy", "MWh", "The most that it holds.", required=True, least=0, varies=True),
            Text(
                "firm",
                "The owner. Without one, it is a price taker.",
                refers_to="firms",
                required=False,
            ),
            Number(
                "charge_capacity",
                "MW",
                "The most that it takes from the grid: `capacity` if empty, 0 for a reservoir.",
                least=0,
                varies=True,
                required=False,
            ),
            Number(
                "charge_efficiency",
                "",
                "The share of what it takes that is stored.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number(
                "discharge_efficiency",
                "",
                "The share of what it releases that is output.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number("marginal_cost", "per MWh", "The cost of its output.", 0.0, least=0),
            Number("inflow", "MW", "Stored for nothing, or spilt.", 0.0, least=0, varies=True),
            Number("min_level", "MWh", "The least that it holds.", 0.0, least=0, varies=True),
            Number(
                "initial_level",
                "MWh",
                "What it holds at the start. If empty, it chooses, and must end with the same.",
                least=0,
                required=False,
            ),
            Number("final_level", "MWh", "The least that it holds at the end.", 0.0, least=0),
        ),
        role="plants",
        ties=True,
        rules=[_check_storage],
    ),
}
