"""Refuse the points at which a Cournot mark-up has no bound.

A firm's mark-up is κ G / B, where G is its position and B the response of demand that it counts on.
Where B is 0, the firm's conditions hold only if G is 0 too, or if a price cap relieves all of G.
They then leave the mark-up open, so a point can pass the certificate although it is no equilibrium.
That happens in three ways:

1. There is no cap, and closed branches cut a firm that sells off from every demand curve.
2. There is a cap, but a buyer that cannot be shed takes the price above it. The open mark-up can
   then keep a cheap plant idle at any price.
3. A firm sells at the cap in one zone, and below the cap in another. `conduct.pool` stops its
   mark-up there at `BEYOND_ANY_PRICE` caps, which stands for infinity only if no asset would give
   way to a higher one.

`engine.response` meets the same cause while it searches for B, and raises the errors from here.
"""

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, joined, largest
from gridnash.conduct.pool import BEYOND_ANY_PRICE
from gridnash.engine.diagnosis.rows import no_equilibrium
from gridnash.engine.failures import Errors, errors_in
from gridnash.errors import NotSolvedError, SolveError, listing
from gridnash.model import Assembly
from gridnash.model.groups import total_at
from gridnash.results import Ledger

# This share of the cap, or of the largest output, is rounding.
_ROUNDING = 1e-9


def unbounded_markups(ledger: Ledger, solved: Mask) -> Errors:
    """The `solved` periods that are no equilibrium, for one of the three reasons above."""
    instance = ledger.assembly.instance
    if instance.rules.segmented:
        return {}
    if (cap := instance.case.settings.price_cap) is None:
        return _cut_off_from_demand(ledger, solved)
    return _markup_at_its_bound(ledger, solved, cap) | _idle_above_the_cap(ledger, solved, cap)


def _cut_off_from_demand(ledger: Ledger, solved: Mask) -> Errors:
    """The periods in which a firm that expects no response still sells, and could sell less."""
    assembly, assets = ledger.assembly, ledger.assembly.holdings
    if not assembly.demand.is_divided:
        return {}
    sold = np.where(abs(ledger.output) > _ROUNDING * largest(ledger.output), ledger.output, 0.0)
    could_withhold = (assets.conduct > 0) & assets.would_move(ledger.value, sold)
    wrong = could_withhold & _expects_no_response(assembly) & solved[:, None]
    rows = np.flatnonzero(wrong.any(axis=1)).tolist()
    return {row: no_responding_demand(assembly, row, assets.bus[wrong[row]]) for row in rows}


def _idle_above_the_cap(ledger: Ledger, solved: Mask, cap: float) -> Errors:
    """The periods in which only an open mark-up keeps a plant idle at a price above the cap.

    A buyer that cannot be shed, such as a factory with deliveries, lets the price pass the cap.
    """
    assembly, assets = ledger.assembly, ledger.assembly.holdings
    price = ledger.value(assembly.prices)[:, assets.bus]
    if not (above := price > cap * (1 + _ROUNDING)).any():
        return {}
    idle = abs(ledger.output) <= _ROUNDING * largest(ledger.output)
    markup = markups(ledger)
    held_back = idle & (markup > _ROUNDING * cap) & assets.would_move(ledger.value, -markup)
    wrong = above & held_back & _expects_no_response(assembly) & solved[:, None]
    error = NotSolvedError(
        "no equilibrium was found, and none need exist. No demand responds to the price, and a "
        "buyer that cannot be shed lets it pass the cap, so the firms' mark-up has no bound. Give "
        'the fixed load an elasticity, or raise the cap. With response = "all-curves", firms '
        "count every curve"
    )
    return errors_in(wrong.any(axis=1), error)


def _markup_at_its_bound(ledger: Ledger, solved: Mask, cap: float) -> Errors:
    """The periods in which a mark-up has reached `BEYOND_ANY_PRICE`, and more would still tell."""
    beliefs, assets = ledger.assembly.instance.beliefs, ledger.assembly.holdings
    if beliefs is None or beliefs.zones is None:
        return {}
    markup = markups(ledger)
    at_bound = abs(markup) >= (1 - _ROUNDING) * BEYOND_ANY_PRICE * cap
    wrong = at_bound & assets.would_move(ledger.value, markup) & solved[:, None]
    return errors_in(wrong.any(axis=1), price_below_the_cap())


def markups(ledger: Ledger) -> Floats:
    """By period and asset: the price at its bus, less what a further MW is worth to its owner."""
    assembly, value = ledger.assembly, ledger.value
    return value(assembly.prices)[:, assembly.holdings.bus] - value(assembly.selling.worth)


def _expects_no_response(assembly: Assembly) -> Mask:
    """By asset, whether its owner expects neither demand nor rivals to respond to the price."""
    assets, demand = assembly.holdings, assembly.demand
    response = assets.elastic_load if assembly.instance.rules.uniform_price else demand.response
    rivals = joined(assets.owners.supply_response, np.zeros(1))[..., assets.firm]
    return np.asarray(
        total_at(response, demand.market, demand.market[..., assets.bus]) + rivals == 0
    )


def price_below_the_cap() -> SolveError:
    return NotSolvedError(
        "no equilibrium was found, and none need exist. No demand responds to the price, and "
        "the price stays below the cap, so the firms' mark-up has no bound. Give the fixed "
        'load an elasticity, or use the market residual-demand. With response = "all-curves", '
        "firms count every curve"
    )


def no_responding_demand(assembly: Assembly, row: int, buses: Ints) -> SolveError:
    assets, names = assembly.holdings, assembly.instance.grid.buses
    market = np.broadcast_to(assembly.demand.market, (len(assembly.instance.periods), len(names)))
    there = np.isin(market[row], market[row, buses])
    firms = assets.owners.names[np.unique(assets.firm[there[assets.bus] & (assets.conduct > 0)])]
    return no_equilibrium(
        [
            f"no demand that Cournot firms ({listing(firms)}) can reach from "
            f"{listing(names[there])} responds to the price, so their mark-up has no bound. Give "
            "the fixed load an elasticity, or set a price_cap. In the market residual-demand, "
            'price takers can bound it too. With response = "all-curves", firms count every curve'
        ]
    )
