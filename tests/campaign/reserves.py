"""Markets with operating reserves, and their judge.

An odd seed adds reserves to one of the usual markets, with all its features. The judge checks their
clearing and money, and `verify` the rest. An even seed draws a pool without limits on the grid,
where the judge also solves all holders' problems again as one linear programme, at the marginal
revenues and costs of the result. Each reserve names its product.
"""

from collections import defaultdict
from random import Random

import numpy as np
from scipy.optimize import linprog

import gridnash
from campaign import generator

SEEDS = range(300_000, 400_000)
_TOLERANCE = 1e-5


class Drawn:
    def __init__(self, case, base=None):
        self._case, self.design, self.is_plain = case, case.market, base is None
        self.features = base.features if base else set()
        self.settings, self.responding = (base.settings, base.responding) if base else ({}, False)

    def case(self):
        return self._case


def draw(seed):
    rng = Random(seed)
    base = generator.draw(seed) if seed % 2 else None
    return Drawn(with_reserves(base.case() if base else _pool(rng), rng), base)


def with_reserves(case, rng):
    buses, reserves, offers = list(case.buses.index), [], []
    for product in rng.sample(["spin", "fast", "lower"], rng.choice([1, 1, 2, 3])):
        down = product == "lower"
        zones = ["", *rng.sample(buses, min(len(buses), rng.choice([0, 1, 2])))]
        for zone in zones:
            row = dict(name=f"{product} {zone}".strip(), product=product, zone=zone)
            row |= dict(direction="down" if down else "up", duration=rng.choice([0, 0.5, 1, 3]))
            row |= dict(
                requirement=rng.choice([0, 5, 20, 60]), shortage_price=rng.choice([60, 400])
            )
            if rng.random() < 0.4:
                row |= dict(intercept=rng.choice([10, 40]), slope=rng.choice([0.2, 1]))
            row |= dict(
                supply_response=rng.choice([0, 0, 3]), conduct=rng.choice([None, None, 0, 1])
            )
            reserves.append(row)
        for holder, bus in _holders(case, down):
            terms = dict(price=rng.choice([0, 1, 4, 9]), limit=rng.choice([np.inf, 10, 30]))
            if down and holder in case.demands.index:
                terms["limit"] = min(terms["limit"], 15)
            served = [zone for zone in zones if zone in ("", bus)] if rng.random() < 0.7 else []
            offers += [
                dict(generator=holder, reserve=f"{product} {z}".strip(), **terms) for z in served
            ]
    return case.replace(reserves=reserves, reserve_offers=offers or None)


def _holders(case, down):
    """All that the manual does not say are refused."""
    for table in ("generators", "storage", "bidders", "factories", "demands"):
        rows = getattr(case, table)
        if table == "demands" and (
            (case.price_cap is not None and not down) or case.name == "pool"
        ):
            continue
        if table == "demands" and case.market == "bilateral" and not down:
            rows = rows[rows["intercept"].isna() & ~(rows["elasticity"] < 0)]
        if down and table in ("storage", "factories"):
            capped = table == "factories" or "storage.max_level" in case.series
            rows = rows[:0] if capped else rows[np.isinf(rows["max_level"])]
            if table == "factories":
                rows = case.factories[case.factories["capital_cost"].isna()]
        if down and table == "generators":
            rows = rows[rows["capital_cost"].isna()]
        yield from rows["bus"].items()


def _pool(rng):
    def some(*choices, count=4):
        return [rng.choice(choices) for _ in range(count)]

    hours = rng.choice([[1], [1, 2], [2, 1, 0.5]])
    periods = [f"t{t}" for t in range(len(hours))]
    store = dict(
        name="S", bus="b", firm=rng.choice(["", "A"]), capacity=30, energy=rng.choice([20, 90])
    )
    store |= dict(
        initial_level=rng.choice([0, 15]), charge_efficiency=0.9, discharge_efficiency=0.8
    )
    tops = {"D": dict(zip(periods, some(60, 100, 160), strict=False))}
    return gridnash.Case(
        name="pool",
        market=rng.choice(["competitive", "poolco", "poolco", "bilateral-arbitrage"]),
        response="all-curves",
        buses=["a", "b"],
        lines=[dict(from_bus="a", to_bus="b", reactance=0.1)],
        periods=dict(name=periods, hours=hours),
        firms=dict(name=["A", "B"], conduct=some(1, 1, 0.5, 0, count=2)),
        generators=dict(
            name=["G1", "G2", "G3", "G4"],
            bus=some("a", "b"),
            firm=some("A", "B", ""),
            marginal_cost=some(5, 20, 35),
            cost_slope=some(0, 0.1),
            capacity=some(30, 60, 100),
            min_output=some(0, 0, 10),
        ),
        storage=[store],
        bidders=[dict(name="mill", bus="a", value=rng.choice([30, 70]), max_take=25, min_take=5)],
        demands=[dict(name="D", bus="a", intercept=100, slope=0.5)],
        series={"demands.intercept": tops},
    )


def judge(market, result):
    case, faults, provision = market.case(), [], result.reserve_provision
    price, hours = result.reserve_prices, case.periods["hours"] * case.periods["weight"]
    hours = hours.to_numpy() if len(hours) else np.ones(1)
    for name, row in case.reserves.iterrows():
        held = provision.loc[:, provision.columns.get_level_values(0) == name]
        held, rho = held.sum(axis=1).to_numpy(), price[name].to_numpy()
        least, most = (_wanted(row, rho + step) for step in (_TOLERANCE, -_TOLERANCE))
        if (rho < 0).any() or (held < least - 1e-4).any() or (held > most + 1e-4).any():
            faults.append(f"{name} does not clear")
        paid = result.reserve_totals.loc[name, "payment"]
        if not np.isclose(paid, hours @ (rho * held), rtol=_TOLERANCE, atol=1e-3):
            faults.append(f"the payment for {name} is wrong")
    if not np.isclose(result.settlement["total"].sum(), result.welfare, rtol=1e-7, atol=1e-3):
        faults.append("the money does not add up")
    if market.is_plain and (gain := _gain(case, result)) > _TOLERANCE * 1e3:
        faults.append(f"the holders could gain {gain:g}")
    return faults


def _wanted(reserve, price):
    on_the_curve = np.nan_to_num((reserve["intercept"] - price) / reserve["slope"])
    wanted = np.maximum(reserve["requirement"], on_the_curve)
    return np.where(price <= 0, np.inf, np.where(price > reserve["shortage_price"], 0.0, wanted))


def _gain(case, result):
    """It is infinite if the result is outside the holders' limits."""
    now, worth, bounds, rows, balances = {}, {}, {}, [], []
    firm = {**case.generators["firm"], **case.storage["firm"], "mill": ""}
    conduct = (case.firms["conduct"] * (case.market != "competitive")).to_dict() | {"": 0}
    offers = case.reserve_offers.assign(product=lambda t: t["reserve"].str.split().str[0])
    store, level_before = case.storage.loc["S"], None

    def add(key, value, margin, lower, upper):
        now[key], worth[key], bounds[key] = value, hours * margin, (lower, upper)
        return key

    def owned(amounts, unit):
        return sum(mw for other, mw in amounts.items() if firm[other] == firm[unit])

    for t, hours in case.periods["hours"].items():
        made, held = result.generation.loc[t], result.reserve_provision.loc[t]
        price = result.prices.loc[t, "a"]
        value = {unit: price - conduct[firm[unit]] * 0.5 * owned(made, unit) for unit in made.index}
        up, down, hold = defaultdict(dict), defaultdict(dict), defaultdict(dict)
        for (unit, product), own in offers.groupby(["generator", "product"]):
            margin, duration = -own["price"].iloc[0], 0
            for name, reserve in case.reserves.loc[own["reserve"]].iterrows():
                kappa = conduct[firm[unit]]
                if firm[unit] and case.market != "competitive" and not np.isnan(reserve["conduct"]):
                    kappa = reserve["conduct"]
                response = np.nan_to_num(1 / reserve["slope"]) + reserve["supply_response"]
                response *= reserve["requirement"] > 0 or reserve["intercept"] > 0
                margin += result.reserve_prices.loc[t, name]
                if name in held:
                    margin -= kappa * owned(held[name], unit) / response if response else 0
                    duration = max(duration, reserve["duration"])
            mw = max(held.get((name, unit), 0.0) for name in own["reserve"])
            key = add((t, unit, product), mw, margin, 0, min(own["limit"].iloc[0], 1e3))
            (down if product == "lower" else up)[unit][key] = 1
            hold[unit, product == "lower"][key] = duration
        for unit, plant in case.generators.iterrows():
            cost = plant["marginal_cost"] + plant["cost_slope"] * made[unit]
            g = add((t, unit), made[unit], value[unit] - cost, None, None)
            rows += [
                (up[unit] | {g: 1}, plant["capacity"]),
                (down[unit] | {g: -1}, -plant["min_output"]),
            ]
        mill = case.bidders.loc["mill", "value"] - price
        take = add((t, "mill"), result.consumption.loc[t, "mill"], mill, None, None)
        rows += [(up["mill"] | {take: -1}, -5), (down["mill"] | {take: 1}, 25)]
        charged = result.variables.loc[t, ("GenCo.charging", "S")]
        c = add((t, "charge"), charged, -value["S"], 0, 30)
        d = add((t, "discharge"), made["S"] + charged, value["S"], 0, 30)
        level = add((t, "level"), result.storage_levels.loc[t, "S"], 0, 0, store["energy"])
        first = store["initial_level"]
        level_before = level_before or add("start", first, 0, first, first)
        balances.append({level: 1, level_before: -1, c: -0.9 * hours, d: hours / 0.8})
        rows += [(up["S"] | {d: 1, c: -1}, 30), (down["S"] | {d: -1, c: 1}, 30)]
        for end in (level_before, level):
            rows.append(({k: h / 0.8 for k, h in hold["S", False].items()} | {end: -1}, 0))
            rows.append(
                ({k: h * 0.9 for k, h in hold["S", True].items()} | {end: 1}, store["energy"])
            )
        level_before = level

    def matrix(some):
        return np.array([[row.get(key, 0.0) for key in now] for row in some])

    x, margins = np.array(list(now.values())), np.array(list(worth.values()))
    A, b, E = matrix(row for row, _ in rows), np.array([most for _, most in rows]), matrix(balances)
    if (A @ x - b).max() > _TOLERANCE or abs(E @ x).max() > _TOLERANCE:
        return np.inf
    best = linprog(-margins, A, b, E, np.zeros(len(E)), list(bounds.values()))
    return -best.fun - margins @ x
