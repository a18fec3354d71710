"""The bid that a factory would submit (Su 2007, section 3.5.1)."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever
from gridnash.model.days import by_day
from gridnash.players.factory.production import factory_curves
from gridnash.schema import CaseData, Faults


def factory_bids(case: CaseData) -> dict[str, Any]:
    """It values a MWh at its product's margin, up to the energy in each day's orders."""

    def given(column: str) -> Floats:
        return case.numbers("factories", column)

    price, energy = given("product_price"), given("intensity")
    faults = Faults()
    case.report(faults, "factories", ~ever(price != 0), "a bid needs its product_price")
    faults.raise_any()
    bids = {
        "value": (price - given("marginal_cost")) / energy,
        "slope": given("cost_slope") / energy**2,
        "max_take": energy * given("capacity"),
        "min_take": energy * given("min_output"),
        "min_block": energy * given("min_stable"),
        "max_energy": energy * by_day(case, given("deliveries")),
    }
    steps, own = factory_curves(case).steps, case.frames["factories"]
    bidder = own.index[steps.plant]
    number = pd.Series(steps.plant).groupby(steps.plant).cumcount() + 2
    labels = {"bidder": bidder, "from_take": energy[steps.plant] * steps.start}
    stepped = pd.DataFrame(
        labels, [f"{name}, step {k}" for name, k in zip(bidder, number, strict=True)]
    )
    values = {"value": (price[..., steps.plant] - steps.cost) / energy[steps.plant]}

    series = {key: frame for key, frame in case.series.items() if not key.startswith("factories.")}
    tables: dict[str, Any] = {"factories": None, "factory_steps": None, "series": series}
    for table, rows, columns in (("bidders", own[["bus"]], bids), ("bid_steps", stepped, values)):
        for column, numbers in columns.items():
            by_period = np.atleast_2d(numbers)
            rows = rows.assign(**{column: by_period[0]})
            if (by_period != by_period[0]).any():
                key, added = f"{table}.{column}", pd.DataFrame(by_period, case.periods, rows.index)
                series[key] = pd.concat([series.get(key), added], axis=1)
        tables[table] = pd.concat([case.frames[table], rows]) if case.has(table) else rows
    return tables
