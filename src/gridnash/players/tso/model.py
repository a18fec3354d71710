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
from gridnash.players.tso.links import Links
from gridnash.players.tso.notes import grid_notes


def _among(parts: tuple[Expression, ...], rows: Ints) -> Expression:
    """`Expression.stacked(parts)[rows]` for rising rows, without a copy of all the others."""
    ends = np.cumsum([0, *(part.size for part in parts)])
    own = (rows[(start <= rows) & (rows < stop)] - start for start, stop in pairwise(ends))
    return Expression.stacked([part[k] for part, k in zip(parts, own, strict=True) if len(k)])


class TSO(Component):
    """The transmission system operator (TSO) earns what it can within the grid's limits.

        max   Σ_i w_i y_i − the cost of what it builds, and of running its links
        s.t.  y = −Aᵀ f − losses                    f: the flows, in MW; A: the incidence matrix
              x f = A δ − shift on each line        : the voltage law's price
              lower ≤ f ≤ upper, and so for each flowgate's weighted sum of flows

    The operator sells the deliveries y, in MW at each bus, and takes the fees w as given. In a
    pool, the fees are the nodal prices. The constraints make f = PTDF × injections, and stating
    them through the voltage angles δ keeps the problem sparse.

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
        lines, gates = grid.lines, grid.flowgates
        across, drop, shift = grid.law
        flow = m.variable("flow", lines.names, lines.lower, lines.upper)
        links = Links(m)
        gate_flow = m.variable("gate_flow", gates.names, gates.lower, gates.upper)
        angle = m.variable("angle", grid.buses[~grid.is_hub])
        law_price = m.variable("voltage_law", lines.names)
        gate_price = m.variable("gate_price", gates.names)

        line_rent = -(lines.matrix @ w) - drop.T @ law_price - gates.matrix.T @ gate_price
        delivery = links.delivery - lines.matrix.T @ flow
        if grid.loss.any():
            line_rent -= 2 * grid.loss * flow * (abs(lines.matrix) @ w)
            delivery -= abs(lines.matrix).T @ (grid.loss * flow**2)
        spokes = w[np.flatnonzero(~grid.is_hub)]
        m.network([flow, gate_flow, angle], [law_price, gate_price, spokes])
        flows, lowest = (flow, links.flow, gate_flow), (flow, links.lowest, gate_flow)
        (on_lines, on_links, on_gates), raised = self._expand(m, flows, lowest)

        m.condition(flow, on_lines[0] - on_lines[1] - line_rent)
        links.state_conditions(m, *on_links)
        m.condition(gate_flow, on_gates[0] - on_gates[1] - gate_price)
        m.condition(angle, -(across.T @ law_price))
        m.condition(law_price, across @ angle - drop @ flow - shift)
        m.condition(gate_price, gate_flow - gates.matrix @ flow)
        m.transmission.sell(None, delivery)
        rents = line_rent, links.rent, gate_price
        self._report(m, (flow, links.net, gate_flow), rents, raised, links)

    def _expand(
        self, m: Game, flows: tuple[Expression, ...], lowest: tuple[Expression, ...]
    ) -> tuple[list[tuple[Expression, Expression]], Expression | None]:
        """Raise limits while their rent pays for it. The backward ones hold the `lowest` flows.

        Returns what those limits charge each kind of flow, forward and backward, and their prices.
        """
        grid = m.instance.operated
        if not len((plan := grid.building).names):
            return [(Expression.of(np.zeros(part.size)),) * 2 for part in flows], None
        built = m.variable("built", plan.names, 0.0, plan.max_build, per="horizon")
        ends = np.cumsum([0, *(part.size for part in flows)])
        rent, raised = Expression.of(0.0), Expression.of(np.zeros(len(plan.rows)))
        tolls = []
        for name, sign, parts, limit, shares in (
            ("forward_limit", 1.0, flows, plan.upper, plan.forward),
            ("backward_limit", -1.0, lowest, -plan.lower, plan.backward),
        ):
            (own,) = np.nonzero(ever(shares != 0)[plan.project])  # Bounds hold the others.
            if not len(own):
                tolls.append(Expression.of(np.zeros(ends[-1])))
                continue
            rows, project = plan.rows[own], plan.project[own]
            flow, share = sign * Expression.stacked(parts).unlabelled()[rows], shares[..., project]
            loss = np.append(grid.loss, np.zeros(ends[-1]))[rows]
            lost, slope = (loss * flow**2, 2 * loss * flow) if loss.any() else (0.0, 0.0)
            within = flow + lost <= limit[..., own] + share * built.unlabelled()[project]
            price = m.constraint(name, within, plan.names[project]).unlabelled()
            rent = rent + (share * price).sum_by(project, built.size)
            raised = raised + price.sum_by(own, len(plan.rows))
            tolls.append((price * (1 + slope)).sum_by(rows, ends[-1]))
        m.condition(built, plan.capital_cost / m.hours_per("scenario") - rent)
        m.cost((plan.capital_cost / m.hours_per("scenario") * built).sum())
        m.show(built)
        m.report("raised", built, plan.names, table="built")
        ahead, behind = tolls
        return [(ahead[start:stop], behind[start:stop]) for start, stop in pairwise(ends)], raised

    def _report(
        self,
        m: Game,
        flows: tuple[Expression, ...],
        rents: tuple[Expression, ...],
        raised: Expression | None,
        links: Links,
    ) -> None:
        """What is sent over lines, links and flowgates, and the worth of a MW more limit."""
        grid, own = m.instance.operated, len(m.instance.grid.branch_names)

        def sent(value: Evaluator) -> Floats:
            lines, linked, gates = map(value, flows)
            return grid.by_branch(grid.sent(lines), linked, gates)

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
            if len(links.rows):
                prices[:, len(grid.lines.names) - hidden + links.rows] = links.split_prices(value)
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
        transfer, where = instance.grid.transfer, f"in {rules.name},"
        if rules.unbundled or rules.uniform_price:
            cause = f"{where} nobody buys what a link loses; use poolco, or an efficiency of 1"
            case.report(faults, "links", transfer.lossy, cause)
        if rules.uniform_price:
            cause = f"{where} nobody pays for the grid; use poolco, or a marginal_cost of 0"
            case.report(faults, "links", ever(transfer.cost != 0), cause)

    def written(self, case: CaseData) -> Iterable[str]:
        lossy = case.settings.losses or (case.numbers("links", "efficiency") != 1).any()
        return self.results if lossy else ["line_totals"]

    def notes(self, solved: Solved) -> Iterator[str]:
        return grid_notes(solved)

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        return results.summaries(solved)

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        _, capital_cost = results.capital(solved)
        settlement.surpluses[GRID] = -(capital_cost + results.link_costs(solved)).sum()

    def check(self, evidence: Evidence) -> None:
        check_tso(evidence)
