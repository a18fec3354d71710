"""Each firm's Lerner index and mark-up."""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio, sum_by
from gridnash.results.ledger import Ledger


def margin_indices(ledger: Ledger, hours: Floats) -> dict[str, Floats]:
    return indices_of(*margins(ledger, hours))


def indices_of(price: Floats, cost: Floats) -> dict[str, Floats]:
    return {
        "lerner": ratio(price - cost, np.maximum(price, 0.0)),
        "markup": ratio(price - cost, np.maximum(cost, 0.0)),
    }


def margins(ledger: Ledger, hours: Floats) -> tuple[Floats, Floats]:
    """The price and marginal cost of the asset that each firm would turn down first.

    That is the one with the thinnest margin among those above their minimum, or the mean of those
    that tie. Periods are weighted by their `hours` and the firm's output.
    """
    assets, count = ledger.assembly.holdings, len(ledger.assembly.owners.names)
    firm = np.where(assets.firm < 0, count, assets.firm)
    output, price = ledger.output, ledger.earned
    cost, can_fall = assets.at_the_margin(ledger.value, ledger.assembly.selling.worth)
    margin = np.where(can_fall & (output > 0) & (hours[:, None] > 0), price - cost, np.inf)
    thinnest = least_by(margin, firm, count + 1)
    marginal = np.isfinite(margin) & (margin <= thinnest[:, firm] + 1e-8 * abs(price))
    made = sum_by(np.maximum(output, 0.0), firm, count + 1)
    weight = ratio(made, sum_by(marginal, firm, count + 1), otherwise=0.0)
    # Rounding must not pass for a price, nor for a cost that was read back from a condition.
    highest = np.fmax.reduce(abs(ledger.prices), axis=1, initial=0.0)[hours > 0].max(initial=0.0)
    noise = 1e-12 * np.maximum(abs(price), highest)
    price, cost = (np.where(abs(value) > noise, value, 0.0) for value in (price, cost))
    price, cost = (
        (hours @ (weight * sum_by(np.where(marginal, value, 0.0), firm, count + 1)))[:count]
        for value in (price, cost)
    )
    return price, cost
