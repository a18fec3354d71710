"""The summary by region that PLEXOS prints in its log."""

import pandas as pd

from gridnash.io.plexos_properties import period_hours, plexos_properties
from gridnash.report.layout import Page
from gridnash.results import Equilibrium, solved_part


def print_regional_summary(result: Equilibrium, rows: int) -> None:
    """Totals over the solved periods. Fixed loads are always served, so USE is zero."""
    result = solved_part(result)
    hours = period_hours(result)
    region = {item.name: item.table for item in plexos_properties(result) if item.kind == "Region"}
    demand, payment = hours @ region["Load"], region["Cost to Load"].sum()
    columns = {
        "Demand": demand,
        "Generation": hours @ region["Generation"],
        "Net I/C": hours @ region["Net Interchange"],
        "Gen. Cost": region["Generation Cost"].sum() / 1000,
        "Load Cost": payment / 1000,
        "USE": 0.0,
        "Price": (payment / demand).where(demand > 0, hours @ region["Price"] / hours.sum()),
    }
    table = pd.DataFrame(columns).rename_axis("Region/Area")
    Page(rows).table("Regional summary: MWh, and costs in thousands", table, by="Demand")
