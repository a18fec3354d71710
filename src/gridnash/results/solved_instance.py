"""From a result's tables back to the market instance that it solves."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash.model import Instance, Solved
from gridnash.model.instance import (
    ALLOWANCES,
    COVER,
    MARGINAL,
    SIDES,
    WEIGHTS,
    ZONES,
    Beliefs,
    Bids,
    RiskWeights,
)
from gridnash.model.risk import is_averse
from gridnash.players.uncertainty.results import risk_weights

if TYPE_CHECKING:
    from gridnash.results.equilibrium import Equilibrium


def instance_of(result: Equilibrium) -> Instance:
    """The case's market, with all that the solve settled outside the conditions.

    That is the reference prices, the firms' bids, the monitored outages, the weights of risk, and
    the firms' beliefs.
    """
    case = result._tables
    instance = result._roster.instance(case, result._players)
    if not result.reference_prices.empty:
        prices = result.reference_prices.reindex(columns=case.names("demands")).to_numpy(float)
        instance = replace(instance, reference_prices=prices if len(prices) > 1 else prices[0])
    if instance.rules.foresees:
        instance = replace(instance, bids=Bids(result.markups))
    if instance.rules.bids_functions:
        weights = Solved(instance, result).block(f"SupplyFunctions.{MARGINAL}")
        instance = replace(instance, marginal=pd.DataFrame(np.nan_to_num(weights)))
    if case.settings.outages:
        shown = result.variables.columns.to_numpy()
        pairs = [pair for name, pair in shown if name.endswith(".outage_flow")]
        instance = replace(instance, monitored=instance.outages.pairs(pd.Index(pairs)))
    if is_averse(case):
        instance = replace(instance, risk=RiskWeights(risk_weights(Solved(instance, result))))
    return _with_beliefs(instance, result)


def _with_beliefs(instance: Instance, result: Equilibrium) -> Instance:
    """The conduct stores what firms counted on among the variables of `GenCo`."""
    stored = {
        name: pd.DataFrame(result.variables[f"GenCo.{name}"])
        for name in (WEIGHTS, ZONES, ALLOWANCES, SIDES, COVER)
        if f"GenCo.{name}" in result.variables.columns.get_level_values(0)
    }
    zones = stored[ZONES].fillna(0).to_numpy(int) if ZONES in stored else None
    allowances = stored[ALLOWANCES].fillna(0).to_numpy(float) if ALLOWANCES in stored else None
    if SIDES in stored:
        instance = replace(instance, sides=stored[SIDES].fillna(0.0))
    if COVER in stored:
        sites = pd.MultiIndex.from_product([result._tables.names("firms"), instance.grid.buses])
        found = sites.map(",".join).get_indexer(stored[COVER].columns)
        cover = stored[COVER].fillna(0.0).set_axis(sites[found], axis=1)
        instance = replace(instance, cover=cover.loc[:, found >= 0])
    return replace(instance, beliefs=Beliefs(stored.get(WEIGHTS), zones, allowances))
