"""Who withholds which plants, where and when, as tables."""

import numpy as np
import pandas as pd

from gridnash.report.layout import Tables
from gridnash.studies.by_zone import ALL_BUSES
from gridnash.studies.withheld import Withheld

HEADERS = {
    "withheld": "withheld, MWh",
    "share": "% of its MWh in the money",
    "hours": "hours",
    "peak": "most, MW",
    "period": "when most",
}


def withheld_plants(plants: pd.DataFrame, several_periods: bool) -> pd.DataFrame:
    """`Withheld.plants` for a reader, from the largest down."""
    table = plants.sort_values("withheld", ascending=False, kind="stable")
    table = table.assign(share=100 * table["share"])
    if (table["zone"] == table["bus"]).all() or (table["zone"] == ALL_BUSES).all():
        table = table.drop(columns="zone").rename(columns={"bus": "where"})
    if not several_periods:
        table = table.drop(columns=["hours", "period"])
    return table.rename(columns=HEADERS)


def withheld_tables(page: Tables, found: Withheld) -> None:
    plants, by = found.plants, HEADERS["withheld"]
    if len(firms := plants["withheld"].groupby(level="firm").sum()) > 1:
        firms = firms.sort_values(ascending=False, kind="stable")
        table = pd.DataFrame({by: firms, "% of all": 100 * firms / firms.sum()})
        page.table("Withheld by firm", table, by=by)
    if plants["zone"].nunique() > 1:
        wide = plants.groupby(["zone", "firm"], sort=False)["withheld"].sum().unstack(fill_value=0)
        largest = wide.sum().sort_values(ascending=False).index[:6]
        wide = pd.concat([wide.sum(axis=1).rename("all firms"), wide[largest]], axis=1)
        wide = wide.iloc[np.argsort(-wide.iloc[:, 0].to_numpy(), kind="stable")]
        which = ", for the six firms that withhold most" if len(largest) < len(firms) else ""
        page.table(f"Withheld by zone and firm, MWh{which}", wide.rename_axis("where"), "all firms")
    page.table("Withheld by plant", withheld_plants(plants, len(found.mw) > 1), by=by)
