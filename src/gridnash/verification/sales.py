"""Where each seller sells, and what it expects to happen to the price there.

A seller with the conduct θ expects the price at a place to fall by σ = θ / R for each further MW,
where R is the response of demand and of its rivals, in MW for each unit of price. If x is what it
sells there less what it has sold forward, selling Δ more at the price p adds

    (p − σ x) Δ − σ Δ²

to its revenue. A price cap, a buyer's kink or a contract's strike gives each side its own σ or x.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, joined, largest, least_by, ratio, sum_by
from gridnash.model.instance import slopes_on_lines
from gridnash.network import LoadFlow
from gridnash.verification.contract_paths import ZoneValues
from gridnash.verification.markets import counts_only_responding, is_divisible
from gridnash.verification.parties import Parties
from gridnash.verification.point import Point
from gridnash.verification.positions import Positions
from gridnash.verification.scales import AT_THE_CAP, NEGLIGIBLE


class Branch(NamedTuple):
    """Selling Δ more at a place, from `least` to `most`, adds constant + rate Δ − slope Δ²."""

    constant: Floats | float
    rate: Floats
    slope: Floats
    least: Floats
    most: Floats


class Sales:
    """A seller is a strategic firm or cartel in one `market`, or all the price takers there.

    Where only some of a firm's assets have a price at the cap, those and the rest are two sellers.
    While a branch is full, each bus at the cap may be a zone with its own relief, and is one too.
    Each answers for the firm's whole position, with the others' output held.

    There is an entry for each `seller` and place of sale. It has `sold` there at `price`, net of
    the fee from the hub. `more` and `less` are its revenue as it sells more and less, which differ
    where the price is at a cap. `delivery` is what each source earns above its seller's price, and
    `fee_markup` the rise in the seller's bill for fees that it expects from a MW there.
    """

    def __init__(self, parties: Parties, market: Ints) -> None:
        self._parties, self._evidence = parties, parties.evidence
        self._market = market
        evidence, sources, owners = parties.evidence, parties.sources, parties.owners
        rules, area = evidence.rules, market

        # The sellers.
        keys = parties.seller[sources.unit] * len(area) + area[sources.bus]
        self._at_cap = self._own_price_at_the_cap()
        self._apart = self._at_cap & self._is_congested()[:, None]
        zone = np.where(self._apart.any(axis=0), sources.bus, -1)
        histories = np.column_stack([keys, zone, self._at_cap.T[:, self._at_cap.any(axis=1)]])
        _, first, of_source = np.unique(histories, axis=0, return_index=True, return_inverse=True)
        self.of_source, keys, self._first = of_source.ravel(), keys[first], first
        self.head, self._area = np.divmod(keys, len(area))
        conduct = np.append(owners.conduct, 0.0)[parties.firm[sources.unit[first]]]
        conduct = conduct * (not rules.foresees)  # Their mark-ups are in their bids.
        self.made = sum_by(sources.sold, self.of_source, len(keys))

        # Their places of sale.
        self._conjectures = rules.unbundled and slopes_on_lines(evidence.case).any()
        # Resale leaves one hub price in each area, so only conjectures make the bus matter there.
        self.by_bus = bool(rules.segmented or self._conjectures)
        self._place = np.arange(len(area)) if rules.segmented else area
        netback = evidence.result.prices.to_numpy() - evidence.fees * (not rules.uniform_price)
        draws = sum_by(sources.draws, self.of_source, len(keys)) > 0
        self.delivery = evidence.fees[:, sources.bus]
        places = self._at_buses if self.by_bus else self._at_hubs
        responses, least = places(netback, conduct, draws)
        self._own_place = self.bus if rules.segmented else self._area[self.seller]

        # The slopes σ, at the least and the most response, and the positions x.
        rivals = joined(owners.supply_response, np.zeros(1))[..., self.head[self.seller]]
        floor: Floats | float = NEGLIGIBLE * evidence.mw / evidence.level
        if rules.segmented:  # Firms compete on price at a bus without a curve.
            floor = np.where(parties.demand.response[..., self.bus] > 0, floor, 0.0)
        elif evidence.case.settings.price_cap is None and not counts_only_responding(evidence):
            floor = 0.0
        steep, flat = (
            ratio(conduct[self.seller], np.maximum(mw + self._share * rivals, floor), otherwise=0.0)
            for mw in responses
        )
        book = np.unique(keys, return_inverse=True)[1]
        whole = self.sold if self.by_bus else sum_by(self.sold, book, len(book))[:, book]
        self._contracts = Positions(parties, self.head[self.seller], self._own_place, self._place)
        self._whole, self._spread = whole, np.ones(1) if rules.segmented else self._share
        # On the strike of a cap or a floor, it has sold another amount forward on each side.
        self._position, above = (whole - self._spread * self._contracts.forward(s) for s in (-1, 1))
        # Without a position there is no mark-up, so no kink can excuse one.
        steep = np.where(
            np.maximum(abs(self._position), abs(above)) > NEGLIGIBLE * evidence.mw, steep, flat
        )
        unbounded = self._idle_above_the_cap(responses[1] + self._share * rivals)
        steep, flat = (np.where(unbounded, 0.0, slope) for slope in (steep, flat))

        # The prices p, and how far sales can change.
        closed = np.isnan(netback[:, self.bus]) | np.isnan(least)
        self.price = np.nan_to_num(netback[:, self.bus])
        if rules.paths:  # A seller's zone values are like further fees.
            zones = ZoneValues.of(parties)
            self.price = self.price - zones.at(self.head[self.seller], self.bus)
            self.delivery = self.delivery + zones.at(self.head[self.of_source], sources.bus)
        self._least = np.where(closed, 0.0, least) - self.sold
        self._most = np.where(closed, -self.sold, np.inf)
        self.fee_markup, on_sales = self._fee_markups()
        self._net = self.price - on_sales
        self._set_branches(steep, flat, above)

    def _set_branches(self, steep: Floats, flat: Floats, above: Floats) -> None:
        """Set `more` and `less`. `above` is the position as the price rises."""
        evidence = self._evidence
        capped = evidence.case.settings.price_cap is not None
        # Selling less cannot raise a price that is at the cap. Selling more first serves shed load.
        self._headroom, self._shed = self._cap()
        if capped and not evidence.rules.segmented and is_divisible(evidence):
            flat = np.where(self._heed_own_price(), 0.0, flat)
        # At a buyer's kink, the firm may count on any slope between those of its two sides.
        self._slope, sells = flat, self._position >= 0
        fall = np.where(sells, steep, flat) * (self._shed == 0)
        # A net buyer's revenue is not concave at the cap, so `across_the_cap` tries that side.
        net_buyer = (above < 0) & (self._shed == 0)
        rise = np.where(above >= 0, flat, steep) * ((self._headroom > 0) | net_buyer)
        self._slopes = steep, flat
        # Nor is it on a strike where its position grows, which is left to `across_strikes`.
        convex = above > self._position + NEGLIGIBLE * evidence.mw
        least = np.where(convex, np.minimum(self._most, 0.0), self._least)
        above = np.where(convex, self._position, above)
        self.more, self.less = (
            Branch(0.0, self._net - slope * position, slope, least, self._most)
            for slope, position in ((fall, self._position), (rise, above))
        )
        self.is_smooth = not capped and bool((steep == flat).all())
        self.is_smooth &= bool((above == self._position).all())

    @property
    def size(self) -> float:
        """The largest position, or load that is shed, in MW."""
        return max(largest(self._position), largest(self._shed))

    def _idle_above_the_cap(self, response: Floats) -> Mask:
        """By place: a seller that does nothing, at a price past the cap to which nothing responds.

        Its slope has no bound there, and would excuse leaving any plant idle.
        """
        evidence, sources = self._evidence, self._parties.sources
        cap, count = evidence.case.settings.price_cap, len(self.head)
        if cap is None or self.by_bus:
            return np.zeros(1, dtype=bool)
        past = evidence.prices[:, sources.bus] > cap + AT_THE_CAP * evidence.level
        active = sum_by(abs(sources.sold), self.of_source, count) + abs(self._position)
        idle = active <= NEGLIGIBLE * evidence.mw
        return np.asarray(idle & (sum_by(past, self.of_source, count) > 0) & (response == 0))

    def _responses(self) -> tuple[Floats, Floats]:
        """By bus, the least and the most that firms may count on.

        With one price P for a fixed load Q, that is |ε| Q / P.
        """
        demand, evidence = self._parties.demand, self._evidence
        if evidence.rules.uniform_price:
            both = ratio(demand.elastic_load, np.maximum(evidence.prices, 0.0), otherwise=np.inf)
            return both, both
        if not counts_only_responding(evidence):
            return demand.response, demand.response
        if not evidence.rules.segmented:
            return demand.sure, demand.possible
        # At a bus where nothing responds, firms may still count its curves. One that buys nothing
        # is quoted at its highest intercept, which makes that curve only seem to respond.
        buys = self._parties.sales().sum(axis=1) > NEGLIGIBLE * evidence.mw
        return demand.sure, np.where(buys & (demand.possible > 0), demand.possible, demand.response)

    def _at_hubs(
        self, netback: Floats, conduct: Floats, draws: Mask
    ) -> tuple[list[Floats], Floats]:
        """One place for each seller. Returns the response there, and the least that it can sell."""
        area, own_hub = self._market, self._parties.reference_buses
        self.seller = np.arange(len(conduct))
        self.bus = own_hub[np.unique(area, return_index=True)[1]][self._area]
        self.sold, self._share = self.made, np.ones(1)
        # Areas that a player joins are one market, but each has a hub with a price of its own.
        at_hub = np.nan_to_num(netback[:, own_hub[self._parties.sources.bus]])
        self.delivery = self.delivery + at_hub - np.nan_to_num(netback[:, self.bus[self.of_source]])
        least = np.where(draws | (not self._evidence.rules.unbundled), -np.inf, 0.0)
        return [sum_by(mw, area, len(area))[..., self._area] for mw in self._responses()], least

    def _at_buses(
        self, netback: Floats, conduct: Floats, draws: Mask
    ) -> tuple[list[Floats], Floats]:
        """A place for each seller and priced bus. The least is NaN where it does not sell."""
        demand, resale = self._parties.demand, self._evidence.rules.one_hub_price
        priced = demand.buyers & np.isfinite(netback).any(axis=0)
        self.seller, self.bus = np.nonzero((self._area[:, None] == self._market) & priced)
        self.sold = self._parties.sales()[:, self.head[self.seller], self.bus]
        low, high = self._responses()
        if resale or self._parties.owners.supply_response.any():
            low = high = self._chosen(low, high)
        self._share = _shares(high, demand.buyers & resale, self._market)[..., self.bus]
        response = high[..., self.bus]
        if not resale:
            left = self._evidence.rules.resale & (response == 0) & (conduct[self.seller] > 0)
            return [low[..., self.bus], response], np.where(left, np.nan, 0.0)
        stays_out = (self._share == 0) & (response == 0) & (conduct[self.seller] > 0)
        least = np.where(draws[..., self.seller], -np.inf, 0.0)
        return [response, response], np.where(stays_out, np.nan, least)

    def _chosen(self, low: Floats, high: Floats) -> Floats:
        """By bus: the result's own response, kept within what is allowed.

        Where something is spread over the buses as the response is, a range will not do.
        """
        area = self._parties.demand.area
        silent = sum_by(high, area, len(area))[..., area] == 0
        if not counts_only_responding(self._evidence) or not ((low != high) | silent).any():
            return high
        point = Point(self._evidence.result)
        stated = point.data(point.assembly.demand.response) + point(point.assembly.demand.curvature)
        return np.where(silent & self._evidence.rules.resale, stated, np.clip(stated, low, high))

    def _fee_markups(self) -> tuple[Floats | float, Floats | float]:
        """At each source and place. The bill is convex in the seller's own flows, so these tangents
        never overstate it."""
        if not self._conjectures:
            return 0.0, 0.0
        case, grid, owners = self._evidence.case, self._evidence.grid, self._parties.owners
        given, lines = case.table("conjectures"), case.names("lines")
        sources = self._parties.sources
        own = sp.eye_array(len(lines), len(grid.lines.names))
        rows = lines.append(case.names("flowgates")).get_indexer(pd.Index(given["line"])).clip(0)
        ptdf = LoadFlow(grid).ptdf(sp.vstack([own, grid.flowgates.matrix], format="csr")[rows])
        head = owners.head[owners.names.get_indexer(pd.Index(given["firm"]))][:, None]
        made = (head == self.head[self.of_source]) * ptdf[:, sources.bus]
        sold = (head == self.head[self.seller]) * ptdf[:, self.bus]
        rise = slopes_on_lines(case) * (sources.sold @ made.T - self.sold @ sold.T)
        return rise @ made, -rise @ sold

    def _cap(self) -> tuple[Floats, Floats]:
        """By place: how far its price can rise before load is shed, and the MW that are shed."""
        evidence, demand, place = self._evidence, self._parties.demand, self._place
        if (cap := evidence.case.settings.price_cap) is None:
            return np.full(1, np.inf), np.zeros(1)
        room = np.where(demand.sheddable > 0, cap - evidence.prices, np.inf)
        room = np.where(room > AT_THE_CAP * evidence.level, room, 0.0)
        shed = demand.unserved * ((room == 0) & (demand.unserved > NEGLIGIBLE * evidence.mw))
        own = self._own_place
        return least_by(room, place, len(place))[:, own], sum_by(shed, place, len(place))[:, own]

    def _own_price_at_the_cap(self) -> Mask:
        """By period and source of a strategic firm. Losses alone do not count as a gap."""
        evidence, parties = self._evidence, self._parties
        cap, grid = evidence.case.settings.price_cap, evidence.grid
        if cap is None or evidence.rules.segmented or not is_divisible(evidence):
            return np.zeros((len(evidence.prices), len(parties.sources.bus)), dtype=bool)
        gap = cap - AT_THE_CAP * evidence.level - evidence.prices[:, parties.sources.bus]
        if grid.loss.any():
            gap -= self._lost_on_the_way()
            reached = (evidence.prices >= cap * (1 - AT_THE_CAP)).any(axis=1)
            gap[reached & ~evidence.result.shadow_prices.to_numpy().any(axis=1)] = 0.0
        return (gap <= 0) & (parties.seller[parties.sources.unit] < len(parties.owners.head))

    def _lost_on_the_way(self) -> Floats:
        """By period, the most by which losses alone can keep a price below the cap."""
        evidence, loss = self._evidence, self._evidence.grid.loss
        flows = evidence.result.flows.to_numpy()[:, : len(loss)]
        share: Floats = 4 * abs(flows) @ loss
        return (evidence.case.settings.price_cap or 0.0) * share[:, None]

    def _is_congested(self) -> Mask:
        """By period. It matters only where a seller's price is at the cap."""
        evidence = self._evidence
        if not self._at_cap.any():
            return np.zeros(1, dtype=bool)
        (lower, upper), plan = evidence.grid.branch_limits, evidence.grid.building
        flows, noise = evidence.result.flows.to_numpy(), AT_THE_CAP * evidence.mw
        full = ((lower < upper) & (np.minimum(flows - lower, upper - flows) < noise)).any(axis=1)
        if len(plan.names):  # Those limits allow for all that could be built.
            built = evidence.once("TSO.built", plan.names, np.ones(len(plan.names), dtype=bool))
            sent = evidence.result.flows[plan.names].to_numpy()
            full |= (np.minimum(sent - plan.lower, plan.upper - sent) + built < noise).any(axis=1)
        full |= bool(evidence.case.settings.outages) | evidence.fees.any(axis=1)
        return np.asarray(full)

    def _heed_own_price(self) -> Mask:
        """A cap that binds elsewhere does nothing for a seller whose own price is below it.

        Returns where the cap may relieve any part of a mark-up: its own price is at the cap, but
        that of no load is, or a full branch may lie between it and the load that is shed.
        """
        evidence, demand, market = self._evidence, self._parties.demand, self._market
        own = self._at_cap[:, self._first]
        room = (evidence.case.settings.price_cap or 0.0) - evidence.prices
        reached = sum_by(room <= AT_THE_CAP * evidence.level, market, len(market))[:, market] > 0
        below = room > AT_THE_CAP * evidence.level + reached * self._lost_on_the_way()
        room = np.where((demand.sheddable > 0) & below, room, np.inf)
        room = least_by(room, market, len(market))[:, self._own_place]
        sheds = demand.unserved + 0 * evidence.prices > AT_THE_CAP * evidence.mw
        apart = (self._apart & ~sheds[:, self._parties.sources.bus])[:, self._first]
        loose = own & ((self._headroom > 0) | ((self._shed > 0) & apart))
        self._headroom = np.where(loose, np.inf, np.where(own, self._headroom, room))
        self._shed = np.where(own & ~loose, self._shed, 0.0)
        return np.asarray(loose)

    def _above_the_cap(self) -> Floats:
        """By place. Where all load is shed, any price above the cap clears, and none is paid."""
        evidence, place = self._evidence, self._place
        excess = evidence.prices - (evidence.case.settings.price_cap or 0.0)
        excess = np.where(self._parties.demand.unserved > 0, np.maximum(excess, 0.0), np.inf)
        return np.nan_to_num(least_by(excess, place, len(place)), posinf=0.0)[:, self._own_place]

    def across_strikes(self) -> Iterator[tuple[Mask, Branch]]:
        """Each stretch of prices beyond a cap or floor at which revenue is not concave.

        Selling Δ more moves the price by −σ (Δ − shed), and not at all below the k of the price
        cap.
        """
        shape, segmented = self.price.shape, self._evidence.rules.segmented
        shed = self._shed * (1.0 if segmented else self._share) + np.zeros(shape)
        for stretches in self._contracts.stretches():
            low, high, forward, paid, beyond = np.zeros((5, *shape))
            for place, *figures in stretches:
                for column, values in zip((low, high, forward, paid, beyond), figures, strict=True):
                    column[:, place] = values
            x, paid = self._whole - self._spread * forward, self._spread * paid
            # At a buyer's kink, it may count on either slope, and so on the less tempting one.
            sigma = np.where((x >= 0) == (high <= 0), *self._slopes)
            far = (beyond > 0) & (sigma > 0) & np.isinf(self._most) & (self._spread > 0)
            if not far.any():
                continue
            sigma, top = np.where(far, sigma, 1.0), np.where(shed > 0, 0.0, self._headroom)
            least = np.maximum(shed - np.minimum(high, top) / sigma, self._least)
            rate = self._net + sigma * (shed - x)
            pieces = [
                (far, Branch(sigma * shed * x - paid, rate, sigma, least, shed - low / sigma))
            ]
            if (capped := far & (low <= top) & (top <= high) & np.isfinite(top)).any():
                top = np.where(capped, top, 0.0)
                flat = top * x - paid, self._net + top, 0 * sigma, self._least, shed - top / sigma
                pieces.append((capped, Branch(*flat)))
            turn = self.bus * segmented
            for among, branch in pieces:
                among = among & (branch.least <= branch.most)
                for now in np.unique(turn[among.any(axis=0)]):
                    yield among & (turn == now), branch

    def across_the_cap(self, most_withheld: Floats) -> Iterator[tuple[Mask, Branch]]:
        """The far side of the cap's kink, for the places where revenue is not concave across it.

        With a position x and a slope σ, the price leaves the cap after k more MW: the load that is
        shed, or −headroom / σ. Revenue is concave across k unless x + k < 0, as for a net buyer.
        Each round has at most one market of each seller.
        """
        if self._evidence.case.settings.price_cap is None:
            return
        x, sigma, segmented = self._position, self._slope, self._evidence.rules.segmented
        shed = self._shed if segmented else self._shed * self._share
        sheds, noise = self._shed > 0, NEGLIGIBLE * self._evidence.mw
        k = np.where(sheds, shed, -ratio(self._headroom, sigma, otherwise=np.inf))
        open_ = (
            (sigma > 0) & np.isfinite(k) & np.isinf(self._most) & (segmented | (self._share > 0))
        )
        k = np.where(open_, k, 0.0)
        if segmented:
            convex = open_ & (x + k < -noise) & (k >= self._least)
        else:
            position, move = (sum_by(a * open_, self.seller, len(self.head)) for a in (x, k))
            convex = open_ & ((position + move < -noise) & (-move <= most_withheld))[:, self.seller]
        # Beyond k, the price is p + step − slope × Δ.
        step, slope = np.where(sheds, sigma * k, -sigma * k), sigma * sheds
        least = np.where(sheds, k, np.minimum(self._least, k))
        rate = self._net - self._above_the_cap() + step - slope * x
        far = Branch(step * x, rate, slope, least, np.where(sheds, np.inf, k))
        turn = self.bus * segmented
        for now in np.unique(turn[convex.any(axis=0)]):
            yield convex & (turn == now), far


def _shares(response: Floats, stand_ins: Mask, area: Ints) -> Floats:
    """Each bus's share of its area's response. Flat curves have it all.

    In an area without any, it goes to the first of the `stand_ins`.
    """
    total = sum_by(response, area, len(area))[..., area]
    number = np.where(stand_ins, np.arange(len(area)), np.inf)
    is_first = stand_ins & (number == least_by(number, area, len(area))[area])
    weight = np.where(total > 0, np.where(np.isinf(total), np.isinf(response), response), is_first)
    return ratio(weight, sum_by(weight, area, len(area))[..., area], otherwise=0.0)
