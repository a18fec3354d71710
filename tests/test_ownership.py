"""A player with an owner is treated as its twin in the case's tables is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gridnash

DESIGNS = ["competitive", "poolco", "bilateral", "bilateral-arbitrage", "extended-cournot"]
PERIODS = [dict(name="night", hours=3), dict(name="day", hours=2), dict(name="peak", hours=1)]


@dataclass
class Plant(gridnash.Player):
    """A row of `generators`. It is stated by its costs, its objective or its condition."""

    name: str
    bus: str
    firm: str
    marginal_cost: float
    cost_slope: float = 0.0
    capacity: float = np.inf
    style: str = "cost"

    def kkt(self, m):
        m.owned_by(self.firm)
        g, price = m.variable("output", lower=0, upper=self.capacity), m.energy.price(self.bus)
        cost = self.marginal_cost * g + self.cost_slope * g**2 / 2
        m.energy.sell(self.bus, g)
        if self.style == "cost":
            m.cost(cost)
        elif self.style == "objective":
            m.maximise(price * g - cost)
        else:
            m.condition(g, self.marginal_cost + self.cost_slope * g - price)
            m.surplus(price * g - cost)


@dataclass
class Battery(gridnash.Player):
    """A row of `storage`."""

    name: str
    bus: str
    firm: str
    capacity: float
    energy: float
    charge_efficiency: float
    initial_level: float

    def kkt(self, m):
        m.owned_by(self.firm)
        c, d = (m.variable(name, lower=0, upper=self.capacity) for name in ("charge", "discharge"))
        level = m.variable("level", lower=0, upper=self.energy)
        stored = m.hours * (self.charge_efficiency * c - d)
        m.constraint("balance", level == m.previous(level, first=self.initial_level) + stored)
        m.maximise(m.energy.price(self.bus) * (d - c))
        m.energy.sell(self.bus, d - c)


def twins(seed, design, feature):
    """A case, and the same one with some of its rows as players."""
    random, buses = np.random.default_rng(seed), ["1", "2", "3"]

    def between(low, high):
        return float(random.uniform(low, high))

    plants = [
        dict(
            name=f"g{k}",
            bus=buses[k % 3],
            firm=firm,
            marginal_cost=between(10, 30),
            cost_slope=between(0.02, 0.2),
            capacity=between(90, 200),
        )
        for k, firm in enumerate("ABCAD")
    ]
    curve = dict(intercept=between(80, 120), slope=between(0.3, 0.6))
    if design == "extended-cournot":
        curve = dict(quantity=between(60, 90), elasticity=-0.5, price=40)
    tables = dict(
        buses=buses,
        lines=[
            dict(name=a + b, from_bus=a, to_bus=b, reactance=0.1, limit=between(15, 60))
            for a, b in ("12", "23", "13")
        ],
        demands=[dict(name=f"d{bus}", bus=bus, **curve) for bus in buses],
    )
    stores = []
    if feature == "cap":
        tables["price_cap"] = between(30, 42)
        for demand in tables["demands"]:  # Among several buses, it is open which sheds load.
            demand["bus"] = "1"
    if feature in ("contracts", "cartel", "conduct"):
        tables["firms"] = pd.DataFrame(index=pd.Index(list("ABCD"), name="name"))
    if feature == "contracts":
        tables["contracts"] = [
            dict(name=firm, seller=firm, bus="2", quantity=between(10, 50), strike=35)
            for firm in "AD"
        ]
    if feature == "cartel":
        tables["firms"]["cartel"] = ["", "ring", "", "ring"]
    if feature == "conduct":
        tables["firms"]["conduct"] = [0.4, 1, 1, 0]
    if feature in ("periods", "storage"):
        column, level = next(iter(curve.items()))
        rows = {"period": ["night", "day", "peak"], "d1": level * np.array([0.5, 1, 1.5])}
        tables |= dict(periods=PERIODS, series={f"demands.{column}": rows})
    if feature == "storage":
        size = dict(capacity=15, energy=between(20, 40), charge_efficiency=0.95, initial_level=0)
        stores = [dict(name="s", bus="1", firm="B", **size)]
    styles = random.permutation(["cost", "objective", "condition"])
    players = [Plant(**row, style=style) for row, style in zip(plants[3:], styles, strict=False)]
    players += [Battery(**row) for row in stores]
    whole = gridnash.Case(**tables, generators=plants, storage=stores)
    return whole, gridnash.Case(**tables, generators=plants[:3]), players


def assert_same_tables(a, b):
    assert_frame_equal(a.sort_index(), b.sort_index(), rtol=1e-6, atol=1e-6)


def assert_twins(result, twin):
    for table in ("prices", "consumption", "unserved", "flows", "firms", "settlement"):
        assert_same_tables(getattr(result, table), getattr(twin, table))
    for figure in ("hhi", "cost", "welfare", "producer_surplus", "congestion_rent"):
        assert getattr(result, figure) == pytest.approx(getattr(twin, figure), abs=1e-6), figure
    own = result.assets.drop(columns="firm")
    assert_allclose(own, twin.generator_totals.loc[own.index, own.columns], atol=1e-6)
    assert result.solver == twin.solver
    assert list(result.notes) == [note for note in twin.notes if "a store can charge" not in note]
    ours, theirs = gridnash.welfare_loss(result), gridnash.welfare_loss(twin)
    assert ours.deadweight_loss == pytest.approx(theirs.deadweight_loss, abs=1e-6)
    assert ours.transfer == pytest.approx(theirs.transfer, abs=1e-6)


FEATURES = ["plain", "cap", "contracts", "cartel", "conduct", "periods", "storage"]
GAMES = [(d, f) for d in DESIGNS for f in FEATURES if (d, f) != ("extended-cournot", "cap")]


@pytest.mark.parametrize(("design", "feature"), GAMES)
@pytest.mark.slow
def test_an_owned_player_is_its_built_in_twin(design, feature):
    whole, rest, players = twins(GAMES.index((design, feature)), design, feature)
    result = gridnash.solve(rest, design, players=players)
    assert_twins(result, gridnash.solve(whole, design))
    verification = gridnash.verify(result)
    assert verification.ok, verification.checks
