"""Draw the random markets of a recording. Tests read them from `cases.json`, not from here.

Costs are strictly convex and no two numbers tie, so that nearly every figure is unique.
"""

import json
from functools import cache

import numpy as np
import pandas as pd

import gridnash
from releases import HOME
from releases.players import KINDS

DESIGNS = ("competitive", "poolco", "bilateral", "bilateral-arbitrage", "extended-cournot")
_PERIODS = ("night", "noon", "evening")

# Each design gets each mix, less the features that it refuses.
_MIXES = (
    ("storage", "ramps", "permits", "links"),
    ("investment", "fuels", "contracts", "outages", "reserve"),
    ("price_cap", "responses", "steps", "flowgates", "one_city"),
    ("cartel", "storage", "contracts", "budgets"),
    ("conjectures", "expansion", "bidders", "permits", "cartel"),
    ("losses", "factories", "fuels", "links", "investment"),
    ("players", "outages", "steps", "negative_load"),
    ("nonlinear", "losses", "fitted_curves"),
    ("price_cap", "storage", "players", "bidders", "investment", "permits"),
)
_REFUSED = {
    "bilateral": {"losses"},
    "bilateral-arbitrage": {"losses"},
    "extended-cournot": {"losses", "price_cap", "players"},
}


@cache
def random_cases(release):
    return json.loads((HOME / release / "cases.json").read_text("utf-8"))


def auction_case():
    """One schedule is best, and one plant is at the margin in each hour."""
    return gridnash.Case(
        buses=["A"],
        periods=dict(name=["1", "2", "3", "4"]),
        generators=dict(name=["base", "mid", "peak"], bus="A", capacity=[100, 60, 50])
        | dict(min_stable=[30, 15, 5], marginal_cost=[11, 23, 47], cost_slope=[0.02, 0.05, 0.1])
        | dict(no_load_cost=[210, 95, 20], start_cost=[800, 170, 35], min_up=[2, 2, 0])
        | dict(history=[5, -3, -3]),
        demands=[dict(name="D", bus="A", quantity=70)],
        bidders=[dict(name="fleet", bus="A", value=31, slope=0.4, max_take=12, max_energy=19)],
        series={"demands.quantity": dict(period=["1", "2", "3", "4"], D=[62, 131, 183, 84])},
    )


def short_case():
    """Its second period has more load than capacity."""
    return gridnash.Case(
        buses=["A"],
        periods=dict(name=["low", "high"]),
        generators=[dict(name="G", bus="A", marginal_cost=20, cost_slope=0.1, capacity=100)],
        demands=[dict(name="D", bus="A", quantity=50)],
        series={"demands.quantity": dict(period=["low", "high"], D=[50, 150])},
    )


def built(data):
    """The case and the players that an entry of `cases.json` describes."""
    series = {
        name: pd.DataFrame(table).rename_axis("period") for name, table in data["series"].items()
    }
    players = [KINDS[kind](bus) for kind, bus in data["players"].items()]
    return as_released(gridnash.Case(**data["case"], series=series)), players


def as_released(case):
    """Firms in 0.1.0 counted every curve, and it had no setting for that."""
    return case.replace(response="all-curves") if hasattr(case, "response") else case


def drawn():
    """For each design and mix, the first draw that is verified, and uses its cap and battery."""
    cases = {}
    for place, design in enumerate(DESIGNS):
        for number, mix in enumerate(_MIXES):
            features = [name for name in mix if name not in _REFUSED.get(design, ())]
            draws = (_Draw([place, number, seed], design, features).data for seed in range(60))
            cases[f"{design}-{number}"] = next(filter(_is_sound, draws))
    return cases


def _is_sound(data):
    case, players = built(data)
    try:
        result = gridnash.solve(case, players=players)
    except gridnash.SolveError:
        return False
    sheds = result.unserved.to_numpy().max() > 1
    charges = "battery" not in result.generation or result.generation["battery"].min() < -0.1
    return charges and (case.price_cap is None or sheds) and gridnash.verify(result).ok


class _Draw:
    """A meshed grid of four buses over three periods. Each further method adds a feature."""

    def __init__(self, seed, design, features):
        self.rng, u = np.random.default_rng(seed), self.uniform
        self.plants = [
            dict(name=f"G{k}", bus=bus, firm=firm, marginal_cost=u(8, 35), cost_slope=u(0.05, 0.3))
            | dict(capacity=u(45, 110))
            for k, (bus, firm) in enumerate(zip("ABCDAC", [*"XXYZY", None], strict=True))
        ]
        self.lines = [
            dict(name=a + b, from_bus=a, to_bus=b, reactance=u(0.05, 0.3), limit=u(15, 60))
            for a, b in ("AB", "BC", "CD", "DA", "AC")
        ]
        self.demands = [
            dict(name=f"D{bus}", bus=bus, quantity=u(45, 75), elasticity=-u(0.5, 1.2))
            | dict(price=u(40, 60))
            for bus in "BCD"
        ]
        self.case = dict(
            market=design,
            buses=list("ABCD"),
            periods=dict(name=_PERIODS, hours=[3, 0.5, 2]),
            firms=dict(name=list("XYZ"), conduct=[1, 1, u(0.3, 0.9)]),
            lines=self.lines,
            generators=self.plants,
            demands=self.demands,
        )
        self.series = {
            "demands.quantity": {d["name"]: self.daily(d["quantity"]) for d in self.demands},
            "demands.price": {d["name"]: self.daily(d["price"]) for d in self.demands[::2]},
        }
        self.data = dict(features=features, case=self.case, series=self.series, players={})
        if design != "extended-cournot" and "reserve" not in features:
            self.demands.append(dict(name="town", bus="A", intercept=u(90, 140), slope=u(1, 3)))
        for feature in features:
            getattr(self, feature)(u)

    def uniform(self, low, high):
        return float(f"{self.rng.uniform(low, high):.4g}")

    def by_period(self, low, high):
        return {period: self.uniform(low, high) for period in _PERIODS}

    def daily(self, mean):
        """A swing wide enough for stores and stocks to be worth using."""
        shares = zip(_PERIODS, (0.55, 0.9, 1.3), strict=True)
        return {period: self.uniform(0.9 * s * mean, 1.1 * s * mean) for period, s in shares}

    def storage(self, u):
        self.case["storage"] = [
            dict(name="battery", bus="B", firm="Y", capacity=u(10, 25), energy=u(15, 40))
            | dict(charge_efficiency=u(0.93, 0.99), marginal_cost=u(0.1, 0.5)),
            dict(name="lake", bus="D", firm="Z", capacity=u(20, 30), energy=u(60, 90))
            | dict(charge_capacity=0, inflow=u(2, 6), initial_level=u(20, 40), final_level=u(5, 15))
            | dict(discharge_efficiency=u(0.8, 0.95)),
        ]

    def ramps(self, u):
        for plant in self.plants[::2]:
            plant.update(ramp_up=u(1, 6), ramp_down=u(1, 6))
        self.plants[0]["initial_output"] = u(20, 40)

    def budgets(self, u):
        self.plants[5]["max_energy"] = u(60, 150)

    def steps(self, u):
        self.case["steps"] = [
            dict(generator=p["name"], from_output=u(10, 25), marginal_cost=u(36, 42))
            for p in self.plants[:2]
        ]
        self.plants[3].update(min_output=u(5, 30), fixed_cost=u(20, 90))

    def investment(self, u):
        for plant in self.plants[1::2]:
            plant.update(capacity=u(3, 12), capital_cost=u(10, 60))
        self.plants[5]["max_build"] = u(10, 30)
        self.series["generators.availability"] = {"G5": self.by_period(0.3, 1)}

    def reserve(self, u):
        self.case["reserve_margin"] = u(0.7, 1)

    def expansion(self, u):
        for line in self.lines[::2]:
            line.update(limit=u(2, 6), capital_cost=u(2, 15))

    def links(self, u):
        self.case["buses"].append("E")
        self.case["links"] = [dict(name="DC", from_bus="A", to_bus="E", limit=u(8, 30))]
        self.plants.append(
            dict(name="G6", bus="E", firm="Z", marginal_cost=u(30, 45), cost_slope=u(0.1, 0.3))
        )
        self.demands.append(
            dict(name="DE", bus="E", quantity=u(30, 50), elasticity=-u(0.5, 1), price=u(50, 60))
        )

    def flowgates(self, u):
        self.case["flowgates"] = [dict(name="gate", limit=u(5, 15))]
        self.case["ptdf"] = [dict(flowgate="gate", B=-u(0.2, 0.7), C=u(0.1, 0.4), D=-u(0.1, 0.5))]

    def outages(self, u):
        self.case["outages"] = "all"
        self.lines[0]["emergency_limit"] = u(60, 70)

    def losses(self, u):
        self.case["losses"] = True
        for line in self.lines:
            line["resistance"] = u(0.01, 0.05)

    def permits(self, u):
        self.case["pollutants"] = [dict(name="CO2", cap=u(300, 450)), dict(name="NOx", tax=u(1, 5))]
        self.case["emissions"] = [
            dict(generator=p["name"], CO2=u(0.2, 1), NOx=u(0, 0.5)) for p in self.plants
        ]
        self.case["allowances"] = [dict(firm="X", pollutant="CO2", quantity=u(50, 150))]

    def fuels(self, u):
        self.case["fuels"] = [
            dict(name="gas", price=u(1, 3), slope=u(0.001, 0.004)),
            dict(name="coal", price=u(0.5, 1), limit=u(100, 250)),
        ]
        if self.case["market"] == "extended-cournot":  # Its load cannot give way.
            self.case["fuels"][1]["limit"] = u(350, 450)
        self.series["fuels.price"] = {"gas": self.by_period(1, 3)}
        for plant, fuel in zip(self.plants, ("gas", "gas", "coal", "coal"), strict=False):
            plant.update(fuel=fuel, heat_rate=u(1.5, 2.5))

    def price_cap(self, u):
        self.case["price_cap"] = u(38, 50)
        self.demands.append(dict(name="fixed", bus="C", quantity=u(20, 40)))
        for plant in self.plants:
            plant["capacity"] = u(25, 50)

    def one_city(self, u):
        """Buses at a price cap can share the shed load in many ways, so leave only one."""
        for demand in self.demands:
            demand["bus"] = "C"

    def contracts(self, u):
        self.case["contracts"] = [
            dict(name="CfD", seller="X", buyer="DB", bus="B", quantity=u(5, 20), strike=u(30, 50)),
            dict(name="export", seller="Z", bus="D", quantity=u(2, 10), strike=u(30, 50)),
        ]
        self.case["rights"] = [
            dict(name="FTR", holder="Y", from_bus="A", to_bus="C", quantity=u(5, 15))
        ]

    def responses(self, u):
        self.case["firms"]["supply_response"] = [u(0.5, 3), u(0.5, 3), 0]

    def cartel(self, u):
        self.case["firms"]["cartel"] = ["ring", "ring", None]

    def conjectures(self, u):
        self.case["conjectures"] = [
            dict(firm="Z", line=line, slope=u(0.05, 0.4)) for line in ("CD", "AB")
        ]

    def bidders(self, u):
        self.case["bidders"] = [
            dict(name="fleet", bus="C", value=u(70, 95), slope=u(0.3, 1), max_take=u(15, 30))
            | dict(max_energy=u(40, 70))
        ]
        self.case["bid_steps"] = [
            dict(name="more", bidder="fleet", from_take=u(4, 8), value=u(55, 68))
        ]

    def factories(self, u):
        self.case["factories"] = [
            dict(name="works", bus="D", intensity=u(1, 2.5), deliveries=u(3, 4), capacity=u(4, 5))
            | dict(marginal_cost=u(3, 6), cost_slope=u(0.2, 0.8), product_price=u(180, 220))
            | dict(max_stock=u(3, 9), retention=u(0.97, 0.99), holding_cost=u(0.1, 0.3))
            | dict(capital_cost=u(1, 4), stock_capital_cost=u(0.5, 2))
        ]

    def negative_load(self, u):
        self.demands.append(dict(name="rooftops", bus="B", quantity=-u(3, 9)))

    def fitted_curves(self, u):
        del self.demands[1]["price"]

    def nonlinear(self, u):
        self.plants[0].update(cost_exponent=u(1.2, 1.6), cost_slope=u(0.02, 0.05))
        if self.case["market"] != "extended-cournot":
            self.demands[0].update(curve="constant-elasticity", elasticity=-u(1.2, 1.8))

    def players(self, u):
        self.data["players"] = dict(zip(KINDS, "BCDB", strict=True))
