"""Each firm's share, Lerner index and mark-up."""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio, sum_by
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting


def firm_indices(setting: Setting, outcome: Outcome, output: Floats) -> dict[str, Floats]:
    produced = np.maximum(output, 0.0)
    price, cost = _at_the_margin(setting, outcome)
    return {
        "share": ratio(produced, produced.sum(), otherwise=0.0),
        "lerner": ratio(price - cost, np.maximum(price, 0.0)),
        "markup": ratio(price - cost, np.maximum(cost, 0.0)),
    }


def _at_the_margin(setting: Setting, outcome: Outcome) -> tuple[Floats, Floats]:
    """Price and marginal cost of the plant that each firm would turn down first.

    That is the one with the thinnest margin among those above their minimum, or the mean of those
    that tie. Both come weighted by the firm's output, and are zero for a firm with no such plant.
    """
    plants, g, count = setting.plants, outcome.generation, len(setting.plants.firms)
    reserve, _ = outcome.ledger(setting).reserve_money()
    price = ratio(outcome.revenue - reserve, g)
    cost = plants.cost_of_last_mw(g) + outcome.added_cost
    margin = np.where((g > plants.min_output) & (g > 0), price - cost, np.inf)
    thinnest = least_by(margin, plants.firm, count)
    marginal = np.isfinite(margin) & (margin <= thinnest[:, plants.firm] + 1e-8 * abs(price))
    weight = ratio(
        sum_by(np.maximum(g, 0.0), plants.firm, count), sum_by(marginal, plants.firm, count), 0.0
    )
    price, cost = (
        setting.total(weight * sum_by(np.where(marginal, value, 0.0), plants.firm, count))
        for value in (price, cost)
    )
    return price, cost
