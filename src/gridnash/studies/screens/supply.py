"""Who can supply each zone in each period, and what they have sold ahead."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, ratio, sum_by
from gridnash.engine import assemble_market
from gridnash.engine.baseline import competitive_demand
from gridnash.model.owners import Owners, named_owners
from gridnash.players.genco.plants import available
from gridnash.players.reserves.zones import is_up, products, zone_buses
from gridnash.results import Equilibrium
from gridnash.schema import CaseData
from gridnash.studies.by_zone import reported_zones
from gridnash.studies.screens.imports import Arcs


class Supply:
    """A `seller` is a cartel, a firm outside any, or a plant without an owner.

    The first `named` sellers are the cartels and firms. A stake is a seller's share of one of the
    case's plants. `solved` gives a result of the case, and is called only for a load that the case
    does not state, or if the user's players bring assets.
    """

    def __init__(
        self, case: CaseData, solved: Callable[[], Equilibrium], has_players: bool
    ) -> None:
        self.case, self._solved, self.zones = case, solved, reported_zones(case)
        self.hours, self.arcs = case.weighted_hours, Arcs.of(case, self.zones)
        self._assets: list[tuple[Ints, Ints, Floats]] = []
        owners = self._with_assets(solved()) if has_players else Owners.of(case)
        listed = [*case.names("firms"), *named_owners(case)]
        is_named = owners.names.isin(listed) | (owners.conduct > 0)
        self.sellers = owners.seller[np.argsort(~is_named, kind="stable")].unique().rename("firm")
        self.named = len(owners.seller[is_named].unique())
        self._firms, self._seller_of = owners.names, self.sellers.get_indexer(owners.seller)
        self.plant, firm, self.share = owners.stakes.spread(
            np.arange(len(case.plants)), owners.firm
        )
        self.seller = self._seller_of[firm]

    def _with_assets(self, result: Equilibrium) -> Owners:
        instance = (result.schedule or result)._instance
        holdings = assemble_market(instance, solvable=False).holdings
        for problem, share in holdings.shares.items():
            if problem.firms is not None and not (problem.role == "plants" and problem.table):
                most = holdings.extent[1][..., share.span].clip(0.0)
                self._assets.append((holdings.firm[share.span], holdings.bus[share.span], most))
        return holdings.owners

    def seller_of(self, names: pd.Index) -> Ints:
        """The seller that each firm belongs to, or -1 for any other name."""
        return np.asarray(np.append(self._seller_of, -1)[self._firms.get_indexer(names)])

    def by_period(self, values: Floats) -> Floats:
        return np.broadcast_to(values, (len(self.hours), values.shape[-1]))

    @cached_property
    def holdings(self) -> tuple[Ints, Ints, Floats]:
        """For each seller and zone with any plant: those two, and the available MW by period."""
        case = self.case
        capacity = joined(*map(self._capacity, case.tables_of("plants"))).clip(0.0)
        parts = [
            (self.seller, case.plant_buses[self.plant], capacity[..., self.plant] * self.share)
        ]
        parts += [(self._seller_of[firm], bus, most) for firm, bus, most in self._assets]
        seller, bus, mw = (joined(*column) for column in zip(*parts, strict=True))
        count = len(self.zones.names)
        keys, holding = np.unique(seller * count + self.zones.of_bus[bus], return_inverse=True)
        return keys // count, keys % count, self.by_period(sum_by(mw, holding, len(keys)))

    def _capacity(self, table: str) -> Floats:
        if table == "generators":
            return available(self.case, 0.0)
        if "capacity" in self.case.frames[table]:
            return self.case.numbers(table, "capacity")
        return np.zeros(len(self.case.names(table)))

    @cached_property
    def load(self) -> Floats:
        """MW by period and zone, with the upward reserve that is required there.

        A reserve for several zones is shared by their loads. A MW counts for all the nested
        reserves of its product, so a zone needs only the largest of those.
        """
        case, (zones, of_bus) = self.case, self.zones
        stated = case._numbers_of("consumers", "quantity")
        if np.isnan(stated).any():
            result = self._solved()
            asked = competitive_demand(result.schedule or result)
            stated = np.where(np.isnan(stated), asked, stated)
        by_bus = sum_by(self.by_period(stated), case.consumer_buses, len(of_bus))
        load = sum_by(by_bus, of_bus, len(zones))
        if not case.has("reserves"):
            return load
        required = self.by_period(np.nan_to_num(case.numbers("reserves", "requirement")))
        product, buses, held = products(case), zone_buses(case), dict[int, Floats]()
        for row in np.flatnonzero(is_up(case)):
            inside = np.flatnonzero(buses[row])
            weights = by_bus[:, inside].clip(0.0)
            shares = ratio(weights, weights.sum(axis=1, keepdims=True), 1 / len(inside))
            own = sum_by(shares, of_bus[inside], len(zones)) * required[:, [row]]
            held[product[row]] = np.maximum(held.get(product[row], 0.0), own)
        return load + sum(held.values())

    @cached_property
    def sold(self) -> Floats:
        """MW by period, named seller and zone: its forward sales there, less its purchases.

        A contract with only a floor leaves the gain from a high price, so it does not count.
        """
        rows, count = self.case.table("contracts"), len(self.zones.names)
        sold = np.zeros((len(self.hours), self.named * count))
        if len(rows):
            covers = ~np.isnan(rows["strike"]) | np.isfinite(rows["cap"])
            mw = self.by_period(rows["quantity"] * covers)
            zone = self.zones.of_bus[rows.positions("bus")]
            for party, sign in (("seller", 1.0), ("buyer", -1.0)):
                seller = self.seller_of(pd.Index(rows[party]))
                own = (seller >= 0) & (seller < self.named)
                sold += sign * sum_by(mw[:, own], (seller * count + zone)[own], sold.shape[1])
        return sold.reshape(len(self.hours), self.named, count)


def uncommitted(capacity: Floats, sold: Floats) -> Floats:
    """The capacity that net sales leave free. The last axis of both is the zone.

    A sale is met by the seller's plants in its zone first, and then by its others in proportion.
    """
    owed = sold.sum(axis=-1, keepdims=True).clip(0.0)
    if not owed.any():
        return capacity
    local = sold.clip(0.0, capacity)
    local *= np.minimum(ratio(owed, local.sum(axis=-1, keepdims=True), 0.0), 1.0)
    free, rest = capacity - local, owed - local.sum(axis=-1, keepdims=True)
    return np.asarray(free * (1 - ratio(rest, free.sum(axis=-1, keepdims=True), 0.0)).clip(0.0))
