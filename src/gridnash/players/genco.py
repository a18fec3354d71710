"""Generating companies, after Hobbs (2001). Conduct κ runs from 0 (price taker) to 1 (Cournot)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ratio, sum_by
from gridnash.case import Plants
from gridnash.markets import At, Game, Player
from gridnash.mcp import Expression
from gridnash.schema.tables import PRICE_TAKERS


class Sellers(NamedTuple):
    """A seller is one strategic firm in one area, or all the price takers there."""

    names: pd.Index
    of_plant: Ints
    area: Ints
    conduct: Floats

    @staticmethod
    def of(plants: Plants, area: Ints) -> "Sellers":
        firm = np.where(plants.conduct > 0, plants.firm, len(plants.firms))
        key = firm * len(area) + area[plants.bus]
        _, first, of_plant = np.unique(key, return_index=True, return_inverse=True)
        names = plants.firms.append(pd.Index([PRICE_TAKERS]))[firm[first]]
        return Sellers(names, of_plant, area[plants.bus[first]], plants.conduct[first])

    def outlets(self, buyers: Mask, area: Ints) -> tuple[Ints, Ints]:
        """Pair each seller with each bus in its area that has a buyer."""
        (buses,) = np.nonzero(buyers)
        seller, outlet = np.nonzero(self.area[:, None] == area[buses])
        return seller, buses[outlet]


@dataclass
class GenCo(Player):
    """What the firms do in every design: run each plant until marginal cost meets its worth."""

    plants: Plants
    name = "GenCo"

    def produce(self, m: Game, worth: Expression) -> Expression:
        """The plants' outputs, where a further MW from each is `worth` this much to its owner."""
        bands = self.plants.bands()
        g = m.variable("band", bands.labels, bands.lower, bands.upper)
        straight = bands.exponent == 1
        marginal_cost = bands.cost + bands.slope * straight * g
        if len(bent := np.flatnonzero(~straight)):
            marginal_cost += (bands.slope[..., bent] * g[bent] ** bands.exponent[bent]).sum_by(
                bent, g.size
            )
        m.condition(g, marginal_cost - worth[bands.plant])
        output = g.sum_by(bands.plant, len(self.plants.names))
        m.report("output", output)
        return output


class PoolGenCo(GenCo):
    """Sells at its plants' buses, and expects G more MW to lower all prices by κ G / B."""

    def kkt(self, m: Game) -> None:
        plants, sellers = self.plants, Sellers.of(self.plants, m.energy._area)
        _, response, bend = m.energy._close()
        B = sum_by(response, m.energy._area, m.energy._areas)[..., sellers.area]
        moves_price = (sellers.conduct > 0) & (B > 0) & np.isfinite(B)

        # One variable a firm, rather than κ G / B in each plant's row, keeps the matrix sparse.
        reach = np.where(moves_price, np.inf, 0.0)
        markup = m.variable("markup", sellers.names, -reach, reach, start=0.0)
        g = self.produce(m, m.energy.price(At(plants.bus)) - markup[sellers.of_plant])
        G = g.sum_by(sellers.of_plant, markup.size)
        bent = bend.sum_by(m.energy._area, m.energy._areas)[sellers.area]
        per_conduct = np.where(moves_price, ratio(1.0, sellers.conduct), 0.0)
        m.condition(markup, per_conduct * (np.where(moves_price, B, 0.0) + bent) * markup - G)

        m.energy.sell(At(plants.bus), g)
        m.report("plant_price", m.energy.price(At(plants.bus)))


@dataclass
class BilateralGenCo(GenCo):
    """Sells to each bus, pays the fees, and expects s more MW to lower the price there by κ β s.

    A bus with only fixed load has no β. Firms compete for it on price, unless there is `resale`:
    then strategic firms leave it to the arbitrager, who would otherwise resell it elsewhere.
    Price takers then earn the same everywhere, so they sell at one bus only.
    """

    resale: bool = False

    def kkt(self, m: Game) -> None:
        plants, sellers = self.plants, Sellers.of(self.plants, m.energy._area)
        buyers, response, bend = m.energy._close()
        seller, bus = sellers.outlets(buyers, m.energy._area)
        count = len(sellers.names)
        kappa, beta = sellers.conduct[seller], ratio(1.0, response[..., bus], otherwise=0.0)

        further = np.diff(seller, prepend=-1) == 0
        stays_out = self.resale & np.where(kappa > 0, response[..., bus] == 0, further)
        may_buy = self.resale & (sum_by(plants.min_output, sellers.of_plant, count) < 0)
        s = m.variable(
            "sales",
            _pairs(sellers.names, seller, m.energy.prices.labels, bus),
            lower=np.where(may_buy[..., seller] & ~stays_out, -np.inf, 0.0),
            upper=np.where(stays_out, 0.0, np.inf),
            start=0.0,
        )
        theta = m.variable("marginal_value", sellers.names)
        p, w = m.energy.price, m.transmission.price
        worth, markup = theta[sellers.of_plant] + w(At(plants.bus)), kappa * beta * s
        if bend.terms:  # β = 1 / (response + bend).
            markup /= 1 + beta * bend[bus]
        g = self.produce(m, worth)
        m.condition(s, theta[seller] + w(At(bus)) - p(At(bus)) + markup)
        m.condition(theta, g.sum_by(sellers.of_plant, count) - s.sum_by(seller, count))

        m.energy.sell(At(bus), s)
        m.transmission.buy(At(bus), s)
        m.transmission.sell(At(plants.bus), g)
        m.report("plant_price", worth)
        m.report("sales_markup", markup)


@dataclass
class ExtendedGenCo(GenCo):
    """Yan (2015): load is fixed, and firms expect G more MW to lower the price by κ P G / (|ε| Q).

    The hub is the load, so P is the mean of the nodal prices, weighted by load. A plant's own
    nodal price is then P − Σ α PTDF. `load` and `elastic_load`, |ε| Q, are by bus.
    """

    load: Floats
    elastic_load: Floats

    def kkt(self, m: Game) -> None:
        plants, area, areas = self.plants, m.energy._area, m.energy._areas
        sellers, hubs = Sellers.of(plants, area), pd.RangeIndex(areas)
        weight = ratio(self.load, sum_by(self.load, area, areas)[..., area], otherwise=0.0)
        elastic = sum_by(self.elastic_load, area, areas)[..., sellers.area]

        P = m.variable("price", hubs)
        # An elasticity has no meaning at a price below 0, where it would turn the mark-up round.
        level = m.variable("price_above_zero", hubs, lower=0.0)
        markup = m.variable("markup", sellers.names, start=0.0)
        g = self.produce(m, m.energy.price(At(plants.bus)) - markup[sellers.of_plant])
        G = g.sum_by(sellers.of_plant, markup.size)
        given = level[sellers.area].held()

        m.condition(P, P - (weight * m.energy.prices).sum_by(area, areas))
        m.condition(level, level - P)
        m.condition(markup, markup - ratio(sellers.conduct, elastic, 0.0) * G * given)
        m.energy.sell(At(plants.bus), g)
        m.report("plant_price", P[area[plants.bus]])


def _pairs(sellers: pd.Index, seller: Ints, buses: pd.Index, bus: Ints) -> pd.MultiIndex:
    codes, names = sellers.factorize()
    return pd.MultiIndex([names, buses], [codes[seller], bus], verify_integrity=False)
