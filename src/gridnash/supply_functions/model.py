from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever, joined
from gridnash.errors import InputError, listing
from gridnash.model import Component, Evidence, Game, Holdings, Instance, Solved
from gridnash.model.demand import FLAT
from gridnash.model.instance import MARGINAL
from gridnash.schema import Faults
from gridnash.schema.names import CONSTANT_ELASTICITY, PRICE_TAKERS
from gridnash.supply_functions.check import check_supply_functions
from gridnash.supply_functions.costs import Lines
from gridnash.supply_functions.notes import assumptions
from gridnash.supply_functions.slopes import equilibrium_slopes


def weights_in(instance: Instance) -> Floats:
    """By period and generator: those that the instance gives, or else the first guess."""
    if instance.marginal is None:
        return instance.derived(Lines.of).at_first
    return instance.marginal.to_numpy(float)


def _slopes(solved: Solved) -> pd.DataFrame:
    names = solved.instance.derived(Lines.of).sellers.append(pd.Index([PRICE_TAKERS]))
    return solved.by_period(solved.variable("SupplyFunctions.slope", names), names, "firm")


class SupplyFunctions(Component):
    """Solves for the slopes s that the firms bid, and has each count on those of its rivals.

        MC − p + κ (G − F) / (B + Σ rivals' s) ⟂ min ≤ g ≤ capacity

    B is the response of demand, and s is in MW for a unit of price. A plant at a bound adds nothing
    to its owner's slope. Which those are is data here: `engine.supply_functions` finds it.
    """

    name = "SupplyFunctions"
    system = True
    results = {"supply_slopes": _slopes}  # noqa: RUF012

    def kkt(self, m: Game) -> None:
        """The slopes depend on every buyer, so they wait for `_supply_response`."""

    def _supply_response(self, m: Game, assets: Holdings) -> Floats | None:
        if not m.instance.rules.bids_functions:
            return None
        _refuse_other_markets(m.instance, assets)
        lines, weights, demand = m.instance.derived(Lines.of), weights_in(m.instance), assets.demand
        there = np.isin(demand.area, demand.area[assets.bus[assets.conduct > 0]])
        response = np.atleast_2d(demand.response + 0.0)[:, there].sum(axis=1, keepdims=True)
        theta, cost_slope, takers = lines.of_sellers(
            weights * there[m.case.positions("generators", "bus")]
        )
        gamma = np.minimum(response, FLAT) + 0 * takers
        slopes = joined(
            equilibrium_slopes(gamma + takers, cost_slope, lines.conduct, theta), takers
        )
        for name, values, labels in (
            ("slope", slopes, lines.sellers.append(pd.Index([PRICE_TAKERS]))),
            ("demand_slope", gamma, None),
            (MARGINAL, weights, m.case.names("generators")),
        ):
            m.report(name, lambda _, values=values: values, labels)  # type: ignore[misc]
            m.show(name)
        seller = pd.Index(lines.heads).get_indexer(pd.Index(assets.owners.head))
        rivals = slopes.sum(axis=1, keepdims=True) - slopes[:, seller] * (seller >= 0)
        return np.asarray(rivals[0] if (rivals == rivals[0]).all() else rivals)

    def refuse(self, instance: Instance, faults: Faults) -> None:
        if not instance.rules.bids_functions:
            return
        case, lines = instance.case, instance.derived(Lines.of)
        where = f"in {instance.rules.name},"

        def report(table: str, rows: np.ndarray, cause: str) -> None:
            case.report(faults, table, rows, f"{where} {cause}")

        isoelastic = case.table("demands")["curve"] == CONSTANT_ELASTICITY
        report(
            "demands", isoelastic, "demand curves must be straight; use a linear curve, or poolco"
        )
        curved = (case.numbers("generators", "cost_exponent") != 1) & (lines.seller >= 0)
        report("generators", curved, "a strategic firm's cost_exponent must be 1")
        built = case.buildable("generators")
        report("generators", built, "capacities must be given, and not built; use poolco")
        shared = np.ones(len(case.names("ownership")), dtype=bool)
        report("ownership", shared, "a plant is in one firm's bid, so it cannot be shared")
        flat = lines.counted & (lines.slope == 0) & (weights_in(instance) > 0)
        several = (lines.by_seller(flat) > 0).sum(axis=1, keepdims=True) > 1
        cause = (
            "only one firm at the margin may have a constant marginal cost, as two would outbid "
            "each other's slopes without end. Give it a cost_slope, or steps and a capacity"
        )
        report("generators", flat & several, cause)

    def notes(self, solved: Solved) -> Iterator[str]:
        return assumptions(solved)

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        slopes = _slopes(solved)
        own, hours = slopes.to_numpy(), solved.total(np.ones((len(slopes), 1)))
        faced = solved.block(f"{self.name}.demand_slope") + own.sum(axis=1, keepdims=True) - own
        faced[:, -1] = np.nan
        means = {"slope": solved.total(own) / hours, "residual_demand": solved.total(faced) / hours}
        shown = np.append(np.ones(own.shape[1] - 1, dtype=bool), ever(own[:, -1:] > 0))
        table = pd.DataFrame(means, slopes.columns)[shown]
        yield "Slopes of the supply functions, MW per unit of price", table, "slope"

    def check(self, evidence: Evidence) -> None:
        check_supply_functions(evidence)


def _refuse_other_markets(instance: Instance, assets: Holdings) -> None:
    where, demand, buses = f"in {instance.rules.name},", assets.demand, instance.grid.buses
    sites = assets.bus[assets.conduct > 0]
    inside = np.atleast_2d(demand.market)[:, np.isin(demand.area, demand.area[sites])]
    if (inside != inside[:, :1]).any():
        raise InputError(
            f"{where} all firms bid into one market, but the grid around their buses "
            f"({listing(buses[np.unique(sites)])}) is in parts that cannot trade, or a branch is "
            "closed. Solve each part as a case of its own, or use poolco"
        )
    for problem in assets.shares:
        holds = problem.held_capacity or any(t.book.name == "reserves" for t in problem.trades)
        if problem.table == "generators" and (holds or problem.added_capacity):
            raise InputError(
                f"{where} a plant bids all of its given capacity, so "
                f"{listing(author.name for author in problem.authors)} cannot hold any as reserve, "
                "or add any; use poolco"
            )
