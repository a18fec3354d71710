"""The reduced method on tied periods, against the general engine and a hand-written QP on PIQP."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from random_cases import random_study

import gridnash
from gridnash.engine.run import assembled
from gridnash.solvers import driver
from gridnash.solvers.sparse import Analysis, BandedSystem, front

TIES = ("storage", "ramps", "budgets", "investment", "expansion", "permits", "fuels")
MARKETS = ("competitive", "poolco", "bilateral", "bilateral-arbitrage")


@pytest.fixture
def day(monkeypatch):
    """A day on 118 buses with storage, ramps and a cap."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import cases

    return cases.build("118_ieee", hours=24, plants=54)


def with_fixed_loads(case):
    case.demands[["price", "elasticity"]] = np.nan
    return case


def assert_as_by_interior(case, market, mw):
    """Ties leave dispatch open, but not what elastic demands take, nor competitive welfare."""
    try:
        theirs = gridnash.solve(case, market, "interior")
    except gridnash.NoSolutionError:
        with pytest.raises(gridnash.NoSolutionError):
            gridnash.solve(case, market, "reduced")
        return
    ours = gridnash.solve(case, market, "reduced")
    assert ours.solver == "reduced"
    assert_allclose(ours.consumption, theirs.consumption, rtol=1e-7, atol=1e-6 * mw)
    assert market != "competitive" or ours.welfare == pytest.approx(theirs.welfare, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_it_agrees_with_interior(seed):
    rng = np.random.default_rng([seed, 7])
    ties, mw = rng.choice(TIES, rng.integers(1, 5), replace=False), 10.0 ** rng.integers(-3, 4)
    assert_as_by_interior(random_study(seed, *ties, scale=mw), MARKETS[seed % 4], mw)


@pytest.mark.parametrize("market", ["competitive", "poolco"])
def test_it_agrees_with_piqp_on_a_congested_grid(day, market):
    import peers

    day.lines["limit"] *= 0.5
    result = gridnash.solve(day, market)
    ours, (theirs, _) = result.consumption.to_numpy(), peers.piqp(peers.tied_programme(day, market))
    assert (result.solver, result.failures) == ("reduced", {})
    assert (result.flows.abs() == day.lines["limit"]).any().sum() > 5
    assert_allclose(ours, theirs[:-1].reshape(24, -1)[:, : ours.shape[1]], atol=1e-4 * ours.mean())
    assert gridnash.verify(result).ok


@pytest.mark.slow
def test_the_benchmark_can_time_its_stages(day):
    from run import stages

    report = stages(day, "poolco")
    assert report["method"] == "reduced"
    assert {"read", "assemble", "solve", "check", "tables", "peak MB"} < report.keys()


@pytest.mark.parametrize("factor", [1e3, 1e7])
def test_a_cap_far_out_of_reach_changes_nothing(day, factor):
    uncapped = day.replace(pollutants=day.pollutants.assign(cap=np.inf))
    day.pollutants["cap"] *= factor
    ours, theirs = (gridnash.solve(case, "poolco", "reduced") for case in (day, uncapped))
    assert_allclose(ours.consumption, theirs.consumption, rtol=1e-8)


def test_load_is_shed_at_a_price_cap(day):
    day.lines["limit"] *= 0.4
    day.price_cap = 1e4
    with_fixed_loads(day)
    ours, theirs = (gridnash.solve(day, "competitive", name) for name in ("reduced", "interior"))
    assert ours.unserved.to_numpy().sum() > 1
    assert ours.welfare == pytest.approx(theirs.welfare, rel=1e-9)  # Where to shed is a tie.


def tight_cap(case):
    case.pollutants["cap"] *= 0.2


def slow_ramps(case):
    case.generators[["ramp_up", "ramp_down"]] = 0.5
    case.storage["capacity"] = 1.0
    case.generators.loc[case.generators.index.str.startswith("R"), "capacity"] = 1.0
    case.pollutants["cap"] *= 10


def weak_lines(case):
    case.lines["limit"] *= 0.4
    case.pollutants["cap"] *= 10


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (tight_cap, r"\(CO2\): the cap cannot be met"),
        (slow_ramps, "cannot ramp fast enough"),
        (weak_lines, "load cannot be served"),
    ],
)
def test_an_infeasible_case_is_explained_without_the_general_engine(
    day, spoil, message, monkeypatch
):
    """That engine would take minutes and many gigabytes over a year."""
    interior, sizes = driver.METHODS["interior"], []

    def recording(lcp):
        sizes.append(lcp.size)
        return interior(lcp)

    monkeypatch.setitem(driver.METHODS, "interior", recording)
    spoil(with_fixed_loads(day))
    with pytest.raises(gridnash.NoSolutionError, match=message):
        gridnash.solve(day, "competitive")
    assert max(sizes, default=0) < 24 * len(day.buses)


@pytest.mark.parametrize(
    ("feature", "market"), [("losses", "competitive"), ("price_cap", "bilateral")]
)
def test_it_takes_what_is_not_a_quadratic_programme(feature, market):
    case = random_study(1, "storage", feature)
    ours, theirs = (gridnash.solve(case, market, solver) for solver in ("reduced", "interior"))
    assert (ours.solver, ours.failures, theirs.solver) == ("reduced", {}, "interior")
    assert_allclose(ours.consumption, theirs.consumption, atol=1e-6)


def test_it_hands_over_when_the_band_would_fill_the_memory(day, monkeypatch):
    monkeypatch.setattr(front, "_MOST_VALUES", 2)
    result = gridnash.solve(day, "poolco")
    assert result.solver == "interior"
    assert "would stay in its band" in result.failures["reduced"]


class CournotStores(gridnash.Player):
    """Each store is a firm of its own, and expects its net sales to lower its price."""

    def __init__(self, buses, response):
        self.buses, self.response = buses, response

    def kkt(self, m):
        for bus in self.buses:
            charge = m.variable(f"charge {bus}", lower=0, upper=20)
            discharge = m.variable(f"discharge {bus}", lower=0, upper=20)
            level = m.variable(f"level {bus}", lower=0, upper=50)
            stored = m.hours * (0.9 * charge - discharge)
            m.constraint(f"balance {bus}", level == m.previous(level, first=0) + stored)
            sales = discharge - charge
            price = m.moved(m.energy.price(bus), by=-sales / m.by_period(self.response))
            m.maximise(price * sales)
            m.energy.sell(bus, sales)


def three_buses(count, changing_slopes, joined_by="lines"):
    rng = np.random.default_rng(count)
    buses, periods = ["A", "B", "C"], [f"t{number}" for number in range(count)]
    slopes = rng.uniform(0.5, 2, (count if changing_slopes else 1, 3)) * np.ones((count, 1))
    branches = [{"name": a + b, "from_bus": a, "to_bus": b, "limit": 15} for a, b in ("AB", "BC")]
    if joined_by == "lines":
        branches = [branch | {"reactance": 0.1} for branch in branches]

    def series(values):
        return {"period": periods, **dict(zip(buses, values.T, strict=True))}

    case = gridnash.Case(
        buses=buses,
        generators={"name": ["F", "G"], "bus": ["A", "C"], "firm": ["F", "G"], "marginal_cost": 10},
        demands={"name": buses, "bus": buses, "intercept": 100, "slope": 1},
        periods={"name": periods, "hours": rng.choice([0.5, 1, 2], count)},
        series={
            "demands.intercept": series(rng.uniform(60, 200, (count, 3))),
            "demands.slope": series(slopes),
        },
        response="all-curves",  # As the stores below believe.
        **{joined_by: branches},
    )
    return case, (1 / slopes).sum(axis=1)


@pytest.mark.parametrize("joined_by", ["lines", "links"])
@pytest.mark.parametrize(("count", "changing_slopes"), [(2, False), (24, False), (200, True)])
def test_a_users_cournot_stores_are_solved_as_the_built_in_ones(count, changing_slopes, joined_by):
    case, response = three_buses(count, changing_slopes, joined_by)
    buses = list(case.buses.index)
    unit = {"capacity": 20, "energy": 50, "charge_efficiency": 0.9, "initial_level": 0}
    units = [{"name": f"S{bus}", "bus": bus, "firm": f"S{bus}", **unit} for bus in buses]
    built_in = gridnash.solve(case.replace(storage=units), "poolco", "interior")
    ours = gridnash.solve(case, "poolco", players=[CournotStores(buses, response)])
    assert (ours.solver, ours.failures) == ("reduced", {})
    assert_allclose(ours.prices, built_in.prices, rtol=1e-7)


class CoupledPlants(gridnash.Player):
    """Its cost is the sum of some squares, each of a mix of its outputs and of what it builds."""

    def __init__(self, mixes):
        self.mixes = mixes

    def kkt(self, m):
        outputs = [m.variable(f"output {k}", lower=0, upper=30) for k in range(4)]
        built = m.variable("built", lower=0, upper=30, once=True)
        for mix in self.mixes:
            terms = zip(mix.T, [*outputs, built], strict=True)
            m.maximise(-(sum(m.by_period(weight) * x for weight, x in terms) ** 2))
        m.constraint("capacity", outputs[0] <= built)
        m.maximise((m.energy.price("B") - 20) * sum(outputs) - built)
        m.energy.sell("B", sum(outputs))


@pytest.mark.parametrize("rank", [1, 2, 5, 7])
def test_it_takes_coupled_costs_of_any_rank_that_change_with_the_period(rank):
    case, _ = three_buses(12, changing_slopes=True)
    rng = np.random.default_rng(rank)
    mixes = rng.normal(size=(rank, 12, 5)) * (rng.random((rank, 12, 5)) < 0.7)
    mixes[:, 3] = 0.0
    ours, theirs = (
        gridnash.solve(case, "poolco", solver, players=[CoupledPlants(mixes)])
        for solver in ("reduced", "interior")
    )
    assert_allclose(ours.prices, theirs.prices, rtol=1e-7)


@pytest.mark.parametrize(("upper", "lower"), [(2.0, 2.0), (0.5, 0.2)])
def test_it_takes_a_coupling_that_is_no_convex_cost(upper, lower):
    class Coupled(gridnash.Player):
        def kkt(self, m):
            x, y = (m.variable(name, lower=0, upper=1) for name in "xy")
            m.condition(x, x + upper * y - 1)
            m.condition(y, lower * x + y - 1)

    case = random_study(1, "storage")
    result = gridnash.solve(case, "poolco", "reduced", players=[Coupled()])
    x, y = (result.variables[f"Coupled.{name}"].to_numpy() for name in "xy")
    assert_allclose(x, np.clip(1 - upper * y, 0, 1), atol=1e-9)
    assert_allclose(y, np.clip(1 - lower * x, 0, 1), atol=1e-9)


def reordered(periods, order):
    """The same problem, whose variable i is the old `order[i]`."""
    new = np.argsort(order)

    def entries(part):
        return part._replace(rows=new[part.rows], columns=new[part.columns])

    def series(part):
        return part._replace(base=part.base[order], where=new[part.where])

    lagged = {shift: entries(part) for shift, part in periods.ties.lagged.items()}
    return replace(
        periods,
        M=periods.M[order][:, order],
        varying=entries(periods.varying),
        network=type(periods.network)(*(new[side] for side in periods.network)),
        ties=periods.ties._replace(once=periods.ties.once[order], lagged=lagged),
        **{name: series(getattr(periods, name)) for name in ("q", "lower", "upper")},
    )


@pytest.mark.parametrize("joined_by", ["lines", "links"])
@pytest.mark.parametrize("market", ["competitive", "poolco"])
def test_only_water_values_stay_in_the_band_whatever_the_order(market, joined_by):
    case, response = three_buses(4, changing_slopes=True, joined_by=joined_by)
    problem = assembled(case, market, [CournotStores(["A", "B"], response)]).problem
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(problem.periods.size)
        other = reordered(problem.periods, order)
        system = BandedSystem(Analysis(other))
        kept = system.cells.variable[system.pattern.eliminated :]
        assert len(set(kept[~other.ties.once[kept]])) == 2
        assert (system.front.width, system.mirror) == (8, 0)


def with_reserve_from_stores(case):
    unit = {"capacity": 20, "energy": 50, "charge_efficiency": 0.9}
    return case.replace(
        storage=[{"name": f"S{bus}", "bus": bus, **unit} for bus in "AB"],
        reserves={"name": ["up", "down"], "direction": ["up", "down"], "requirement": 12},
        reserve_offers={"generator": ["SA", "SB"] * 2, "reserve": ["up", "up", "down", "down"]},
    )


@pytest.mark.parametrize("count", [40, 43])
def test_a_closing_level_fills_only_the_last_periods_factors(count):
    case = with_reserve_from_stores(three_buses(count, changing_slopes=True)[0])
    lean, full = BandedSystem(Analysis(assembled(case, "poolco", []).problem.periods)).factors
    assert len(full.values) == 1
    assert len(lean.pattern.rows) < len(full.pattern.rows)
    assert_as_by_interior(case, "poolco", 1.0)


def test_water_values_stay_in_the_band_however_many_limits_their_levels_have():
    case = with_reserve_from_stores(three_buses(4, changing_slopes=True)[0])
    periods = assembled(case, "poolco", []).problem.periods
    system = BandedSystem(Analysis(periods))
    kept = system.cells.variable[system.pattern.eliminated :]
    in_band = kept[~periods.ties.once[kept]]
    assert len(set(in_band)) == 2
    assert np.isinf(periods.lower.base[in_band]).all()  # A level has bounds.
