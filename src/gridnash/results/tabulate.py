"""Label an outcome's arrays, and settle its accounts."""

from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, sum_by
from gridnash.case import Case
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.indices import firm_indices
from gridnash.results.notes import notes
from gridnash.results.outcome import Outcome, seller_names
from gridnash.results.setting import Setting
from gridnash.solvers import Solution


def tabulate(setting: Setting, outcome: Outcome, solution: Solution, started: float) -> Equilibrium:
    grid, plants, demands, periods = setting.grid, setting.plants, setting.demands, setting.periods

    def by_period(values: Floats, names: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(values, periods, names.rename(kind))

    references = setting.reference_prices
    references = np.full(len(demands.names), np.nan) if references is None else references
    references = np.broadcast_to(references, outcome.consumption.shape)
    fitted = ~np.isnan(references).all(axis=0)
    generators = _generator_accounts(setting, outcome)
    return Equilibrium(
        case=Case._of(setting.case),
        market=setting.market,
        solver=solution.solver,
        failures=solution.failures,
        residual=solution.residual,
        notes=notes(setting, outcome),
        prices=by_period(outcome.prices, grid.buses, "bus"),
        fees=by_period(outcome.fees, grid.buses, "bus"),
        generation=by_period(outcome.generation, plants.names, "generator"),
        consumption=by_period(outcome.consumption, demands.names, "demand"),
        flows=by_period(outcome.flows, grid.branch_names, "line"),
        shadow_prices=by_period(outcome.shadow_prices, grid.branch_names, "line"),
        reference_prices=by_period(references[:, fitted], demands.names[fitted], "demand"),
        sales=pd.DataFrame(
            outcome.sales.reshape(-1, len(grid.buses)),
            pd.MultiIndex.from_product(
                [periods, seller_names(setting)], names=["period", "seller"]
            ),
            grid.buses.rename("bus"),
        ),
        firms=_firm_accounts(setting, outcome, generators),
        generators=pd.DataFrame(generators, plants.names.rename("generator")),
        demands=_demand_accounts(setting, outcome),
        congestion_rent=float(outcome.congestion_rent.sum()),
        seconds=perf_counter() - started,
    )


def _generator_accounts(setting: Setting, outcome: Outcome) -> dict[str, Floats]:
    output, revenue = outcome.generation.sum(axis=0), outcome.revenue.sum(axis=0)
    cost = setting.plants.cost(outcome.generation).sum(axis=0)
    return {"output": output, "revenue": revenue, "cost": cost, "profit": revenue - cost}


def _firm_accounts(setting: Setting, outcome: Outcome, plants: dict[str, Floats]) -> pd.DataFrame:
    firm, names = setting.plants.firm, setting.plants.firms
    totals = {column: sum_by(values, firm, len(names)) for column, values in plants.items()}
    conduct = np.zeros(len(names))
    conduct[firm] = setting.plants.conduct
    indices = firm_indices(setting, outcome, totals["output"])
    pivotal = indices["residual_supply"] < 1
    return pd.DataFrame({**totals, "conduct": conduct, **indices, "pivotal": pivotal}, names)


def _demand_accounts(setting: Setting, outcome: Outcome) -> pd.DataFrame:
    benefit = setting.demands.benefit(outcome.consumption).sum(axis=0)
    payment = outcome.payment.sum(axis=0)
    columns = {"consumption": outcome.consumption.sum(axis=0), "benefit": benefit}
    columns |= {"payment": payment, "surplus": benefit - payment}
    return pd.DataFrame(columns, setting.demands.names.rename("demand"))
