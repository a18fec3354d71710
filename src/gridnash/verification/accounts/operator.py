"""What the grid earns, and what its new lines cost.

    congestion income = h × shadow price × flow, and the same for each limit after an outage
    loss income       = h × (MW lost / 2) × (the prices at both ends + |shadow price|)

The two rents together are what the grid sells at the buses, less what it buys there.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, sum_by
from gridnash.schema import EXTENDED
from gridnash.schema.tables import BRANCHES
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    result, money, lost = view.result, view.turnover, _losses(view)
    for_losses, for_limits = _loss_income(view, lost), _congestion_income(view)
    check = "the grid's rents are right"
    yield Figure(check, result.loss_rent, for_losses.sum(), money)
    yield Figure(check, result.congestion_rent, _surplus(view) - for_losses.sum(), money)

    check, table = "the table of lines is right", result.line_totals
    yield Figure(check, table["congestion_income"], for_limits, money)
    yield Figure(check, table["loss_income"], for_losses, money)
    yield Figure(check, table["losses"], view.total(lost), view.volume)
    yield Figure(check, table["built"], built(view), view.scales.mw)
    yield Figure(check, table["capital_cost"], capital_cost(view), money)
    yield Figure(check, table["profit"], for_limits + for_losses - capital_cost(view), money)


def built(view: View) -> Floats:
    """The new MW of each line, link and flowgate."""
    return view.once("TSO.built", view.result.flows.columns, ~np.isnan(_prices_of_building(view)))


def capital_cost(view: View) -> Floats:
    return np.nan_to_num(_prices_of_building(view)) * built(view)


def _prices_of_building(view: View) -> Floats:
    return np.concatenate([view.case.numbers(table, "capital_cost") for table in BRANCHES])


def _surplus(view: View) -> float:
    """It carries power for the fees. With losses it also buys what is lost, at the prices."""
    grid, result = view.setting.grid, view.result
    if result.market == EXTENDED:  # Nobody pays fees.
        return 0.0
    price = view.prices if grid.loss.any() else view.fees
    surplus = view.total(price[:, view.case.consumer_buses] * view.consumption).sum()
    surplus -= view.total(price[:, view.setting.plants.bus] * view.generation).sum()
    if len(result.players):
        surplus -= view.total(price * result.injections.to_numpy()).sum()
    return float(surplus)


def _congestion_income(view: View) -> Floats:
    result = view.result
    if result.market == EXTENDED:
        return np.zeros(result.flows.shape[1])
    income = view.total(result.shadow_prices.to_numpy() * result.flows.to_numpy())
    after_outages = view.total(view.block("TSO.outage_price") * view.block("TSO.outage_flow"))
    return income + sum_by(after_outages, view.setting.watched[:, 0], len(income))


def _losses(view: View) -> Floats:
    """By period and branch. Half is lost between the sending end and the line's middle."""
    grid, sent = view.setting.grid, view.result.flows.to_numpy()
    lost, lines = np.zeros(sent.shape), slice(len(view.case.names("lines")))
    if grid.loss.any():
        lost[:, lines] = 2 * abs(sent[:, lines] - grid.middle(sent[:, lines]))
    return lost


def _loss_income(view: View, lost: Floats) -> Floats:
    if not lost.any():
        return np.zeros(lost.shape[1])
    start, end = (view.case.positions("lines", column) for column in ("from_bus", "to_bus"))
    worth = abs(view.result.shadow_prices.to_numpy())
    worth[:, : len(start)] += view.prices[:, start] + view.prices[:, end]
    return view.total(worth * lost / 2)
