"""Su, Optimal Demand-Side Participation in Day-Ahead Electricity Markets (2007).

Factory   min Σ α π w + N u + Σ σ x + β v + ω s,    s = θ s₋₁ + w − R,    w_min u ≤ w ≤ w_max u
Bidder    π − value + ε ⟂ 0 ≤ d ≤ width,            E − Σ d ⟂ ε ≥ 0
Auction   max Σ value × d − Σ (N u + Σ σ g + κ v),  with minimum output and times, ramps and reserve

Computed figures come from another model on HiGHS. The inputs of Tables 5.1 and 5.2 were not at
hand: those here were chosen to show the same thing. docs/how-to/flexible-demand.md lists the
repairs made to the printed data.
"""

from pathlib import Path

import pandas as pd
from _figures import Figures

import gridnash

PRICES = pd.read_csv(Path(__file__).parent / "data" / "su_prices.csv", index_col="hour")


def schedule():
    case = gridnash.read_case("su-factory")
    best = gridnash.schedule_factory(case, PRICES["feb2001"])
    flat = case.replace(factories=case.factories.assign(min_output=1, capacity=1))
    flat = gridnash.schedule_factory(flat, PRICES["feb2001"])
    with Figures("Table 3.1: a factory's day") as figures:
        for name, plan, known in (
            ("flat", flat, "450.53 510.00 0.00 960.53"),
            ("day-ahead", best, "415.91 505.00 2.50 923.41"),
        ):
            costs = plan.costs[["energy", "production", "starts"]]
            costs["production"] += plan.costs["no_load"]
            figures.compare(name, known, pd.concat([costs, pd.Series({"total": plan.cost})]))
    with Figures("The same, and its convex form as a KKT player", "computed") as figures:
        figures.compare("with integers", "923.4075", best.cost)
        figures.compare("convex", "709.0225", -gridnash.solve(case).consumer_surplus)


def investment():
    plant = dict(name="F", bus="A", deliveries=1, capacity=1, max_stock=24, initial_stock=0)
    case = gridnash.Case(buses=["A"], factories=[plant | {"capital_cost": 350_000}])
    for interest, capacity, known in (
        (0.0, "1.12", "269026.90 207928.91 61097.99 61097.99 41176.47 19921.52"),
        (0.1, "1.06", "269026.90 229327.35 39699.55 36090.50 20588.24 15502.26"),
    ):
        plan = gridnash.expand_factory(case, PRICES[["peaky"]], interest=interest)
        ours = pd.Series({**plan.years.loc[1], "investment": plan.investment, "NPV": plan.npv})
        with Figures(f"Table 4.1: investment at {interest:.0%}") as figures:
            figures.compare("capacity", capacity, plan.capacity)
            figures.compare("", known, ours)


def small_auctions():
    def awards(**bid):
        case = gridnash.Case(
            buses=["A"],
            generators=[dict(name="G", bus="A", marginal_cost=0)],
            bidders=[dict(name="B", bus="A", value=40, **bid)],
            series={"generators.marginal_cost": {"period": [1, 2, 3], "G": [20, 50, 20]}},
        )
        return gridnash.commit(case).consumption["B"]

    def price(load):
        units = dict(name=["1", "2"], marginal_cost=[30, 10], no_load_cost=[0, 500])
        case = gridnash.Case(
            buses=["A"],
            generators=units | dict(bus="A", min_stable=10, capacity=50),
            demands=[dict(name="D", bus="A", quantity=load)],
        )
        found = gridnash.commit(case, "highest-offer")
        paid = found.prices["A"].item()
        return pd.Series({"offer": paid - found.uplift, "with uplift": paid})

    with Figures("Tables 5.1, 5.2 and 5.5: small auctions") as figures:
        figures.compare("hourly bids, hour", "20 0 20", awards(min_block=20, max_take=20))
        figures.compare("a shifting bid, hour", "30 0 30", awards(max_take=30, max_energy=60))
        figures.compare("10 MW,", "30 30", price(10))
        figures.compare("50 MW,", "10 20", price(50))


def ten_units(share, *without):
    """The case in which a share of the load can shift, without some of the plants' columns."""
    case = gridnash.read_case("su-10-units")
    forecast = case.series["demands.quantity"] / 0.94
    energy = share * forecast["inelastic"].sum()
    return case.replace(
        generators=case.generators.drop(columns=list(without)),
        bidders=case.bidders.assign(min_energy=energy, max_energy=energy),
        series={"demands.quantity": (1 - share) * forecast},
    )


def large_auctions():
    times = ("min_up", "min_down")
    convex = (*times, "min_stable", "no_load_cost", "start_cost")
    with Figures("10 units: cost", "computed") as figures:
        for name, share, without, known in (
            ("convex", 0, convex, "707543.625"),
            ("convex", 0.06, convex, "705182.68875"),
            ("convex", 0.24, convex, "704440.7975"),
            ("fixed costs", 0, times, "781865.085"),
            ("fixed costs", 0.06, times, "778150.73"),
            ("minimum times", 0, (), "783403.09"),
            ("minimum times", 0.06, (), "779528.0965"),
        ):
            found = gridnash.commit(ten_units(share, *without), gap=0)
            figures.compare(f"{name}, {share:.0%} shifts", known, found.cost)
        game = gridnash.solve(ten_units(0.06, *convex))
        figures.compare("the bid as a KKT player", "705182.68875", game.cost)
        figures.compare("its valley price, hour", "9.927 " * 7, game.prices["system"][:7])

    found = gridnash.commit(gridnash.read_case("su-26-units"), "highest-offer", gap=2e-5)
    with Figures("26 units (published: 13.3108)", "computed") as figures:
        figures.compare("average cost", "13.3107", found.indices.loc["cost", "with_uplift"])


if __name__ == "__main__":
    schedule()
    investment()
    small_auctions()
    large_auctions()
