"""The sums: from periods to plants and consumers, from plants to firms, and to the whole market."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, sum_by
from gridnash.verification.accounts import operator, policy
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View

_CHECK = "the totals follow from the periods"


def figures(view: View) -> Iterator[Figure]:
    result, money, energy = view.result, view.turnover, view.volume
    plants, consumers, firms = result.generator_totals, result.demand_totals, result.firms

    def by_firm(column: str) -> Floats:
        return sum_by(plants[column].to_numpy(float), view.setting.plants.firm, len(firms))

    yield Figure(_CHECK, plants["output"], view.total(view.generation), energy)
    yield Figure(_CHECK, consumers["consumption"], view.total(view.consumption), energy)
    profit = plants["revenue"] - plants["cost"] - plants["charges"]
    yield Figure(_CHECK, plants["profit"], profit, money)
    yield Figure(_CHECK, consumers["surplus"], consumers["benefit"] - consumers["payment"], money)

    yield Figure(_CHECK, firms["output"], by_firm("output"), energy)
    for column in ("revenue", "cost", "charges", "profit"):
        yield Figure(_CHECK, firms[column], by_firm(column), money)
    produced = np.maximum(by_firm("output"), 0.0)
    yield Figure(_CHECK, firms["share"] * produced.sum(), produced, energy)

    other_cost = operator.capital_cost(view).sum() + policy.suppliers_cost(view)
    yield Figure(_CHECK, result.other_cost, other_cost, money)
    yield Figure(_CHECK, result.cost, by_firm("cost").sum() + other_cost, money)
    yield Figure(_CHECK, result.producer_surplus, by_firm("profit").sum(), money)
    yield Figure(_CHECK, result.consumer_surplus, consumers["surplus"].to_numpy().sum(), money)
    yield Figure(_CHECK, result.hhi, 1e4 * (firms["share"].to_numpy() ** 2).sum(), 1e4)


def sellers_profits(view: View, profits: pd.Series) -> Figure:
    """`profits` are those of the strategic firms and cartels, as their sales give them."""
    seller = profits.index.get_indexer(view.setting.plants.owners.seller)
    stated, listed = view.result.firms["profit"].to_numpy(float), seller >= 0
    stated = sum_by(stated[listed], seller[listed], len(profits))
    rows = np.unique(seller[listed])
    return Figure(_CHECK, stated[rows], profits.to_numpy()[rows], view.turnover)
