"""Each factory's stock, what it built, and its costs."""

import numpy as np
import pandas as pd

from gridnash.components import Solved
from gridnash.players.factory.production import factory_curves, stock_growth


def stocks(solved: Solved) -> pd.DataFrame:
    names = solved.case.names("factories")
    return solved.by_period(solved.variable("Factory.stock", names), names, "factory")


def factories(solved: Solved) -> pd.DataFrame:
    case, works = solved.case, solved.case.table("factories")
    names, output = works.names, solved.quantities("factories") / works["intensity"]
    built = solved.once("Factory.capacity_built", names, case.growth("factories") > 0)
    room = solved.once("Factory.max_stock_built", names, stock_growth(case) > 0)
    per_capacity, per_room = (
        np.nan_to_num(works[column]) for column in ("capital_cost", "stock_capital_cost")
    )
    paid = solved.result.demand_totals["payment"].to_numpy()[case.span("factories")]
    if len(solved.labels("Reserves.factories")):  # Its payment is net of what its reserve earns.
        price = np.nan_to_num(solved.result.prices.to_numpy())[:, works.positions("bus")]
        paid = solved.total(price * solved.quantities("factories"))
    columns = {
        "built": built,
        "stock_built": room,
        "production_cost": solved.total(factory_curves(case).cost(output)),
        "holding_cost": solved.total(works["holding_cost"] * stocks(solved).to_numpy()),
        "capital_cost": per_capacity * built + per_room * room,
        "energy_cost": paid,
    }
    return pd.DataFrame(columns, names.rename("factory"))
