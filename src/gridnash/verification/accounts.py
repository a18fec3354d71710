"""Check a result's totals against its quantities and prices."""

import numpy as np
import pandas as pd

from gridnash._arrays import largest, ratio, sum_by
from gridnash.results import Equilibrium, Ledger, Setting
from gridnash.verification.scales import Scales


def account_errors(
    setting: Setting, result: Equilibrium, ledger: Ledger, profits: pd.Series, scales: Scales
) -> dict[str, float]:
    """`profits` are the sellers', from their sales. Errors are shares of the turnover."""
    plants, demands = setting.plants, setting.demands
    g, d = result.generation.to_numpy(), result.consumption.to_numpy()
    by_plant, by_demand, firms = result.generator_totals, result.demand_totals, result.firms
    cost, benefit = setting.total(ledger.cost(g)), setting.total(ledger.benefit(d))
    charges, hours = setting.total(ledger.charges(g)), setting.case.hours.sum()
    bills = setting.total(np.nan_to_num(result.prices.to_numpy())[:, demands.bus] * d)
    bills += hours * ledger.reserve_money()[1]
    # What a negative load is paid in a bilateral market is not in the tables by period.
    priced = ~demands.ever_negative | (setting.market != "bilateral")
    by_seller = firms["profit"].groupby(plants.owners.seller).agg(pd.Series.sum, skipna=False)
    strategic = profits.index.intersection(by_seller.index)
    others = [
        result.other_cost - hours * ledger.other_cost,
        result.loss_rent - _loss_rent(setting, result),
    ]
    money = [
        by_plant["cost"] - cost,
        by_plant["charges"] - charges,
        by_plant["revenue"] - cost - charges - by_plant["profit"],
        by_demand["benefit"] - benefit,
        (by_demand["payment"] - bills)[priced],
        benefit - by_demand["payment"] - by_demand["surplus"],
        by_seller[strategic] - profits[strategic],
        np.array(others),
        *(
            firms[column] - sum_by(by_plant[column].to_numpy(), plants.firm, len(firms))
            for column in ("revenue", "cost", "charges", "profit")
        ),
    ]
    output = sum_by(setting.total(g), plants.firm, len(firms))
    energy = [
        by_plant["output"] - setting.total(g),
        by_demand["consumption"] - setting.total(d),
        firms["output"] - output,
        firms["share"] * output.clip(0).sum() - output.clip(0),
    ]
    volume = setting.total(abs(d)).sum() + setting.total(abs(g)).sum() + demands.least_volume
    turnover = abs(bills).sum() + abs(cost).sum() + abs(benefit).sum()
    turnover += result.players.abs().to_numpy().sum()
    turnover += 1e-3 * volume * max(largest(plants.marginal_cost), scales.level)
    errors = [
        ratio(np.concatenate(part), size or 1.0)
        for part, size in ((money, turnover), (energy, volume))
    ]
    shares = result.consumer_surplus + result.producer_surplus + result.congestion_rent
    shares += result.players["receipts"].sum() + result.market_rent + result.loss_rent
    gap = shares - benefit.sum() + cost.sum()
    if any(map(setting.case.has, ("pollutants", "fuels", "contracts", "rights"))):
        gap = result.settlement["total"].to_numpy().sum() - result.welfare
    return {
        "the totals follow from the periods": largest(np.concatenate(errors)),
        "the money adds up": abs(gap) / (turnover or 1.0),
    }


def _loss_rent(setting: Setting, result: Equilibrium) -> float:
    return float(np.sum(result.loss_income.to_numpy())) if setting.grid.loss.any() else 0.0
