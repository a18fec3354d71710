"""Label an outcome's arrays, and settle its accounts."""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever, sum_by
from gridnash.results.equilibrium import Equilibrium, Unfinished
from gridnash.results.indices import firm_indices
from gridnash.results.notes import notes
from gridnash.results.outcome import Outcome, seller_names
from gridnash.results.residual_supply import ResidualSupply, with_residual_supply
from gridnash.results.setting import Setting
from gridnash.solvers import Solutions


def tabulate(
    setting: Setting,
    outcome: Outcome,
    found: Solutions,
    unsolved: dict[str, str],
    started: float,
    competitive: Callable[[Equilibrium], Floats] | None,
) -> Equilibrium:
    """`competitive` finds a result's competitive consumption. It is None if this is that market."""
    tables, periods = setting.case, setting.periods
    solved = np.flatnonzero(~periods.isin(unsolved)) if unsolved else np.arange(len(periods))
    if unsolved:
        setting, outcome = setting.of_periods(solved), outcome.of_periods(solved)
    grid, plants, demands = setting.grid, setting.plants, setting.demands

    def padded(values: Floats) -> Floats:
        if not unsolved:
            return values
        whole = np.full((len(periods), *values.shape[1:]), np.nan)
        whole[solved] = values
        return whole

    def by_period(values: Floats, names: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(padded(values), periods, names.rename(kind))

    references = setting.reference_prices
    loads = tables.names("demands")
    references = np.full(len(loads), np.nan) if references is None else references
    fitted = ever(~np.isnan(references))
    references = np.broadcast_to(references, (len(solved), len(loads)))
    generators, added = _generator_accounts(setting, outcome), outcome.newcomers
    return Equilibrium(
        _tables=tables,
        _players=setting.players,
        market=setting.market,
        solver=",".join(found.solvers),
        failures=found.failures,
        residual=float(found.residuals[solved].max()),
        unsolved=unsolved,
        notes=notes(setting, outcome),
        prices=by_period(outcome.prices, grid.buses, "bus"),
        fees=by_period(outcome.fees, grid.buses, "bus"),
        generation=by_period(outcome.generation, plants.names, "generator"),
        consumption=by_period(outcome.consumption, demands.names, "demand"),
        flows=by_period(outcome.flows, grid.branch_names, "line"),
        shadow_prices=by_period(outcome.shadow_prices, grid.branch_names, "line"),
        reference_prices=by_period(references[:, fitted], loads[fitted], "demand"),
        sales=pd.DataFrame(
            padded(outcome.sales).reshape(-1, len(grid.buses)),
            pd.MultiIndex.from_product(
                [periods, seller_names(setting, setting.player_names)], names=["period", "seller"]
            ),
            grid.buses.rename("bus"),
        ),
        firms=_firm_accounts(setting, outcome, generators, competitive),
        generator_totals=pd.DataFrame(generators, plants.names.rename("generator")),
        demand_totals=_demand_accounts(setting, outcome),
        congestion_rent=float(setting.total(outcome.congestion_rent)),
        loss_rent=float(setting.total(outcome.loss_rent)),
        other_cost=float(setting.total(outcome.other_cost)),
        players=pd.DataFrame(
            {"receipts": setting.total(added.receipts), "surplus": setting.total(added.surplus)},
            setting.player_names,
        ),
        variables=pd.DataFrame(padded(added.values), periods, added.labels),
        injections=by_period(added.injections, grid.buses[: added.injections.shape[1]], "bus"),
        market_rent=float(setting.total(added.market_rent)),
        seconds=perf_counter() - started,
    )


def _generator_accounts(setting: Setting, outcome: Outcome) -> dict[str, Floats]:
    output, revenue = setting.total(outcome.generation), setting.total(outcome.revenue)
    cost, charges = setting.total(outcome.cost), setting.total(outcome.charges)
    money = {"revenue": revenue, "cost": cost, "profit": revenue - cost - charges}
    return {"output": output, **money, "charges": charges}


def _firm_accounts(
    setting: Setting,
    outcome: Outcome,
    plants: dict[str, Floats],
    competitive: Callable[[Equilibrium], Floats] | None,
) -> pd.DataFrame | Unfinished:
    firm, names = setting.plants.firm, setting.plants.firms
    totals = {column: sum_by(values, firm, len(names)) for column, values in plants.items()}
    conduct = np.zeros(len(names))
    conduct[firm] = setting.plants.conduct
    indices = firm_indices(setting, outcome, totals["output"])
    supply = ResidualSupply(setting, outcome.ledger(setting).built_plants)
    indices |= supply.columns(supply.by_period(None if competitive else outcome.consumption))
    table = pd.DataFrame({**totals, "conduct": conduct, **indices}, names)
    if competitive and table["residual_supply"].hasnans:
        return Unfinished(table, partial(with_residual_supply, competitive))
    return table


def _demand_accounts(setting: Setting, outcome: Outcome) -> pd.DataFrame:
    benefit = setting.total(outcome.benefit)
    payment = setting.total(outcome.payment)
    columns = {"consumption": setting.total(outcome.consumption), "benefit": benefit}
    columns |= {"payment": payment, "surplus": benefit - payment}
    return pd.DataFrame(columns, setting.demands.names.rename("demand"))
