from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from gridnash.components import (
    GRID,
    CaseData,
    Component,
    Evaluator,
    Evidence,
    Expression,
    Faults,
    Floats,
    Game,
    Instance,
    Ints,
    Settlement,
    Solved,
    ever,
    sum_by,
)
from gridnash.players.tso import results
from gridnash.players.tso.check import check_tso
from gridnash.players.tso.notes import grid_notes


def _among(parts: tuple[Expression, ...], rows: Ints) -> Expression:
    """`Expression.stacked(parts)[rows]` for rising rows, without a copy of all the others."""
    ends = np.cumsum([0, *(part.size for part in parts)])
    own = (rows[(start <= rows) & (rows < stop)] - start for start, stop in pairwise(ends))
    return Expression.stacked([part[k] for part, k in zip(parts, own, strict=True) if len(k)])


class TSO(Component):
    """Takes the fees w as given, and sells the deliveries y that earn most within the grid's
    limits.

        max   Σ_i w_i y_i − the cost of what it builds
        s.t.  y = −Aᵀ f − losses                    f: the flows, in MW; A: the incidence matrix
              x f = A δ − shift on each line        : the voltage law's price
              lower ≤ f ≤ upper, and so for each flowgate's weighted sum of flows

    That makes f = PTDF × injections. It is stated through the angles δ, which keeps it sparse. In a
    pool, the fees are the nodal prices.

    Examples
    --------
    >>> import gridnash
    >>> result = gridnash.solve(gridnash.read_case("three-bus"), players=[TSO()])
    >>> result.flows["1-2"].round(6).item()
    25.0
    """

    name = "TSO"
    system = carries = True
    results = results.TABLES

    def kkt(self, m: Game) -> None:
        grid, w = m.instance.operated, m.transmission.prices
        lines, links, gates = grid.lines, grid.links, grid.flowgates
        across, drop, shift = grid.law
        flow = m.variable("flow", lines.names, lines.lower, lines.upper)
        link_flow = m.variable("link_flow", links.names, links.lower, links.upper)
        gate_flow = m.variable("gate_flow", gates.names, gates.lower, gates.upper)
        angle = m.variable("angle", grid.buses[~grid.is_hub])
        law_price = m.variable("voltage_law", lines.names)
        gate_price = m.variable("gate_price", gates.names)

        line_rent = -(lines.matrix @ w) - drop.T @ law_price - gates.matrix.T @ gate_price
        delivery = -(lines.matrix.T @ flow) - links.matrix.T @ link_flow
        if grid.loss.any():
            line_rent -= 2 * grid.loss * flow * (abs(lines.matrix) @ w)
            delivery -= abs(lines.matrix).T @ (grid.loss * flow**2)
        spokes = w[np.flatnonzero(~grid.is_hub)]
        m.network([flow, gate_flow, angle], [law_price, gate_price, spokes])
        flows, rents = (flow, link_flow, gate_flow), (line_rent, -(links.matrix @ w), gate_price)
        tolls, raised = self._expand(m, flows)

        for own, rent, toll in zip(flows, rents, tolls, strict=True):
            m.condition(own, toll - rent)
        m.condition(angle, -(across.T @ law_price))
        m.condition(law_price, across @ angle - drop @ flow - shift)
        m.condition(gate_price, gate_flow - gates.matrix @ flow)
        m.transmission.sell(None, delivery)
        self._report(m, flows, rents, raised)

    def _expand(
        self, m: Game, flows: tuple[Expression, ...]
    ) -> tuple[list[Expression | float], Expression | None]:
        """Raise limits while their rent pays for it.

        Returns what those limits charge each flow, and their prices.
        """
        grid = m.instance.operated
        if not len((plan := grid.building).names):
            return [0.0] * len(flows), None
        every = Expression.stacked(flows).unlabelled()
        built = m.variable("built", plan.names, 0.0, plan.max_build, per="horizon")
        flow, more, labels = every[plan.rows], built[plan.project], plan.names[plan.project]
        loss = np.append(grid.loss, np.zeros(every.size))[plan.rows]
        lost, slope = (loss * flow**2, 2 * loss * flow) if loss.any() else (0.0, 0.0)
        forward = m.constraint("forward_limit", flow + lost <= plan.upper + more, labels)
        backward = m.constraint("backward_limit", flow - lost >= plan.lower - more, labels)
        rent = (forward + backward).sum_by(plan.project, built.size)
        m.condition(built, plan.capital_cost / m.total_hours - rent)
        m.cost(plan.capital_cost / m.total_hours * built)
        m.show(built)
        m.report("raised", built, plan.names, table="built")
        toll = (forward * (1 + slope) - backward * (1 - slope)).sum_by(plan.rows, every.size)
        ends = np.cumsum([0, *(part.size for part in flows)])
        return [toll[start:stop] for start, stop in pairwise(ends)], forward + backward

    def _report(
        self,
        m: Game,
        flows: tuple[Expression, ...],
        rents: tuple[Expression, ...],
        raised: Expression | None,
    ) -> None:
        """What is sent over lines, links and flowgates, and the worth of a MW more limit."""
        grid, own = m.instance.operated, len(m.instance.grid.branch_names)

        def sent(value: Evaluator) -> Floats:
            lines, links, gates = map(value, flows)
            return grid.by_branch(grid.sent(lines), links, gates)

        def shadow_prices(value: Evaluator) -> Floats:
            mw, (lower, upper) = sent(value), grid.branch_limits
            hidden = 0 if grid.has_lines else len(grid.lines.names)
            forward, backward = mw >= upper, mw <= lower
            if raised is not None:
                priced = sum_by(value(raised), grid.building.rows - hidden, mw.shape[1]) > 0
                forward, backward = forward | priced, backward | priced
            (full,) = np.nonzero(ever(forward | backward))
            worth = value(_among(rents, hidden + full))
            binds = np.where(worth > 0, forward[:, full], backward[:, full])
            prices = np.zeros(mw.shape, order="F")
            prices[:, full] = np.where(binds, worth, 0.0) + 0.0
            if grid.loss.any():
                prices[:, : len(grid.loss)] /= 1 + 2 * grid.loss * abs(value(flows[0]))
            return prices

        def loss_rent(value: Evaluator) -> Floats:
            figures = sent(value), shadow_prices(value), value(m.energy.prices)
            return results.hourly_loss_income(grid, *figures)

        m.report("flows", sent, table="flows")
        m.report("shadow_prices", shadow_prices, table="shadow_prices")
        if grid.loss.any():
            m.report("loss_rent", loss_rent, table="loss_rent")
        if len(m.instance.monitored):
            pairs = grid.branch_names[own:]
            m.report("outage_flow", lambda value: sent(value)[:, own:], pairs)
            m.report("outage_price", lambda value: shadow_prices(value)[:, own:], pairs)
            m.show("outage_flow")
            m.show("outage_price")

    def refuse(self, instance: Instance, faults: Faults) -> None:
        case, rules = instance.case, instance.rules
        if case.settings.losses and (rules.unbundled or rules.uniform_price):
            cause = "nobody buys what the lines lose; use poolco, or set losses = false"
            faults.add(case.label("settings"), f"in {rules.name}, {cause}")

    def written(self, case: CaseData) -> Iterable[str]:
        return self.results if case.settings.losses else ["line_totals"]

    def notes(self, solved: Solved) -> Iterator[str]:
        return grid_notes(solved)

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        return results.summaries(solved)

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        settlement.surpluses[GRID] = -results.capital(solved)[1].sum()

    def check(self, evidence: Evidence) -> None:
        check_tso(evidence)
