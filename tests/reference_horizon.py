"""The equivalent QP over all periods, with every feature that has one, scalar by scalar.

As `reference_qp`, it shares nothing with gridnash but the case's tables. An outage is a grid
without the line.
"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from reference_qp import Programme, connected, dense_ptdf, limits


def table_in(case, name, period):
    table = getattr(case, name).copy()
    for key, series in case.series.items():
        if key.startswith(f"{name}."):
            table.loc[series.columns, key.partition(".")[2]] = series.loc[period]
    return table


def solve(case, market, uniform_prices=None):
    """Consumption, cost and what is built; None if nothing is feasible.

    Extended Cournot has a QP only once its `uniform_prices` are known, by period and bus.
    """
    return _Horizon(case, market, uniform_prices).solve()


class _Horizon:
    def __init__(self, case, market, uniform_prices):
        self.case, self.market, self.uniform_prices = case, market, uniform_prices
        self.qp, self.costs, self.fixed_cost = Programme(), [], 0.0
        parts = connected(case, case.lines, case.links)
        self.area = {bus: number for number, part in enumerate(parts) for bus in part}
        self.seller = defaultdict(str)
        for firm in case.firms.itertuples():
            if firm.conduct > 0 and market != "competitive":
                self.seller[firm.Index] = firm.cartel or firm.Index
        self.built = {
            row.Index: self.paid(0, row.max_build, row.capital_cost)
            for table in (case.generators, case.lines, case.links, case.flowgates)
            for row in table.dropna(subset="capital_cost").itertuples()
        }
        self.output, self.used, self.consumption = {}, defaultdict(list), []
        self.level = {}
        for unit in case.storage.itertuples():
            ends = (unit.initial_level,) * 2 if unit.initial_level >= 0 else ()
            self.level[unit.Index] = self.qp.variable(*ends)
        self.first_level = dict(self.level)
        self.grids = self.monitored()

    def paid(self, *arguments):
        self.costs.append(self.qp.variable(*arguments))
        return self.costs[-1]

    def solve(self):
        periods = self.case.periods["hours"].to_dict() or {"0": 1.0}
        for self.period, self.hours in periods.items():
            self.injection, self.supply = defaultdict(list), defaultdict(list)
            self.plants()
            self.stores()
            self.trade(*self.demands())
            self.grid()
        self.totals()
        if (x := self.qp.minimise()) is None:
            return None
        terms = (self.qp.linear + self.qp.curvature * x / 2) * x
        return SimpleNamespace(
            consumption=np.reshape(x[self.consumption], (len(periods), -1)),
            cost=terms[self.costs].sum() + self.fixed_cost,
            built={name: x[index] for name, index in self.built.items()},
        )

    def now(self, name):
        return table_in(self.case, name, self.period)

    def inject(self, row, terms):
        self.injection[row.bus] += terms
        self.supply[self.seller[row.firm], self.area[row.bus]] += [(*t, row.bus) for t in terms]

    def plants(self):
        qp, h, case, fuels = self.qp, self.hours, self.case, self.now("fuels")
        for plant in self.now("generators").itertuples():
            name = plant.Index
            fuel = fuels.loc[plant.fuel, "price"] * plant.heat_rate if plant.fuel else 0
            g = self.paid(
                plant.min_output, np.inf, h * (plant.marginal_cost + fuel), h * plant.cost_slope
            )
            more = [(self.built[name], -plant.availability)] if name in self.built else []
            qp.between(
                [(g, 1), *more], -np.inf, plant.availability and plant.availability * plant.capacity
            )
            below = plant.marginal_cost
            for step in case.steps[case.steps["generator"] == name].itertuples():
                excess = self.paid(0, np.inf, h * (step.marginal_cost - below))
                qp.between([(g, 1), (excess, -1)], -np.inf, step.from_output)
                below = step.marginal_cost
            if name not in self.output and not np.isnan(plant.initial_output):
                self.output[name] = qp.variable(plant.initial_output, plant.initial_output)
            if name in self.output:
                change = [(g, 1), (self.output[name], -1)]
                qp.between(change, -h * plant.ramp_down, h * plant.ramp_up)
            self.output[name] = g
            self.fixed_cost += h * plant.fixed_cost
            self.used[name].append((g, h))
            self.used[plant.fuel].append((g, h * plant.heat_rate))
            for pollutant in case.pollutants.index:
                self.used[pollutant].append((g, h * case.emissions.loc[name, pollutant]))
            self.inject(plant, [(g, 1)])

    def stores(self):
        qp, h = self.qp, self.hours
        for unit in self.now("storage").itertuples():
            out = self.paid(0, unit.capacity, h * unit.marginal_cost)
            into = qp.variable(
                0, unit.charge_capacity if unit.charge_capacity >= 0 else unit.capacity
            )
            level = qp.variable(unit.min_level, unit.energy)
            kept = [(level, 1), (self.level[unit.Index], -1)]
            kept += [(out, h / unit.discharge_efficiency), (into, -h * unit.charge_efficiency)]
            qp.between(kept, 0, h * unit.inflow)
            self.level[unit.Index] = level
            self.inject(unit, [(out, 1), (into, -1)])

    def demands(self):
        qp, h, cap = self.qp, self.hours, self.case.price_cap
        bought, response = defaultdict(list), defaultdict(float)
        for demand in self.now("demands").itertuples():
            top, slope = demand.intercept, demand.slope
            if demand.elasticity < 0 and self.uniform_prices is not None:
                price = self.uniform_prices.loc[self.period, demand.bus]
                response[demand.bus] += -demand.elasticity * demand.quantity / max(price, 1e-9)
            elif demand.elasticity < 0:
                slope = demand.price / demand.quantity / -demand.elasticity
                top = demand.price + slope * demand.quantity
            if np.isnan(slope):
                asked = qp.variable(demand.quantity, demand.quantity)
            else:
                asked = qp.variable(0, np.inf, -h * top, h * slope)
                response[demand.bus] += 1 / slope
            d = asked
            if cap is not None and not demand.quantity < 0:
                d, shed = qp.variable(0), qp.variable(0, np.inf, h * cap)
                qp.between([(d, 1), (shed, 1), (asked, -1)], 0, 0)
            self.consumption.append(d)
            self.injection[demand.bus].append((d, -1))
            if demand.quantity < 0:
                self.supply["", self.area[demand.bus]].append((d, -1, demand.bus))
            else:
                bought[demand.bus].append((d, -1))
        return bought, response

    def trade(self, bought, response):
        """Each seller's term in the objective is κ (s − F)² / 2B, by bus or by area."""
        qp, h, firms, resale = self.qp, self.hours, self.case.firms, self.market != "bilateral"
        by_bus = not resale or (self.market == "bilateral-arbitrage" and len(self.case.conjectures))
        forward = defaultdict(float)
        for deal in self.now("contracts").itertuples():
            forward[self.seller[deal.seller], deal.bus] += deal.quantity
            forward[self.seller[deal.buyer], deal.bus] -= deal.quantity
        for (seller, area), made in self.supply.items():
            members = [firm for firm in firms.index if self.seller[firm] == seller]
            kappa, rivals = (
                firms.loc[members[0], ["conduct", "supply_response"]] if seller else (0, 0)
            )
            here = [bus for bus in bought if self.area[bus] == area]
            total, sold = sum(response[bus] for bus in here), []
            for bus in here if by_bus else here[:1]:
                share = response[bus] / total if by_bus else 1
                F = (
                    share * sum(forward[seller, b] for b in here)
                    if resale
                    else forward[seller, bus]
                )
                slope = h * kappa / (share * (total + rivals)) if share and kappa else 0
                pumps = any(sign < 0 for _, sign, _ in made) or self.pumps(seller, area)
                least = -np.inf if not by_bus or (resale and (pumps or not seller)) else 0
                if resale and seller and not share:
                    continue
                s = qp.variable(least, np.inf, -slope * F, slope)
                bought[bus].append((s, 1))
                sold.append((s, -1, bus))
            qp.between([term[:2] for term in made + sold], 0, 0)
            if self.market.startswith("bilateral") and seller:
                self.expect_fees_to_rise(members, made + sold)
        for terms in () if resale else bought.values():
            qp.between(terms, 0, 0)

    def pumps(self, seller, area):
        return any(
            plant.min_output < 0
            and (self.seller[plant.firm], self.area[plant.bus]) == (seller, area)
            for plant in self.case.generators.itertuples()
        )

    def expect_fees_to_rise(self, members, injections):
        factors = {row.Index: weights for row, weights, _ in self.grids[0]}
        for belief in self.case.conjectures.itertuples():
            if belief.firm in members:
                flow = self.qp.variable(curvature=self.hours * belief.slope)
                terms = [(x, sign * factors[belief.line][bus]) for x, sign, bus in injections]
                self.qp.between([*terms, (flow, -1)], 0, 0)

    def monitored(self):
        """For the whole grid and each outage: each row, its PTDF by bus, and its limits."""
        case, buses = self.case, self.case.buses.index

        def rows(table, factors, after=False):
            for row, weights in zip(table.itertuples(), factors, strict=True):
                special = after and row.emergency_limit >= 0
                bounds = (-row.emergency_limit, row.emergency_limit) if special else limits(row)
                yield row, dict(zip(buses, weights, strict=True)), bounds

        gates = case.ptdf.reindex(case.flowgates.index, columns=buses, fill_value=0).to_numpy()
        grids = [[*rows(case.lines, dense_ptdf(case)), *rows(case.flowgates, gates)]]
        for lost in case.lines.index if "all" in case.outages else case.outages:
            rest = SimpleNamespace(buses=case.buses, lines=case.lines.drop(lost))
            if len(connected(case, rest.lines)) == len(connected(case, case.lines)):
                grids.append(list(rows(rest.lines, dense_ptdf(rest), after=True)))
        return grids

    def within(self, name, terms, lower, upper):
        more = [self.built[name]] if name in self.built else []
        self.qp.between(terms + [(x, -1) for x in more], -np.inf, upper)
        self.qp.between(terms + [(x, 1) for x in more], lower, np.inf)

    def grid(self):
        injection = self.injection
        for link in self.case.links.itertuples():
            flow = self.qp.variable()
            self.within(link.Index, [(flow, 1)], *limits(link))
            injection[link.from_bus].append((flow, -1))
            injection[link.to_bus].append((flow, 1))
        for island in connected(self.case, self.case.lines):
            self.qp.between([term for bus in sorted(island) for term in injection[bus]], 0, 0)
        for row, weights, bounds in (each for grid in self.grids for each in grid):
            terms = [(x, sign * w) for bus, w in weights.items() for x, sign in injection[bus]]
            self.within(row.Index, terms, *bounds)

    def totals(self):
        qp, case = self.qp, self.case
        for name, most in case.generators["max_energy"].items():
            qp.between(self.used[name], -np.inf, most)
        for row in case.pollutants.itertuples():
            emitted = qp.variable(-np.inf, row.cap, row.tax)
            qp.between([*self.used[row.Index], (emitted, -1)], 0, 0)
        for row in case.fuels.itertuples():
            burnt = self.paid(-np.inf, row.limit, 0, row.slope)
            qp.between([*self.used[row.Index], (burnt, -1)], 0, 0)
        for unit in case.storage.itertuples():
            qp.between([(self.level[unit.Index], 1)], unit.final_level, np.inf)
            if np.isnan(unit.initial_level):
                qp.between([(self.level[unit.Index], 1), (self.first_level[unit.Index], -1)], 0, 0)
        if case.reserve_margin is not None:
            load = {t: table_in(case, "demands", t)["quantity"].sum() for t in case.periods.index}
            plants = table_in(case, "generators", peak := max(load, key=load.get))
            credit = plants["availability"]
            standing = credit @ plants["capacity"] + case.storage["capacity"].sum()
            new = [(self.built[name], credit[name]) for name in plants.index if name in self.built]
            qp.between(new, (1 + case.reserve_margin) * load[peak] - standing, np.inf)
