"""What a study keeps of each equilibrium: its totals, and its means by bus, firm and line."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, least_by, ratio, sum_by
from gridnash.results import Equilibrium
from gridnash.results.frames import from_columns, names_of
from gridnash.results.labels import cartels_of
from gridnash.results.markups import site_index
from gridnash.schema import CaseData

MEANS = {"markup": "mean_markup", "elasticity": "mean_elasticity"}


class Summary(NamedTuple):
    """A study of few points keeps `details` too. They are further tables, by name."""

    totals: pd.DataFrame
    buses: pd.DataFrame
    firms: pd.DataFrame
    lines: pd.DataFrame
    notes: tuple[str, ...]
    status: str
    details: Mapping[str, pd.DataFrame] = {}

    @staticmethod
    def of(result: Equilibrium) -> "Summary":
        totals, table = totals_of(result), result._firm_totals
        firms = {name: table[name].to_numpy() for name in ("output", "profit", "share", "lerner")}
        sellers = _sellers(result)
        names, seller, figures = _markups(result, sellers)
        rows = names.get_indexer(sellers)  # The members of a cartel all show its figures.
        for name, values in figures.items():
            total = sum_by(np.nan_to_num(values), seller, len(names))
            mean = ratio(total, sum_by(~np.isnan(values), seller, len(names)))
            firms[MEANS[name]] = np.append(mean, np.nan)[rows]
        if result._rules.foresees:
            gains = result.gains["gain"]
            firms["gain"] = (
                (gains.reindex(names) if len(names) else gains).reindex(sellers).to_numpy()
            )
            totals["gain"] = gains.sum()
            totals["equilibria"] = float(equilibria_by_period(result).max())
        row = pd.DataFrame([list(totals.values())], columns=list(totals), dtype=float)
        tables = row, buses_of(result), from_columns(firms, table.index), lines_of(result)
        return Summary(*tables, result.notes, result.status)


Summarise = Callable[[Equilibrium], Summary]


def markups_of(result: Equilibrium) -> pd.DataFrame:
    """By firm and bus: the mean mark-up, and the elasticity at the mean price and mark-up."""
    none = site_index(pd.Index([]), pd.Index([]))
    sites = none if result.markups.empty else result.markups.columns
    return from_columns(_markups(result, _sellers(result))[2], sites)


def _markups(result: Equilibrium, sellers: pd.Index) -> tuple[pd.Index, Ints, dict[str, Floats]]:
    """The strategic sellers. Then, for each column of `markups`, its seller and its figures."""
    if result.markups.empty:
        return sellers[:0], np.zeros(0, dtype=int), dict.fromkeys(MEANS, np.zeros(0))
    sites = cast(pd.MultiIndex, result.markups.columns)
    (names, buses), (seller, bus) = sites.levels, (own.astype(np.intp) for own in sites.codes)
    group = names.get_indexer(sellers) % (len(names) + 1)
    conduct = -least_by(-result._firm_totals["conduct"].to_numpy(), group, len(names) + 1)[seller]
    markup, prices = (_mean(result._tables, t.to_numpy()) for t in (result.markups, result.prices))
    price = prices[result._tables.names("buses").get_indexer(buses)[bus]]
    shown = np.where(abs(markup) > 1e-6 * abs(price), markup, 0.0)
    return names, seller, {"markup": markup, "elasticity": ratio(-conduct * price, shown)}


def equilibria_by_period(result: Equilibrium) -> pd.Series:
    """How many distinct ones were found, where firms foresee their residual demand."""
    counts = result.equilibria.index.get_level_values(0).value_counts()
    return counts.reindex(result.prices.index, fill_value=0)


def _sellers(result: Equilibrium) -> pd.Index:
    """By firm: its cartel, or else its own name."""
    firms = result._firm_totals.index
    cartels = cartels_of(result._tables)
    return names_of([cartels.get(firm, firm) for firm in firms]) if cartels else firms


def period_mean(case: CaseData, table: pd.DataFrame) -> pd.Series:
    """By hours × weight, over the periods that have a value."""
    return pd.Series(_mean(case, table.to_numpy()), table.columns)


def _mean(case: CaseData, values: Floats) -> Floats:
    return ratio(
        case.weighted_hours @ np.nan_to_num(values), case.weighted_hours @ ~np.isnan(values)
    )


def load_by_bus(result: Equilibrium) -> Floats:
    """By period and bus, without negative loads."""
    bought = np.fmax(result.consumption.to_numpy(), 0.0)
    return sum_by(bought, result._tables.consumer_buses, result.prices.shape[1])


def totals_of(result: Equilibrium) -> dict[str, float]:
    case, prices = result._tables, result.prices.to_numpy()
    energy = case.weighted_hours[:, None] * load_by_bus(result)
    parts = ("consumer_surplus", "producer_surplus", "congestion_rent")
    shares = {name: getattr(result, name) for name in parts}
    welfare = result.welfare
    rest = welfare - sum(shares.values())
    totals = {
        "price": float(ratio((energy * np.nan_to_num(prices)).sum(), energy.sum())),
        "highest_price": float(np.fmax.reduce(np.where(energy > 0, prices, np.nan), axis=None)),
        "consumption": float(energy.sum()),
        "cost": result.cost,
        **shares,
        "other_surplus": rest if abs(rest) > 1e-8 * sum(map(abs, shares.values())) else 0.0,
        "welfare": welfare,
        "hhi": result.hhi,
    }
    for name, row in result.pollutants.iterrows() if case.has("pollutants") else ():
        totals |= {f"{column} of {name}": row[column] for column in ("emissions", "permit_price")}
    for name, row in result.reserve_totals.iterrows() if case.has("reserves") else ():
        totals |= {f"reserve_{column} of {name}": row[column] for column in ("price", "payment")}
    if result.schedule:
        totals["redispatch_cost"] = result.redispatch_cost
    if case.settings.price_cap is not None:
        totals["unserved"] = float((case.weighted_hours @ result.unserved.fillna(0.0)).sum())
    return totals | {"residual": result.residual}


def buses_of(result: Equilibrium) -> pd.DataFrame:
    case, buses = result._tables, result.prices.columns
    columns = {"price": _mean(case, result.prices.to_numpy())}
    for name, column in (("consumption", "consumption"), ("consumer_surplus", "surplus")):
        values = result.demand_totals[column].to_numpy()
        columns[name] = sum_by(values, case.consumer_buses, len(buses))
    return from_columns(columns, buses)


def lines_of(result: Equilibrium) -> pd.DataFrame:
    case, rents = result._tables, np.asarray(abs(result.shadow_prices.to_numpy()), dtype=float)
    binds = rents > 1e-8 * np.fmax.reduce(abs(result.prices.to_numpy()), None, initial=1e-9)
    columns = {
        "flow": _mean(case, result.flows.to_numpy()),
        "shadow_price": _mean(case, rents),
        "congested_hours": case.weighted_hours @ binds,
    }
    return from_columns(columns, result.shadow_prices.columns)
