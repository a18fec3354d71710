"""What a study keeps of each equilibrium: its totals, and its means by bus, firm and line."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio, sum_by
from gridnash.results import Equilibrium
from gridnash.results.markups import site_index
from gridnash.schema import CaseData

MEANS = {"markup": "mean_markup", "elasticity": "mean_elasticity"}


class Summary(NamedTuple):
    totals: pd.DataFrame
    buses: pd.DataFrame
    firms: pd.DataFrame
    lines: pd.DataFrame
    notes: tuple[str, ...]
    status: str

    @staticmethod
    def of(result: Equilibrium) -> "Summary":
        firms = result._firm_totals[["output", "profit", "share", "lerner"]]
        totals = pd.DataFrame([totals_of(result)])
        by_seller = markups_of(result).groupby(level="firm").mean()
        if result._rules.foresees:
            by_seller["gain"] = result.gains["gain"]
            totals["gain"] = result.gains["gain"].sum()
            totals["equilibria"] = float(equilibria_by_period(result).max())
        firms = firms.join(_by_firm(result, by_seller))
        tables = totals, buses_of(result), firms, lines_of(result)
        return Summary(*tables, result.notes, result.status)


def markups_of(result: Equilibrium) -> pd.DataFrame:
    """By firm and bus: the mean mark-up, and the elasticity at the mean price and mark-up."""
    if result.markups.empty:
        return pd.DataFrame(0.0, site_index(pd.Index([]), pd.Index([])), ["markup", "elasticity"])
    markup = period_mean(result._tables, result.markups)
    firm, bus = (markup.index.get_level_values(level) for level in (0, 1))
    conduct = result._firm_totals["conduct"].groupby(_sellers(result)).max()[firm].to_numpy()
    price = period_mean(result._tables, result.prices)[bus].to_numpy()
    shown = np.where(abs(markup) > 1e-6 * abs(price), markup, 0.0)
    return pd.DataFrame({"markup": markup, "elasticity": ratio(-conduct * price, shown)})


def equilibria_by_period(result: Equilibrium) -> pd.Series:
    """How many distinct ones were found, where firms foresee their residual demand."""
    counts = result.equilibria.index.get_level_values(0).value_counts()
    return counts.reindex(result.prices.index, fill_value=0)


def _sellers(result: Equilibrium) -> pd.Series:
    """By firm: its cartel, or else its own name."""
    cartels = result._tables.frames["firms"]["cartel"].replace("", None).dropna()
    return result._firm_totals.index.to_series().replace(cartels.to_dict())


def _by_firm(result: Equilibrium, by_seller: pd.DataFrame) -> pd.DataFrame:
    """The members of a cartel all show its figures."""
    sellers = _sellers(result)
    return by_seller.reindex(sellers).set_axis(sellers.index).rename(columns=MEANS)


def period_mean(case: CaseData, table: pd.DataFrame) -> pd.Series:
    """Weighted by hours, over the periods that have a value."""
    hours, values = case.hours, table.to_numpy()
    return pd.Series(ratio(hours @ np.nan_to_num(values), hours @ ~np.isnan(values)), table.columns)


def load_by_bus(result: Equilibrium) -> Floats:
    """By period and bus, without negative loads."""
    bought = np.fmax(result.consumption.to_numpy(), 0.0)
    return sum_by(bought, result._tables.consumer_buses, result.prices.shape[1])


def totals_of(result: Equilibrium) -> dict[str, float]:
    case, prices = result._tables, result.prices.to_numpy()
    energy = case.hours[:, None] * load_by_bus(result)
    parts = ("consumer_surplus", "producer_surplus", "congestion_rent")
    shares = {name: getattr(result, name) for name in parts}
    rest = result.welfare - sum(shares.values())
    totals = {
        "price": float(ratio((energy * np.nan_to_num(prices)).sum(), energy.sum())),
        "highest_price": float(np.fmax.reduce(np.where(energy > 0, prices, np.nan), axis=None)),
        "consumption": float(energy.sum()),
        "cost": result.cost,
        **shares,
        "other_surplus": rest if abs(rest) > 1e-8 * sum(map(abs, shares.values())) else 0.0,
        "welfare": result.welfare,
        "hhi": result.hhi,
    }
    for name, row in result.pollutants.iterrows() if case.has("pollutants") else ():
        totals |= {f"{column} of {name}": row[column] for column in ("emissions", "permit_price")}
    if case.settings.price_cap is not None:
        totals["unserved"] = float((case.hours @ result.unserved.fillna(0.0)).sum())
    return totals | {"residual": result.residual}


def buses_of(result: Equilibrium) -> pd.DataFrame:
    table = period_mean(result._tables, result.prices).to_frame("price")
    for name, column in (("consumption", "consumption"), ("consumer_surplus", "surplus")):
        values = result.demand_totals[column].to_numpy()
        table[name] = sum_by(values, result._tables.consumer_buses, len(table))
    return table


def lines_of(result: Equilibrium) -> pd.DataFrame:
    rents, hours = result.shadow_prices.fillna(0.0), result._tables.hours
    binds = rents.abs() > 1e-8 * np.fmax.reduce(abs(result.prices.to_numpy()), None, initial=1e-9)
    columns = {
        "flow": period_mean(result._tables, result.flows),
        "shadow_price": period_mean(result._tables, result.shadow_prices.abs()),
        "congested_hours": hours @ binds.astype(float),
    }
    return pd.DataFrame(columns, rents.columns)
