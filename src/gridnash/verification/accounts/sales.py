"""What plants earn and consumers pay, reserve money included.

That is the price at the bus, except in `bilateral`. There a plant, or a negative load, earns its
seller's mean price net of fees, plus the fee to its own bus.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.schema.tables import PRICE_TAKERS
from gridnash.verification.accounts import investment
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View

# A seller counts as selling nothing below this share of what its plants make and draw.
_NO_SALES = 1e-6


def figures(view: View) -> Iterator[Figure]:
    """Both sides are worked out as receipts: the plants', and then the consumers'."""
    result, count = view.result, len(view.plants)
    bus = np.append(view.setting.plants.bus, view.case.consumer_buses)
    supplied = np.hstack([view.generation, np.maximum(-view.consumption, 0.0)])
    stated = np.append(result.generator_totals["revenue"], -result.demand_totals["payment"])
    bills = view.total(view.prices[:, bus[count:]] * np.maximum(view.consumption, 0.0))
    receipts = np.append(investment.reserve_income(view), -bills - investment.reserve_bills(view))
    if result.market == "bilateral":
        receipts += _bilateral_receipts(view, bus, supplied, stated - receipts)
    else:
        receipts += view.total(view.prices[:, bus] * supplied)
    yield Figure("plants' revenues are right", stated[:count], receipts[:count], view.turnover)
    yield Figure("consumers' payments are right", stated[count:], receipts[count:], view.turnover)


def _bilateral_receipts(view: View, bus: Ints, supplied: Floats, stated: Floats) -> Floats:
    """Where a seller sells nothing, its plants trade with each other at a price that no table has.

    The split among those plants is then taken as `stated`, and only their sum is checked.
    """
    area, sales = view.setting.grid.area, view.result.sales
    names, areas = sales.index.unique("seller"), int(area.max()) + 1
    owners = [*view.setting.plants.seller_names, *[PRICE_TAKERS] * len(view.consumers)]
    # The last place is for consumers in a market without price takers, who supply nothing.
    place = names.get_indexer(owners) % (len(names) + 1) * areas + area[bus]
    places = (len(names) + 1) * areas
    of_column = (np.arange(len(names))[:, None] * areas + area).ravel()

    by_bus = sales.to_numpy().reshape(len(view.hours), len(of_column))
    sold = sum_by(by_bus, of_column, places)
    worth = sum_by(by_bus * np.tile(view.prices - view.fees, len(names)), of_column, places)
    price = ratio(worth, sold, otherwise=0.0)[:, place] + view.fees[:, bus]
    receipts = view.total(price * supplied)

    idle = sold <= _NO_SALES * sum_by(abs(supplied), place, places)
    internal = (idle[:, place] & (supplied != 0)).any(axis=0)
    excess = sum_by((stated - receipts) * internal, place, places)
    return np.where(internal, stated - excess[place], receipts)
