"""The table of stores."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridnash.components import (
    BUILDING,
    CaseData,
    Floats,
    Number,
    Report,
    Rows,
    Table,
    Text,
    check_building,
    ever,
)


class Growth(NamedTuple):
    """The most MW and the most MWh that may be built."""

    power: Floats
    energy: Floats


class Limits(NamedTuple):
    """The most MW that a store can charge and discharge, and the most MWh that it can hold."""

    charge: Floats
    discharge: Floats
    level: Floats


def charge_capacity(units: Rows) -> Floats:
    given = units["charge_capacity"]
    return np.where(np.isnan(given), units["capacity"], given)


def growth(units: Rows) -> Growth:
    power = np.where(np.isnan(units["capital_cost"]), 0.0, units["max_build"])
    duration, room = units["build_duration"], units["max_energy_build"]
    tied = ~np.isnan(duration) & (power > 0)
    power = np.where(tied, np.minimum(power, room / duration), power)
    alone = np.isnan(duration) & ~np.isnan(units["energy_capital_cost"])
    return Growth(power, np.where(tied, power * duration, np.where(alone, room, 0.0)))


def widest(units: Rows) -> Limits:
    """The limits once everything that may be built has been."""
    power, energy = growth(units)
    intake = charge_capacity(units) + np.where(np.isnan(units["charge_capacity"]), power, 0.0)
    level = np.minimum(units["energy"] + energy, units["max_level"])
    return Limits(intake, units["capacity"] + power, level)


def _check_building(case: CaseData, report: Report) -> None:
    check_building("storage", case, report)
    units, power = case.table("storage"), case.buildable("storage")
    tied, most = ~np.isnan(units["build_duration"]), units["max_energy_build"]
    energy = tied | ~np.isnan(units["energy_capital_cost"])
    for faulty, cause in (
        (power & np.isinf(units["capacity"]), "a capital_cost needs a capacity to raise"),
        (energy & np.isinf(units["energy"]), "its energy has no limit, so no more can be built"),
        (tied & ~power, "build_duration needs a capital_cost"),
        (
            ~energy & (most > 0) & (most < inf),
            "max_energy_build needs an energy_capital_cost or a build_duration",
        ),
        (
            power & ~energy & ~ever(units["energy"] > 0) & ~ever(units["inflow"] > 0),
            "it holds no energy, so building power is of no use; give it a build_duration, the "
            "MWh that come with each MW, or an energy_capital_cost",
        ),
    ):
        report("storage", faulty & report.sound("storage"), cause)


def _check_storage(case: CaseData, report: Report) -> None:
    if not case.has("storage"):
        return
    _check_building(case, report)
    units = case.table("storage")
    energy, ceiling = units["energy"] + growth(units).energy, units["max_level"]
    report("storage", units["min_level"] > ceiling, "min_level is above max_level")
    last_ceiling = np.atleast_2d(ceiling)[-1]
    report("storage", units["final_level"] > last_ceiling, "final_level is above max_level")
    first, last = np.atleast_2d(energy)[[0, -1]]
    for column, most in (("min_level", energy), ("initial_level", first), ("final_level", last)):
        over = case.numbers("storage", column) > most
        report("storage", over, f"{column} is above energy, the most that it holds")


TABLES = {
    "storage": Table(
        "Stores of energy: batteries, pumped storage and hydro reservoirs. Results list them "
        "among the generators.",
        (
            Text("bus", "The bus that the store is connected to.", refers_to="buses"),
            Number(
                "capacity",
                "MW",
                "The store's greatest output. Write `inf` for no limit.",
                required=True,
                least=0,
                infinite=inf,
                varies=True,
            ),
            Number(
                "energy",
                "MWh",
                "The most energy that the store holds. Write `inf` for no limit.",
                required=True,
                least=0,
                infinite=inf,
                varies=True,
            ),
            Text(
                "firm",
                "The firm that owns the store. If empty, the store is a price taker.",
                refers_to="firms",
                required=False,
            ),
            Number(
                "charge_capacity",
                "MW",
                "The most that the store draws from the grid. If empty, it equals `capacity`. "
                "Write 0 for a reservoir.",
                least=0,
                infinite=inf,
                varies=True,
                required=False,
            ),
            Number(
                "charge_efficiency",
                "",
                "The share of the energy drawn that is stored.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number(
                "discharge_efficiency",
                "",
                "The share of the energy released that reaches the grid.",
                1.0,
                least=1e-3,
                most=1,
                out_of_range="90 % is 0.9",
            ),
            Number(
                "marginal_cost",
                "per MWh",
                "The cost of each MWh of the store's output.",
                0.0,
                least=0,
            ),
            Number(
                "inflow",
                "MW",
                "The natural inflow, which is stored at no cost or else spilt.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "min_level",
                "MWh",
                "The least energy that the store must hold.",
                0.0,
                least=0,
                varies=True,
            ),
            Number(
                "max_level",
                "MWh",
                "The most energy that the store may hold, whatever its `energy` and whatever is "
                "built.",
                inf,
                least=0,
                infinite=inf,
                varies=True,
            ),
            Number(
                "initial_level",
                "MWh",
                "The energy held at the start. If empty, the store chooses its level, and must "
                "end with the same.",
                least=0,
                required=False,
            ),
            Number(
                "final_level",
                "MWh",
                "The least energy that the store must hold at the end.",
                0.0,
                least=0,
            ),
            Number(
                "retention",
                "",
                "The share of the stored energy that is left after an hour.",
                1.0,
                least=0,
                most=1,
                varies=True,
                out_of_range="a loss of 1 % an hour is 0.99",
            ),
            Number(
                "cycle",
                "h",
                "The time after which the store ends and starts afresh, as in typical days: "
                "`day`, `week` or a number of hours. If empty, it runs through all the periods.",
                inf,
                least=1e-3,
                words={"day": 24.0, "week": 168.0, "horizon": inf},
            ),
            *BUILDING,
            Number(
                "build_duration",
                "h",
                "The MWh of storage that come with each MW built. If empty, room for energy is "
                "built separately.",
                least=1e-3,
                required=False,
            ),
            Number(
                "energy_capital_cost",
                "per MWh",
                "The cost of building room for more energy, for all the case's hours together.",
                least=0,
                required=False,
            ),
            Number(
                "max_energy_build",
                "MWh",
                "The most room for storing that may be added.",
                inf,
                least=0,
            ),
        ),
        role="plants",
        ties=True,
        rules=[_check_storage],
    ),
}
