"""A solved market, restated as offers, firms and a grid, from which each `Market` is made."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, sum_by
from gridnash.conduct.positions import Forwards
from gridnash.errors import InputError
from gridnash.model import Assembly, Evaluator
from gridnash.results import Ledger
from gridnash.withholding.links import LinkOffers, changing_efficiency
from gridnash.withholding.market import Firms, Flows, Market, Network
from gridnash.withholding.offers import Offers

# The numbers that the periods of one batch may hold.
_BATCH = 1_500_000


class Situation(NamedTuple):
    offers: Offers
    firms: Firms
    network: Network
    flows: Flows

    @staticmethod
    def of_ledger(ledger: Ledger, whole_curves: bool = False) -> Situation:
        assembly, owners = ledger.assembly, ledger.assembly.owners
        flows, rents = (on_operated_grid(ledger, table) for table in ("flows", "shadow_prices"))
        return Situation.of(
            assembly, ledger.value.z, flows, rents, owners.conduct, ledger.profits, whole_curves
        )

    @staticmethod
    def of(
        assembly: Assembly,
        z: Floats,
        flows: Floats,
        rents: Floats,
        conduct: Floats,
        profit: Floats,
        whole_curves: bool = False,
    ) -> Situation:
        """`flows` and their shadow prices, `rents`, are by branch of the operated grid.

        `conduct`, and `profit` by period, are by firm. One with a conduct of 0 takes prices.
        """
        value, grid = Evaluator(z), assembly.instance.operated
        rents = np.nan_to_num(rents)
        if np.isnan(flows).any():
            raise InputError(
                "firms can foresee the grid only if its operator reports flows and shadow prices"
            )
        lower, upper = grid.branch_limits
        offers = Offers.of(assembly, z, whole_curves)
        lossy = grid.loss.any() or changing_efficiency(grid).any()
        if lossy or len(grid.building.names) or assembly.instance.case.settings.outages:
            offers = replace(offers, exact=False)
            lower, upper = _as_built(assembly, flows, rents)
        prices = value(assembly.prices)
        load = np.maximum(assembly.deliveries.least_take, 0.0)
        if assembly.selling.shed is not None:
            load = np.maximum(load - assembly.holdings.sheddable, 0.0)
        first = len(grid.lines.names) if grid.has_lines else 0
        links = [
            np.broadcast_to(values, flows.shape)[:, first : first + len(grid.links.names)]
            for values in (flows, rents, lower, upper)
        ]
        sent_back = (
            b for name, b in assembly.problem.variables.items() if name.endswith(".link_back")
        )
        back = next(map(value, sent_back), np.maximum(-links[0][:, grid.transfer.split], 0.0))
        carried = LinkOffers.of(grid, prices, links, back)
        network = Network(grid, prices, flows, rents, lower, upper, load + 0 * prices, carried)
        return Situation(
            offers, _firms(assembly, value, conduct, profit), network, Flows.of(network)
        )

    def batches(self, periods: Ints) -> list[Ints]:
        """Of neighbouring periods, which share the limits that they monitor."""
        rows = len(self.network.grid.hubs) + 2 * self.network.rents.any(axis=0).sum()
        rows -= 2 * self.network.rents[:, self.network.links].any(axis=0).sum()
        each = max(len(self.firms.names), 1) * (rows**2 + 4 * len(self.offers.port))
        return np.array_split(periods, min(-(-len(periods) * each // _BATCH), len(periods)) or 1)

    def market(self, periods: Ints) -> Market:
        return Market(self.offers, self.firms, self.network, self.flows, periods)


def on_operated_grid(ledger: Ledger, table: str) -> Floats:
    """The limits after an outage come last."""
    if len(ledger.assembly.instance.monitored) and (report := ledger.assembly.reported(table)):
        return ledger.value(report.value)
    return ledger.by_branch(table)


def _as_built(assembly: Assembly, flows: Floats, rents: Floats) -> tuple[Floats, Floats]:
    """A limit with a rent is where its flow is, whatever more could be built."""
    lower, upper = assembly.instance.operated.branch_limits
    return np.where(rents < 0, flows, lower), np.where(rents > 0, flows, upper)


def _positions(assembly: Assembly) -> Forwards:
    """A transmission right pays like a sale forward at its source, and a purchase at its sink."""
    case, owners = assembly.instance.case, assembly.owners
    contracts = Forwards.of(assembly.instance, owners)
    if not case.has("rights"):
        return contracts
    firm = np.tile(owners.names.get_indexer(pd.Index(case.frames["rights"]["holder"])), 2)
    bus = np.append(*(case.positions("rights", end) for end in ("from_bus", "to_bus")))
    mw, kept = case.numbers("rights", "quantity"), firm >= 0
    rights = owners.head[firm[kept]], bus[kept], joined(mw, -mw)[..., kept]
    return Forwards(*map(joined, contracts, rights))


def _firms(assembly: Assembly, value: Evaluator, conduct: Floats, profit: Floats) -> Firms:
    assets, owners, buses = assembly.holdings, assembly.owners, assembly.prices.size
    owned = np.append(conduct, 0.0)[assets.firm] > 0
    heads, seller = np.unique(owners.head[assets.firm[owned]], return_inverse=True)
    forwards = _positions(assembly)
    hedged = np.isin(forwards.head, heads)
    seller = np.append(seller, np.searchsorted(heads, forwards.head[hedged]))
    sites, site = np.unique(
        seller * buses + np.append(assets.bus[owned], forwards.bus[hedged]), return_inverse=True
    )
    sold = joined(value(assets.sold)[:, owned], -forwards.sold[..., hedged])
    site_of = np.full(len(owned), -1)
    site_of[owned] = site[: owned.sum()]
    by_head = sum_by(profit, owners.head, len(owners.head))[:, heads]
    position = sum_by(sold, site, len(sites))
    forward = sum_by(-sold[:, owned.sum() :], site[owned.sum() :], len(sites))
    return Firms(
        owners.seller[heads],
        conduct[heads],
        *np.divmod(sites, buses),
        position,
        forward,
        site_of,
        by_head,
    )
