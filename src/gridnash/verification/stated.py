"""Players without a check of their own, read from what they stated, at their stored variables."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.mcp import Expression
from gridnash.model import PlayerProblem
from gridnash.model.component import has_own_check
from gridnash.model.evidence import Restated
from gridnash.model.further_markups import owners_of
from gridnash.model.holdings import asset_names, own_slope
from gridnash.model.problem import Cost, Trade
from gridnash.model.supply import SupplyCurves
from gridnash.verification.optimality import optimality
from gridnash.verification.parties import Offer, Parties, Sources
from gridnash.verification.point import Point
from gridnash.verification.rolling import infeasibility
from gridnash.verification.scales import AT_THE_CAP
from gridnash.verification.stated_slack import stated_slack

_TABLES = "the tables agree with your players"
_ENERGY = ("energy", "transmission")


class StatedPlayers:
    """It tells the components' checks what these players trade, and then adds them as parties."""

    def __init__(self, point: Point, parties: Parties) -> None:
        self._point, self._parties, self._evidence = point, parties, parties.evidence
        self._assembly, self._problems = point.assembly, point.unchecked

    def tell_trades(self) -> None:
        evidence, point = self._evidence, self._point
        for problem in self._problems:
            for trade in problem.trades:
                author = trade.author.player
                if author and has_own_check(author) and trade.author.is_system:
                    continue  # That component's check restates the trades that it imposes.
                sold = evidence.total(point(trade.sold))
                evidence.trade(trade.book.name, sum_by(sold, trade.places, trade.book.prices.size))
                if trade.book.name not in _ENERGY:
                    holdings = self._assembly.holdings
                    entry, firm, share = owners_of(evidence.case, holdings, problem, trade)
                    sale = firm, trade.places[entry], point(trade.sold)[:, entry] * share
                    evidence.sales.setdefault(trade.book.name, []).append(sale)
                if evidence.case.is_uncertain:
                    name, size = trade.book.name, trade.book.prices.size
                    more = sum_by(
                        evidence.by_scenario(point(trade.sold)) - sold, trade.places, size
                    )
                    evidence._surprises[name] = evidence._surprises.get(name, 0.0) + more
        system = [p for p in self._problems if p.is_system and not (p.role or p.is_asset)]
        evidence._injected = self._injections(system)
        evidence.other_cost += sum(self._costs(p, p.costs, False).sum() for p in system)

    def check(self) -> pd.DataFrame:
        """Returns the profits of those that no firm owns, empty if they are not optimised again."""
        point, evidence = self._point, self._evidence
        found: dict[PlayerProblem, tuple[Floats, Floats]] = {}
        if evidence.result.window:
            evidence.record("your players keep to their limits", infeasibility(point))
        else:
            worst, found = optimality(point)
            evidence.record("your players' conditions hold", worst)
        rows = self.add_parties(found)
        self._check_tables()
        values = np.reshape(list(rows.values()), (len(rows), 3))
        table = pd.DataFrame(values, list(rows), ["profit", "best_profit", "turnover"])
        table.insert(2, "gain", table["best_profit"] - table["profit"])
        return table

    def add_parties(self, found: dict[PlayerProblem, tuple[Floats, Floats]]) -> dict[str, Floats]:
        """With what optimising again `found`. Returns the figures of those that no firm owns."""
        rows = {}
        for problem in self._problems:
            figures, gain = found.get(problem, (np.full(3, np.nan), np.zeros(len(problem.units))))
            if problem.is_asset or problem.role:
                units = self._units(problem)
                self._parties.add_money(units, self._account(problem, gain))
                self._add_sources(problem, units)
            self._add_purchases(problem)
            if problem.stands_alone or (problem in found and not problem.is_asset):
                rows[problem.name] = figures
        return rows

    def surplus_beyond_receipts(self) -> float:
        """What those that stand alone add to welfare."""
        return -sum(float(self._resources(p).sum()) for p in self._problems if p.stands_alone)

    def _units(self, problem: PlayerProblem) -> Ints:
        if problem.table:
            return self._parties.units_of(problem.table)
        rows = self._evidence.result.assets.index.get_indexer(asset_names(problem))
        return np.asarray(self._parties.assets.start + rows)

    # Energy.

    def _add_sources(self, problem: PlayerProblem, units: Ints) -> None:
        point, holdings = self._point, self._assembly.holdings
        if (share := holdings.shares.get(problem)) is None:
            return
        least, most = holdings.extent
        whole = np.zeros((len(point.z), 1))
        capacity = holdings.capacity(lambda added: added.value(point.z) + whole, most)
        worth = holdings.pooled(point(self._assembly.selling.worth))[:, share.span]
        sources = Sources(
            units[share.unit],
            holdings.bus[share.span],
            point(share.whole),
            point.data((capacity / holdings.stake)[..., share.span]),
            point.data(least[..., share.span]) < 0,
            worth,
        )
        leads = holdings.is_lead[share.span]  # A plant is whole here, whoever shares it.
        position = self._parties.add_sources(Sources._make(own[..., leads] for own in sources))
        position = position[np.cumsum(leads) - 1]
        can_sell = (np.atleast_2d(most)[:, share.span] > 0).any(axis=0)
        self._parties.loads += np.setdiff1d(units, units[share.unit[can_sell]]).tolist()
        for block, entries, own, weights in holdings.supplying_decisions:
            if any(block is decision for decision in problem.decisions):
                # A decision x that sells w x MW has the condition: marginal cost − w × worth. So
                # its cost follows without the mark-up, and with its limits at their prices.
                entries, w = entries - share.span.start, point.data(weights)
                condition = self._assembly.problem.conditions[block.name]
                cost = worth[:, entries] + ratio(point(condition)[:, own], w, otherwise=0.0)
                slope = ratio(point.data(own_slope(condition, block))[..., own], w**2, 0.0)
                x = point(block)[:, own]
                down, up = (
                    w * np.where(w == 0, 0.0, point.data(bound)[..., own] - x)
                    for bound in (block.lower, block.upper)
                )
                curves = SupplyCurves(np.minimum(down, up), np.maximum(down, up), cost, slope)
                self._parties.offers.append(Offer(position[entries], curves, 0 * x, 0.0))

    def _add_purchases(self, problem: PlayerProblem) -> None:
        point, evidence = self._point, self._evidence
        for trade in (t for p, t in self._assembly.holdings.purchases if p is problem):
            assert trade.curve is not None
            response = point.data(trade.curve.response)
            if trade.curve.curvature is not None:
                response = response + point(trade.curve.curvature)
            curve = trade.curve._replace(
                response=response,
                sheddable=point.data(trade.curve.sheddable),
                elastic_load=point.data(trade.curve.elastic_load),
            )
            served = None
            if problem.role == "consumers" and problem.table:
                # The tables do not say which of a unit's purchases is shed, so all are alike.
                unit = problem.unit_of(trade.sold, trade.of)
                shed, sheddable = self._shed(problem)
                served = curve.sheddable * (1 - ratio(shed, sheddable, otherwise=0.0)[:, unit])
                below_cap = np.zeros(1)
                if (cap := evidence.case.settings.price_cap) is not None:
                    below_cap = cap - evidence.prices[:, trade.places] - AT_THE_CAP * evidence.level
                regret = evidence.regret(np.maximum(below_cap, 0.0), 0.0, shed[:, unit])
                evidence.record("consumers buy what they want", regret)
            slack = stated_slack(point, evidence, problem, trade, response) if response.any() else 0
            self._parties.add_buyers(trade.places, curve, served, slack)
            self._parties.demand.buyers[trade.places] = True

    def _net_sales(self, problem: PlayerProblem) -> Floats:
        """By period and unit."""
        energy = [(t.sold, t.of) for t in problem.trades if t.book.name == "energy"]
        return self._point(problem.by_unit(energy))

    def _shed(self, problem: PlayerProblem) -> tuple[Floats, Floats]:
        """By period and consumer: what it asks for and does not get, and the most that may be."""
        assert problem.table is not None
        shed = -self._net_sales(problem) - self._evidence.quantities(problem.table)
        most = np.zeros(shed.shape)
        for trade in problem.trades if self._evidence.case.settings.price_cap is not None else ():
            if trade.curve is not None and trade.book.name == "energy":
                each = self._point.data(trade.curve.sheddable) + np.zeros(len(trade.places))
                most += sum_by(each, problem.unit_of(trade.sold, trade.of), shed.shape[1])
        return shed, most

    def _injections(self, problems: Iterable[PlayerProblem]) -> Floats:
        net = np.zeros(self._evidence.prices.shape)
        for trade in (t for p in problems for t in p.trades if t.book.name in _ENERGY):
            net += sum_by(self._point(trade.sold), trade.places, len(self._evidence.grid.buses))
        return net

    # Money, by unit and over all the hours.

    def _account(self, problem: PlayerProblem, gain: Floats) -> Restated:
        further = [trade for trade in problem.trades if trade.book.name != "energy"]
        revenue = self._receipts(problem, (t for t in further if t.curve is None))
        charges = self._costs(problem, problem.costs, True)
        charges -= self._receipts(problem, (t for t in further if t.curve is not None))
        cost = self._resources(problem)
        benefit = -cost
        if problem.benefit and problem.table:
            served = np.zeros((len(self._point.z), len(problem.units)))
            served[self._point.solved] = self._evidence.quantities(problem.table)
            benefit += self._evidence.total(problem.benefit(served)[self._point.solved])
        return Restated(cost, charges, revenue, benefit, gain)

    def _resources(self, problem: PlayerProblem) -> Floats:
        """Its costs. One that states its gain spends what its own trades earn above that."""
        cost = self._costs(problem, problem.costs, False)
        if (gain := problem.surplus or problem.objective) is None:
            return cost
        cost += self._receipts(problem, (t for t in problem.trades if t.author is problem))
        cost -= self._evidence.total(self._point(problem.by_unit([(gain, None)])))
        if problem.surplus is not None:  # That is net of all that it stated itself.
            own = [cost for cost in problem.costs if cost.author is problem]
            cost -= self._costs(problem, own, False) + self._costs(problem, own, True)
        return cost

    def _costs(self, problem: PlayerProblem, costs: Iterable[Cost], transfer: bool) -> Floats:
        amounts = [(c.amount, c.of) for c in costs if c.transfer is transfer]
        if problem.is_system and not (problem.role or problem.is_asset):
            amounts = [(amount.sum(), None) for amount, _ in amounts]
        amounts = [(amount, of) for amount, of in amounts if amount.terms or amount.constant.any()]
        return self._evidence.total(self._point(problem.by_unit(amounts)))

    def _receipts(self, problem: PlayerProblem, trades: Iterable[Trade]) -> Floats:
        receipts, point = np.zeros(len(problem.units)), self._point
        for trade in (trade for trade in trades if trade.book.paid):
            money = point(trade.sold) * point(trade.book.prices)[:, trade.places]
            unit = problem.unit_of(trade.sold, trade.of)
            receipts += sum_by(self._evidence.total(money), unit, len(receipts))
        return receipts

    def _check_tables(self) -> None:
        """The result's other tables must say what the stored variables do."""
        evidence, result, point = self._evidence, self._evidence.result, self._point
        for problem in filter(point.knows, self._assembly.players.values()):
            if problem.role == "plants" and problem.table:
                stated = evidence.quantities(problem.table)
                evidence.compare(_TABLES, stated, self._net_sales(problem), evidence.mw)
            elif problem.role:
                shed, most = self._shed(problem)
                evidence.record(_TABLES, evidence.outside(shed, 0.0, most) / evidence.mw)
        if own := [p for p in self._problems if p.stands_alone or p.firms is not None]:
            evidence.compare(_TABLES, result.injections, self._injections(own), evidence.mw)
        for problem in self._problems:
            self._check_reports(problem)
            if problem.stands_alone:
                self._check_player(problem)

    def _check_player(self, problem: PlayerProblem) -> None:
        evidence, result = self._evidence, self._evidence.result
        receipts = self._receipts(problem, problem.trades)
        receipts -= self._costs(problem, problem.costs, True)
        stated = result.players.reindex([problem.name])
        evidence.compare(_TABLES, stated["receipts"], receipts, evidence.turnover)
        surplus = receipts - self._resources(problem)
        evidence.compare(_TABLES, stated["surplus"], surplus, evidence.turnover)
        if evidence.rules.unbundled:
            none = Expression.of(np.zeros(evidence.prices.shape[1]))
            sold = self._point(problem.sold(self._assembly.books["energy"]) or none)
            stated = result.sales.xs(problem.name, level="seller")
            evidence.compare(_TABLES, stated, sold, evidence.mw)

    def _check_reports(self, problem: PlayerProblem) -> None:
        evidence, result = self._evidence, self._evidence.result
        for name, (value, labels, table) in problem.reports.items():
            restated = self._point(value)
            if table in ("flows", "shadow_prices"):
                stated = getattr(result, table)
                labels = getattr(value, "labels", None) if labels is None else labels
                if labels is not None:
                    rows = labels.isin(stated.columns)
                    stated, restated = stated[labels[rows]], restated[:, rows]
                stated, restated = stated.to_numpy(), restated[:, : stated.shape[1]]
            elif table == "loss_rent":
                stated = np.array(result.loss_rent)
                restated = np.array(evidence.total(restated).sum())
            elif table is not None or (stated := evidence.block(name)).shape != restated.shape:
                continue
            both_empty = (np.isnan(stated) | bool(result.window)) & np.isnan(restated)
            stated, restated = (np.where(both_empty, 0.0, a) for a in (stated, restated))
            size = evidence.level if table == "shadow_prices" else evidence.mw
            evidence.compare(_TABLES, stated, restated, size)
