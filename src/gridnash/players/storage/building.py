"""Stores that their owners build or enlarge."""

import numpy as np
import pandas as pd

from gridnash.components import At, CaseData, Expression, Floats, Game, Mask, Solved, ever
from gridnash.players.storage.tables import growth


def builds(case: CaseData) -> Mask:
    """The units that have a price for more power or for more energy."""
    alone = np.isnan(case.numbers("storage", "build_duration"))
    priced = ~np.isnan(case.numbers("storage", "energy_capital_cost"))
    return case.buildable("storage") | (alone & priced)


def build(m: Game, charge: Expression, level: Expression) -> None:
    """Let owners build P MW and E MWh, while the rents of these limits pay for them.

        discharge ≤ capacity + P,    charge ≤ capacity + P,    level ≤ energy + E

    A `charge_capacity` that is given stays as it is. With a `build_duration`, E is that times P.
    """
    units = m.table("storage")
    (most_power, most_energy), duration = growth(units), units["build_duration"]
    room = Expression.of(np.zeros(len(units)))
    if len(rows := np.flatnonzero(m.case.buildable("storage"))):
        power = m.variable("built", units.names[rows], 0.0, most_power[rows], per="horizon")
        m.cost(units["capital_cost"][rows] / m.hours_per("scenario") * power, of=At(rows))
        m.add_capacity(power, of=At(rows))
        m.hold_capacity(charge[rows], of=At(rows))  # The limit is on more than the net output.
        m.show(power)
        added = power.unlabelled().sum_by(rows, len(units))
        follows = np.isnan(units["charge_capacity"])
        _limit(m, "charge_rent", charge, units["capacity"], added, follows & (most_power > 0))
        room += np.nan_to_num(duration) * added
    price = np.nan_to_num(units["energy_capital_cost"])
    if len(rows := np.flatnonzero(np.isnan(duration) & (most_energy > 0))):
        energy = m.variable("energy_built", units.names[rows], 0, most_energy[rows], per="horizon")
        m.show(energy)
        room += energy.unlabelled().sum_by(rows, len(units))
    m.cost(price / m.hours_per("scenario") * room)
    if m.case.has("reserves"):
        m.report("room", room, units.names)
    _limit(m, "energy_rent", level, units["energy"], room, most_energy > 0)
    # A level that is given for the start must fit as well.
    starts = (most_energy > 0) & (units["initial_level"] > np.atleast_2d(units["energy"])[0])
    if len(rows := np.flatnonzero(starts)):
        short = units["initial_level"] - np.atleast_2d(units["energy"])[0]
        fits = room[rows] >= short[rows]
        m.show(m.constraint("initial_rent", fits, units.names[rows], per="horizon"))


def _limit(
    m: Game, name: str, used: Expression, standing: Floats, added: Expression, among: Mask
) -> None:
    """In a period in which the limit is not `among` these, the variable's own bound holds."""
    if len(rows := np.flatnonzero(ever(among))):
        within = (used.unlabelled() - added) * among <= np.where(among, standing, 1.0)
        relation = within.excess[rows] <= 0
        m.show(m.constraint(name, relation, m.table("storage").names[rows]))


def built_stores(solved: Solved) -> pd.DataFrame:
    """A row for each store that may be built: its new MW and MWh, and their cost."""
    case, units = solved.case, solved.case.table("storage")
    duration = units["build_duration"]
    power = solved.once("Storage.built", units.names, case.buildable("storage"))
    alone = np.isnan(duration) & (growth(units).energy > 0)
    energy = solved.once("Storage.energy_built", units.names, alone)
    energy += np.nan_to_num(duration) * power
    cost = np.nan_to_num(units["capital_cost"]) * power
    cost += np.nan_to_num(units["energy_capital_cost"]) * energy
    columns = {"built": power, "capital_cost": cost, "energy_built": energy}
    table: pd.DataFrame = pd.DataFrame(columns, units.names.rename("generator"))[builds(case)]
    return table
