"""Markets with scenarios, and their judges.

An even seed takes a market of the campaign, with all its features, and gives it scenarios with
other loads. Each scenario must come out as it does alone. An odd seed has averse firms that build
at one bus. Its judge asks a linear programme for weights that bear out what was built.
"""

from copy import deepcopy
from random import Random

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import gridnash
from campaign import generator
from campaign.market import Market

SEEDS = range(400_000, 500_000)
_BUILT = ("capital_cost", "energy_capital_cost", "stock_capital_cost")


def draw(seed):
    return Investors(seed) if seed % 2 else Repeated(seed)


def _chances(rng, count):
    odds = np.array([rng.choice([1, 1, 2, 3, rng.uniform(0.2, 5)]) for _ in range(count)])
    return odds / odds.sum()


class Repeated:
    def __init__(self, seed):
        rng, base = Random(seed), generator.draw(generator.FIRST_WITH_ASSETS + seed % 100_000 // 2)
        self.design, self.features, self.settings = base.design, base.features, base.settings
        self.responding, self.chances = base.responding, _chances(rng, rng.choice([2, 3]))
        rows = [row for table in base.tables.values() for row in table]
        self.builds = "reserve_margin" in base.settings or any(c in r for r in rows for c in _BUILT)
        self.differs = not self.builds or rng.random() < 0.5
        self.parts = [deepcopy(base) for _ in self.chances]
        for part in self.parts:
            factor = rng.uniform(0.7, 1.0) if self.differs else 1.0
            for row in part.tables["demands"]:
                if np.min(row.get("quantity", 0)) > 0 and row.get("elasticity"):
                    row["quantity"] = list(
                        factor * np.broadcast_to(row["quantity"], len(base.hours))
                    )
        self.averse = self.differs and rng.random() < 0.6 and not base.tables.get("ownership")
        self.traded = rng.random() < 0.4

    def case(self):
        cases, names = [part.case() for part in self.parts], "abc"[: len(self.parts)]

        def stacked(frames):
            return pd.concat(frames, keys=list(names), names=["scenario"])

        first = cases[0]
        risk = {}
        if self.averse:
            risk = dict(
                risk_trading=self.traded, consumer_risk_aversion=0.6, consumer_risk_tail=0.4
            )
            risk["firms"] = first.firms.assign(risk_aversion=0.5, risk_tail=0.3)
        return first.replace(
            scenarios={"name": list(names), "probability": self.chances},
            periods=stacked([case.periods[["hours", "weight"]] for case in cases]),
            series={key: stacked([case.series[key] for case in cases]) for key in first.series},
            **risk,
        )

    @staticmethod
    def judge(market, result):
        if market.builds and market.differs:  # No scenario stands alone, so `verify` must judge.
            return []
        if market.builds and any("another would give another result" in n for n in result.notes):
            return []  # A rent may be split in any way among scenarios, and it places the curves.
        faults = []
        for part, (name, ours) in zip(market.parts, result.scenario_totals.iterrows(), strict=True):
            alone = gridnash.solve(part.case())
            size = 1 + abs(alone.demand_totals.to_numpy()).sum()
            # At a price cap it may be open whose load is shed, and with losses or a plant whose
            # cost is the cap, how much. Then only the cost is the same, or only the prices.
            totals = ["welfare", "cost"] if "price_cap" in market.settings else ["welfare"]
            prices = result.prices[(result.case.periods["scenario"] == name).to_numpy()].to_numpy()
            capped = np.isclose(prices, market.settings.get("price_cap", np.inf)).any()
            if capped and np.allclose(prices, alone.prices, rtol=1e-6, atol=1e-6, equal_nan=True):
                continue
            if all(abs(ours[total] - getattr(alone, total)) > 1e-6 * size for total in totals):
                faults.append(f"{name} has a welfare of {ours['welfare']}, not {alone.welfare}")
        return faults


class Investors(Market):
    """A third have fixed loads and flat costs, so their plans jump as the weights change."""

    def __init__(self, seed):
        rng = Random(seed)
        self.fixed = rng.random() < 1 / 3
        design = "competitive" if self.fixed else rng.choice(["competitive", "poolco", "bilateral"])
        count, blocks = rng.choice([2, 2, 3, 5, 8]), [rng.choice([1, 2, 5]) for _ in range(3)]
        blocks = blocks[: rng.choice([1, 2, 3])]
        super().__init__(design, blocks * count)
        self.chances, self.scenario = _chances(rng, count), np.repeat(range(count), len(blocks))
        self.buses, self.settings["response"] = ["n"], "all-curves"

        def by_period(low, high):
            return [rng.uniform(low, high) for _ in self.hours]

        def attitude():
            return rng.choice([0, 0.2, 0.5, 0.9, 1]), rng.choice([0.05, 0.3, 0.5, rng.random()])

        if rng.random() < 0.4:
            omega, tail = attitude()
            self.settings |= dict(consumer_risk_aversion=omega, consumer_risk_tail=tail)
            self.settings["risk_trading"] = True
        for firm in "ABC"[: rng.choice([1, 2, 3])]:
            omega, tail = attitude()
            self.add("firms", name=firm, risk_aversion=omega, risk_tail=tail)
            for number in range(rng.choice([1, 2])):
                plant = dict(
                    name=f"{firm}{number}", bus="n", firm=firm, capacity=rng.choice([0, 15])
                )
                plant |= dict(marginal_cost=by_period(5, 40), availability=by_period(0.4, 1))
                self.add("generators", capital_cost=rng.uniform(3, 20) * sum(blocks), **plant)
        if self.fixed:
            self.add("generators", name="backstop", bus="n", marginal_cost=200)
            self.add("demands", name="D", bus="n", quantity=by_period(30, 100))
        else:
            self.add("demands", name="D", bus="n", intercept=by_period(60, 160), slope=1)

    def case(self):
        case, names = super().case(), [f"s{number}" for number in range(len(self.chances))]
        return case.replace(
            scenarios={"name": names, "probability": self.chances},
            periods=case.periods.assign(scenario=np.array(names)[self.scenario]),
        )

    @staticmethod
    def judge(market, result):
        count, price = len(market.chances), result.prices["n"].to_numpy()
        firms = {firm.name: firm for firm in market.rows("firms")}
        money = {name: np.zeros(count) for name in (*firms, None, "welfare")}
        rents, built, faults = {}, result.built["built"], []
        for t, (s, hours) in enumerate(zip(market.scenario, market.hours, strict=True)):
            plants, made = market.rows("generators", t), result.generation.iloc[t]
            demand, served = market.rows("demands", t)[0], made.sum()
            wanted = demand.quantity if market.fixed else max(demand.intercept - price[t], 0)
            faults += ["the market does not clear"] * bool(abs(served - wanted) > 1e-5)
            if not market.fixed:
                money["welfare"][s] += hours * (demand.intercept - served / 2) * served
            for plant in plants:
                own = sum(made[other.name] for other in plants if other.firm == plant.firm)
                margin = price[t] - plant.marginal_cost - own * (market.design != "competitive")
                output, new = made[plant.name], built.get(plant.name, 0.0)
                room = plant.availability * (plant.capacity + new) - output
                if max(min(margin, room), min(-margin, output), -room) > 1e-5:
                    faults.append(f"{plant.name} is not at its best in period {t}")
                money[plant.firm][s] += hours * (price[t] - plant.marginal_cost) * output
                money["welfare"][s] -= hours * plant.marginal_cost * output
                rent = rents.setdefault(plant.name, np.zeros(count))
                rent[s] += hours * plant.availability * max(margin, 0)
        new = [plant for plant in market.rows("generators") if plant.firm]
        attitudes = {name: [(firm.risk_aversion, firm.risk_tail)] for name, firm in firms.items()}
        if market.settings.get("risk_trading"):
            consumers = [market.settings[f"consumer_risk_{part}"] for part in ("aversion", "tail")]
            attitudes = {"welfare": [consumers, *(own[0] for own in attitudes.values())]}
        for agent, own in attitudes.items():
            plans = [
                (rents[plant.name] / plant.capital_cost, built[plant.name] > 1e-6)
                for plant in new
                if agent in (plant.firm, "welfare")
            ]
            if not _is_borne_out(market.chances, own, money[agent], plans):
                faults.append(f"no weights that are the worst for {agent} bear out what was built")
        return faults


def _is_borne_out(chances, attitudes, payoffs, plans):
    """Each plan is a plant's rents over its capital cost, and whether any of it was built."""
    least = max(1 - omega for omega, _ in attitudes) * chances
    most = min(1 - omega + omega / tail for omega, tail in attitudes) * chances
    within = dict(A_eq=np.ones((1, len(chances))), b_eq=[1], bounds=np.column_stack([least, most]))
    payoffs = (payoffs - payoffs.mean()) / (np.ptp(payoffs) + 100)
    rows = [(payoffs, linprog(payoffs, **within).fun)]
    rows += [(rents, 1) for rents, _ in plans] + [(-rents, -1) for rents, any in plans if any]
    left, right = zip(*rows, strict=True)
    return linprog(0 * payoffs, A_ub=left, b_ub=np.array(right) + 1e-6, **within).status == 0
