"""What each scenario brings: the money that firms weigh, and the figures that a result stores."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, joined, sum_by
from gridnash.conduct.strikes import payment
from gridnash.model.risk import RiskSets, traded_set, weights_of
from gridnash.players.uncertainty.results import PROFIT, TOTALS, WEIGHT
from gridnash.results.ledger import Ledger
from gridnash.results.variables import variable_index
from gridnash.schema import CaseData
from gridnash.schema.names import OUTSIDERS


def firm_payoffs(ledger: Ledger) -> Floats:
    """By period and firm: an hour's profit, with what contracts, rights and allowances pay."""
    assembly, payoffs = ledger.assembly, ledger.profits
    case, firms = assembly.instance.case, assembly.owners.names

    def to(table: str, column: str, amounts: Floats) -> Floats:
        firm = firms.get_indexer(pd.Index(case.frames[table][column]))
        return sum_by(amounts[:, firm >= 0], firm[firm >= 0], len(firms))

    if case.has("contracts"):
        owed = payment(case, np.nan_to_num(ledger.prices[:, case.positions("contracts", "bus")]))
        payoffs = payoffs + to("contracts", "buyer", owed) - to("contracts", "seller", owed)
    if case.has("rights") and not assembly.instance.rules.uniform_price:
        source, sink = (ledger.fees[:, case.positions("rights", e)] for e in ("from_bus", "to_bus"))
        payoffs = payoffs + to(
            "rights", "holder", (sink - source) * case.table("rights")["quantity"]
        )
    if case.has("allowances") and (permits := assembly.books.get("permits")):
        place = permits.prices.labels.get_indexer(pd.Index(case.frames["allowances"]["pollutant"]))
        price = joined(ledger.value(permits.prices), np.zeros(1))[:, place]
        hours = case.by_scenario(np.ones((len(price), 1)))[case.scenario]
        worth = price * case.numbers("allowances", "quantity") / hours
        payoffs = payoffs + to("allowances", "firm", worth)
    return payoffs


def notes_on_attitudes(case: CaseData) -> list[str]:
    """Without scenarios, nothing else would say that they were ignored."""
    averse = case.numbers("firms", "risk_aversion").any() or case.settings.consumer_risk_aversion
    if case.is_uncertain or not (averse or case.settings.risk_trading):
        return []
    return ["The case has no scenarios, so aversion to risk and its trading play no part."]


def with_outcomes(
    ledger: Ledger, solved: Mask, labels: pd.MultiIndex, values: Floats
) -> tuple[pd.MultiIndex, Floats]:
    """A result's variables, with the money of each period and the weights of its scenario."""
    case, firms = ledger.assembly.instance.case, ledger.assembly.owners.names
    cost = ledger.plants.cost.sum(axis=1) + ledger.assets.cost.sum(axis=1) + ledger.other_cost
    totals = {
        "cost": cost,
        "producer_surplus": ledger.profits.sum(axis=1),
        "consumer_surplus": (ledger.benefit - ledger.payment).sum(axis=1),
        "welfare": ledger.welfare,
    }
    payoffs = firm_payoffs(ledger)
    outcomes = case.by_scenario(
        np.where(solved[:, None], joined(payoffs, ledger.welfare[:, None]), 0)
    )
    weights = _weights(ledger, outcomes[:, :-1], outcomes[:, -1:])[case.scenario]
    more = [(TOTALS, name) for name in totals] + [(PROFIT, firm) for firm in firms]
    more += [(WEIGHT, agent) for agent in (*firms, OUTSIDERS)]
    table = joined(values, np.column_stack(list(totals.values())), payoffs, weights)
    return variable_index([*labels, *more]), table


def _weights(ledger: Ledger, payoffs: Floats, welfare: Floats) -> Floats:
    """Those that were acted on. Whoever decides nothing in advance is given its worst."""
    instance, owners = ledger.assembly.instance, ledger.assembly.owners
    case, agents = instance.case, owners.names.append(pd.Index([OUTSIDERS]))
    if case.settings.risk_trading:
        worst = np.tile(traded_set(case, ledger.assembly.holdings).worst(welfare), len(agents))
    else:
        pooled = sum_by(payoffs, owners.head, len(agents))[:, np.append(owners.head, -1)]
        worst = RiskSets.of_firms(case, agents).worst(pooled)
    given = instance.risk.weights.columns if instance.risk else pd.Index([])
    return np.where(agents.isin(given) | (OUTSIDERS in given), weights_of(instance, agents), worst)
