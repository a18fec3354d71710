"""The calls whose answers are recorded. They use the public interface alone."""

from contextlib import suppress

import numpy as np

import gridnash
from gridnash import games
from releases import HOME
from releases.cases import as_released, auction_case, built, random_cases
from releases.figures import agreed, figures
from releases.files import opened

# A nudge moves a unique figure by about its own size, and a tied one by far more than `_JUMP`.
_NUDGE, _JUMP = 1e-6, 1e-3
_COSTS = {"generators": ["marginal_cost"], "bidders": ["value"], "factories": ["holding_cost"]}
_LIMITS = {
    "generators": ["capacity", "ramp_up", "ramp_down", "max_energy"],
    "lines": ["limit"],
    "storage": ["capacity", "energy"],
    "factories": ["capacity", "max_stock"],
}


def market_of(release, run):
    """The case and players of `built-in/CASE/DESIGN` or `random/NAME`."""
    kind, name, *design = run.split("/")
    if kind == "random":
        return built(random_cases(release)[name])
    return as_released(gridnash.read_case(name).replace(market=design[0])), []


def answer(release, run):
    """The record of a run, by the gridnash that is imported."""
    kind, _, name = run.partition("/")
    if kind == "call":
        return figures(CALLS[name](lambda name: market_of(release, f"random/{name}")))
    if kind == "file":
        return opened(HOME / release / "files" / name)
    return _solved(*market_of(release, run))


def unique_answer(release, run, pivoting=True):
    """The same, less each figure that another solver or a nudge to the data changes.

    Lemke's `pivoting` finds a vertex where the others find a centre, but it takes long.
    """
    record = answer(release, run)
    if run.startswith(("call/", "file/")):
        return record
    case, players = market_of(release, run)
    method = record["solver"]
    small = len(case.periods) * len(case.generators) <= 250
    for solver in ["interior", "lemke"] if pivoting and small else ["interior"]:
        with suppress(gridnash.SolveError):
            record = agreed(record, _solved(case, players, solver))
    # Prices that are open follow a documented rule, which a nudge to a limit would hide.
    is_open = any("Other prices would hold" in (note or "") for note in record.get("notes", ()))
    for columns in [_COSTS] if is_open else [_COSTS, _LIMITS]:
        for seed, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
            with suppress(gridnash.GridnashError):
                nudged = _solved(_nudged(case, columns, seed, sign), players)
                record = agreed(record, nudged, _JUMP)
    record = {key: cells for key, cells in record.items() if not key.startswith("failures")}
    return record | {"solver": method}


def _solved(case, players, solver="auto"):
    return figures(gridnash.solve(case, solver=solver, players=players))


def _nudged(case, columns, seed, sign):
    rng, tables = np.random.default_rng(seed), {}
    for name, own in columns.items():
        table = tables[name] = getattr(case, name).copy()
        table[own] *= 1 + sign * _NUDGE * rng.uniform(-1, 1, table[own].shape)
    return case.replace(**tables)


def _case(name):
    return gridnash.read_case(name)


def _conditions(case, players, **options):
    return {"lines": gridnash.conditions(case, players=players, **options).splitlines()}


def _components(case, players, **options):
    from gridnash.pyomo import to_pyomo

    parts = to_pyomo(case, players=players, **options).component_objects(descend_into=False)
    return {f"components/{part.name}": [str(key) for key in part] for part in parts}


def _sensitivity(case, players, *arguments):
    return gridnash.sensitivity(case, *arguments, players=players)


def _benchmarks(case, players):
    result = gridnash.solve(case, players=players)
    loss = gridnash.welfare_loss(result, players=players)
    return {
        "deadweight_loss": loss.deadweight_loss,
        "transfer": loss.transfer,
        "constraint_cost": gridnash.constraint_cost(result, players=players),
        "best_responses": gridnash.verify(result).firms[["profit", "best_profit"]],
    }


def _network(case, _):
    grid = case.network
    return {"ptdf": grid.ptdf(), "islands": grid.islands, "flows": grid.flows({"B": 9, "C": -9})}


def _auction(pricing):
    found = gridnash.commit(auction_case(), pricing, gap=1e-9)
    return {
        name: getattr(found, name)
        for name in dir(found)
        if name[0] != "_" and name not in ("gap", "seconds")
    }


def _factory_expansion():
    plant = dict(name="F", bus="A", deliveries=1, capacity=1, initial_stock=0, capital_cost=100_000)
    case, days = gridnash.Case(buses=["A"], factories=[plant]), {"a": [10, 40], "b": [20, 22]}
    return gridnash.expand_factory(case, days, years=3, interest=0.1, project_cost=20_000)


def _only(found, *names):
    """The outcome of a search, without the course that it took."""
    market = ("status", "prices", "generation", "consumption", "flows", "firms", "welfare")
    return {name: getattr(found, name) for name in (*market, *names)}


def _lcp():
    found = gridnash.solve_lcp([[2, 1], [1, 2]], [-4, 1], upper=[1.5, 10])
    return {"z": found.z, "w": found.w, "solver": found.solver}


# Each takes a function that gives a random market's case and players by name.
CALLS = {
    "commit-duals": lambda _: _auction("duals"),
    "commit-highest-offer": lambda _: _auction("highest-offer"),
    "expand-factory": lambda _: _factory_expansion(),
    "stackelberg": lambda _: _only(
        games.stackelberg(_case("exam-duopoly"), "A", search="local"), "profit", "cournot_profit"
    ),
    "diagonalise": lambda _: _only(games.diagonalise(_case("hobbs-duopoly"))),
    "equivalent-qp": lambda _: _only(games.equivalent_qp(_case("three-bus")), "value"),
    "payoff-table": lambda _: games.payoff_table(
        _case("exam-duopoly"), quantities={"A": [20, 25, 30], "B": [25, 30, 35]}
    ),
    "sensitivity-limit": lambda _: gridnash.sensitivity(_case("three-bus"), "lines.limit", "1-2"),
    "sensitivity-cap": lambda market: _sensitivity(*market("poolco-0"), "pollutants.cap"),
    "sensitivity-cost": lambda market: _sensitivity(
        *market("bilateral-6"), "generators.marginal_cost", "G2"
    ),
    "merger": lambda market: gridnash.merger(
        market("poolco-0")[0], ["X", "Y"], divest={"G1": "New"}
    ),
    "screen": lambda _: gridnash.screen_mergers(_case("three-bus")),
    "sweep": lambda _: gridnash.sweep(_case("three-bus"), {"lines.limit[1-2]": [10, 100]}),
    "designs": lambda _: gridnash.compare_designs(_case("three-bus")),
    "benchmarks": lambda market: _benchmarks(*market("poolco-6")),
    "network": lambda market: _network(*market("poolco-0")),
    "lcp": lambda _: _lcp(),
    "conditions-pool": lambda _: _conditions(_case("three-bus"), []),
    "conditions-latex": lambda _: _conditions(_case("hobbs-duopoly"), [], latex=True),
    "conditions-extended": lambda _: _conditions(_case("yan-triangle"), []),
    "conditions-arbitrage": lambda market: _conditions(*market("bilateral-arbitrage-2")),
    "pyomo-pool": lambda market: _components(*market("poolco-8")),
    "pyomo-bilateral": lambda market: _components(*market("bilateral-5")),
    "pyomo-leader": lambda _: _components(_case("three-bus"), [], leader="F1"),
}
