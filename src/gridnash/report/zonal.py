"""What is shown of a zonal market and its redispatch."""

from collections.abc import Callable, Iterator

import pandas as pd

from gridnash.report.layout import Tables, used
from gridnash.results import Equilibrium
from gridnash.studies.by_zone import zone_energy
from gridnash.studies.summary import period_mean

# Less than this share of the consumption is no move, and no overload.
_NOISE = 1e-7


def print_zones(page: Tables, result: Equilibrium, unit: str) -> None:
    def means(**tables: str) -> pd.DataFrame:
        columns = {k: period_mean(result._tables, result.table(v)) for k, v in tables.items()}
        return pd.DataFrame(columns).rename(columns=lambda name: name.replace("_", " "))

    zones = means(price="zone_prices", net_export="net_exports")
    consumed = zone_energy(result)["consumption"] / result._tables.weighted_hours.sum()
    zones.insert(1, "consumption, MW", consumed.to_numpy())
    zones = used(zones.rename(columns={"net export": "net export, MW"}), "price")
    page.table(f"Prices in the zonal market, {unit}", zones, by="price", both_ends=True)
    borders = means(flow="border_flows", shadow_price="border_prices")
    borders = used(borders.rename(columns={"flow": "flow, MW"}), "flow, MW")
    page.table("Limits between zones in the zonal market", borders, by=borders.columns[-1])
    page.table("Redispatch, MWh", _moved(result).droplevel("kind"), by="paid")


def _moved(result: Equilibrium) -> pd.DataFrame:
    moves: pd.DataFrame = result.table("moves")
    return moves[moves["up"] + moves["down"] > _NOISE * result.demand_totals["consumption"].sum()]


def zonal_findings(result: Equilibrium, money: Callable[[float], str]) -> Iterator[str]:
    binds = int((result.table("border_prices").abs() > 1e-7).any().sum())
    yield (
        f"Of the limits between zones, {binds:,} bind{'s' * (binds == 1)}. The congestion rent is "
        f"{money(result.congestion_rent)}."
    )
    if result.redispatch is not None:
        moved = _moved(result)
        yield (
            f"The redispatch moves {moved['up'].sum():,.1f} MWh up and {moved['down'].sum():,.1f} "
            f"MWh down, at a cost of {money(result.redispatch_cost)}. Prices are those of the "
            "zonal market, and outputs and flows those after the redispatch."
        )
