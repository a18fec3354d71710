"""Firms that sell to each bus."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.case.conduct import Conjectures, response_shares
from gridnash.markets import At, Game
from gridnash.mcp import Expression, Variable
from gridnash.players.genco.markup import Markup, relief_at
from gridnash.players.genco.production import GenCo
from gridnash.players.genco.sellers import Sellers


@dataclass
class BilateralGenCo(GenCo):
    """Sells to each bus, pays the fees, and expects s more MW to lower the price there by κ β s.

    A bus with only fixed load has no β. Firms compete for it on price, unless there is `resale`:
    then strategic firms leave it to the arbitrager, who would otherwise resell it elsewhere.
    Price takers then earn the same everywhere, so they sell at one bus only.
    """

    resale: bool = False
    conjectures: Conjectures | None = None

    def kkt(self, m: Game) -> None:
        plants, sellers = self.plants, Sellers.of(self.plants, m.energy._area)
        buyers, response, _ = m.energy._close()
        seller, bus = sellers.outlets(buyers, m.energy._area)
        count = len(sellers.names)

        further = np.diff(seller, prepend=-1) == 0
        strategic = sellers.conduct[seller] > 0
        inert = response[..., bus] == 0
        if self.resale and (self.capped or sellers.supply_response.any()):
            inert = inert & (response_shares(response, buyers, m.energy._area)[..., bus] == 0)
        stays_out = self.resale & np.where(strategic, inert, further)
        may_buy = self.resale & (sum_by(plants.min_output < 0, sellers.of_plant, count) > 0)
        s = m.variable(
            "sales",
            _pairs(sellers.names, seller, m.energy.prices.labels, bus),
            lower=np.where(may_buy[..., seller] & ~stays_out, -np.inf, 0.0),
            upper=np.where(stays_out, 0.0, np.inf),
            start=0.0,
        )
        theta = m.variable("marginal_value", sellers.names)
        p, w = m.energy.price, m.transmission.price
        worth = theta[sellers.of_plant] + w(At(plants.bus))
        markup, expected = self._markup(m, sellers, seller, bus, s), worth
        if self.conjectures is not None:
            rise = m.variable("fee_markup", range(len(self.conjectures.firm)), start=0.0)
            of_plants = self._own_flows(sellers, sellers.of_plant, plants.bus)
            of_sales = self._own_flows(sellers, seller, bus)
            markup, expected = markup - of_sales.T @ rise, worth - of_plants.T @ rise
        g = self.produce(m, expected)
        if self.conjectures is not None:
            m.condition(
                rise, ratio(1.0, self.conjectures.slope) * rise - (of_plants @ g - of_sales @ s)
            )
        m.condition(s, theta[seller] + w(At(bus)) - p(At(bus)) + markup)
        m.condition(theta, g.sum_by(sellers.of_plant, count) - s.sum_by(seller, count))

        m.energy.sell(At(bus), s)
        m.transmission.buy(At(bus), s)
        m.transmission.sell(At(plants.bus), g)
        m.report("plant_price", worth)
        m.report("sales_margin", p(At(bus)) - w(At(bus)) - theta[seller])

    def _markup(
        self, m: Game, sellers: Sellers, seller: Ints, bus: Ints, s: Variable
    ) -> Expression:
        """κ β (s − F). What a seller counts on for a whole area is spread over it as demand is."""
        (buyers, response, bend), area = m.energy._close(), m.energy._area
        kappa, own, rivals = sellers.conduct[seller], response[..., bus], sellers.supply_response
        forwards, buses, exposed = self.forwards, np.arange(len(area)), Expression.of(s)
        bent = bend[bus]
        if rivals.any() or len(forwards.firm) or self.capped:
            share = response_shares(response, buyers & self.resale, area)
            bent_share = _on_the_curves(share, response, bend, area)
            own = own + rivals[..., seller] * share[..., bus]
            if bend.terms and rivals.any():
                bent += rivals[..., seller] * (bent_share - share)[bus]
            if self.resale:
                F = sellers.forward_in_area(forwards, self.plants, area)[..., seller]
                exposed -= bent_share[bus] * F
            else:
                exposed -= sellers.forward(forwards, self.plants, seller, bus, buses)
        beta = ratio(1.0, own, otherwise=0.0)
        if not self.capped:
            markup = kappa * beta * exposed
            return markup / (1 + beta * bent) if bend.terms else markup

        moves = kappa * beta > 0
        if self.resale:  # The cap bounds a mark-up even where demand does not respond.
            moves |= (kappa * share[..., bus] > 0) & (own == 0)
        place, of_bus = (area[bus], area) if self.resale else (bus, buses)
        capped, relief = Markup(m, s.labels, moves, capped=True), relief_at(m, place, of_bus)
        slope = (np.where(moves, own, 0.0) + bent) * ratio(1.0, kappa, otherwise=0.0)
        capped.follow(m, slope, exposed, relief * bent_share[bus] if self.resale else relief)
        capped.hold_back_shedding(m, place, of_bus)
        return capped.value

    def _own_flows(self, sellers: Sellers, seller: Ints, bus: Ints) -> sp.csr_array:
        """For each conjecture, the flow that a MW injected by each `seller` at a `bus` adds."""
        assert self.conjectures is not None
        firm, _, ptdf = self.conjectures
        own = self.plants.owners.head[firm][:, None] == sellers.head[seller]
        return sp.csr_array(own * ptdf[:, bus])


def _on_the_curves(share: Floats, response: Floats, bend: Expression, area: Ints) -> Expression:
    """Each bus's share of its area's response, given the `share` on the curves' tangents."""
    if not bend.terms:
        return Expression.of(share)
    areas = int(area.max()) + 1
    change = bend * ratio(1.0, sum_by(response, area, areas)[..., area], otherwise=0.0)
    return (share + change) / (1 + change.sum_by(area, areas)[area])


def _pairs(sellers: pd.Index, seller: Ints, buses: pd.Index, bus: Ints) -> pd.MultiIndex:
    codes, names = sellers.factorize()
    return pd.MultiIndex([names, buses], [codes[seller], bus], verify_integrity=False)
