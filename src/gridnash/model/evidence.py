"""A result as the independent checks read it, and what they hand over to the shared checks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask, largest, ratio, sum_by
from gridnash.model.instance import Instance
from gridnash.model.market import DemandCurve
from gridnash.model.owners import Owners
from gridnash.model.solved import Settlement, Solved
from gridnash.model.supply import SupplyCurves
from gridnash.schema.names import OUTSIDERS

# A limit that does not exist is put at this many times the market's volume.
REACH = 10.0


@dataclass
class Restated:
    """The figures of one table's rows, as checks work them out. Each check adds its part.

    `Evidence.account` describes them.
    """

    cost: Floats
    charges: Floats
    revenue: Floats
    benefit: Floats
    gain: Floats
    shadow_cost: Floats | float = 0.0
    added_capacity: Floats | float = 0.0
    addable_capacity: Floats | float = 0.0
    tied: Mask | bool = False


class Supply(NamedTuple):
    curves: SupplyCurves
    output: Floats
    shadow_cost: Floats | float


class Scales(NamedTuple):
    """The market's volume in MW, its price level, and the MW that count for an idle market."""

    mw: float
    level: float
    least_mw: float


class Evidence(Solved):
    """The solved periods of a result, as a component's `check` receives them for its findings.

    A check restates its component from the case's columns. It records how far the result is from
    that restatement, as a share of one of the scales below. The check of a component that runs a
    table of plants also calls `supply`, and the check of one that runs a table of consumers calls
    `demand`. Both kinds fill in the table's `account`.

    Attributes
    ----------
    prices, fees : numpy.ndarray
        The prices and the transmission fees per MWh, by period and bus. A price is zero where none
        is quoted.
    nodal_prices : numpy.ndarray
        The prices that guide decisions. They differ from `prices` only if everybody pays one price.
    mw, level : float
        The market's largest quantity in MW, and its price level per MWh.
    reach : float
        The MW that stand in for a limit that does not exist.
    in_sequence : bool
        Whether no period is missing, so that each period follows the one before.
    settlement : Settlement
        A check adds here the parties and payments that are in no table, as `Component.settle` does.
    other_cost : float
        A check adds here any cost that no plant or consumer bears.
    owners : Owners
        The firms' `names` and `conduct`, and the `firm` of each of the case's plants.
    sales : dict
        For each further market, a list of what the players without a check sell there. An item has
        each entry's firm (or -1 for none), its place, and the net quantities by period.

    Examples
    --------
    >>> import gridnash
    >>> from gridnash.components import Component
    >>> class Watchdog(Component):
    ...     def kkt(self, m):
    ...         pass
    ...
    ...     def check(self, evidence):
    ...         excess = evidence.outside(evidence.prices, 0.0, 10.0)
    ...         evidence.record("prices are below 10", excess / evidence.level)
    >>> result = gridnash.solve(gridnash.read_case("three-bus"), players=[Watchdog()])
    >>> checks = gridnash.verify(result).checks
    >>> list(checks.index[~checks["ok"]])
    ['prices are below 10']
    """

    owners: Owners

    def __init__(self, instance: Instance, result: Any, scales: Scales, in_sequence: bool) -> None:
        super().__init__(instance, result)
        self.mw, self.level, self._least_mw = scales
        self.reach, self.in_sequence = REACH * self.mw, in_sequence
        self.prices: Floats = np.nan_to_num(result.prices.to_numpy())
        self.fees: Floats = result.fees.to_numpy()
        self.nodal_prices = self.prices + self.fees if self.rules.uniform_price else self.prices
        self.settlement, self.other_cost = Settlement(), 0.0
        self.sales: dict[str, list[tuple[Ints, Ints, Floats]]] = {}
        self._errors: dict[str, float] = {}
        self._accounts: dict[str, Restated] = {}
        self._supplies: dict[str, list[Supply]] = {}
        self._demands: dict[str, tuple[DemandCurve, Mask | None, Floats | float]] = {}
        self._trades: dict[str, Floats | float] = {}
        self._surprises: dict[str, Floats | float] = {}  # By scenario: trades, less their mean.
        self._injected: Floats | float = 0.0

    @cached_property
    def volume(self) -> float:
        """The size in MWh against which errors in energy are judged."""
        tables = self.result.consumption, self.result.generation
        return float(sum(self.total(abs(t.to_numpy())).sum() for t in tables) + self._least_mw)

    @cached_property
    def turnover(self) -> float:
        """The size against which errors in money are judged. It is above zero at any price."""
        result, prices = self.result, self.prices[:, self.case.consumer_buses]
        bills = self.total(abs(prices * result.consumption.to_numpy())).sum()
        stated = (result.generator_totals["revenue"], result.assets["revenue"], result.players)
        received = sum(np.nansum(abs(table.to_numpy(float))) for table in stated)
        return float(bills + received + 1e-3 * self.volume * self.level)

    @property
    def injections(self) -> Floats:
        """By period and bus: the MW that an operator who checks itself must carry away."""
        case, result, size = self.case, self.result, len(self.grid.buses)
        net = sum_by(result.generation.to_numpy(), case.plant_buses, size)
        net = net - sum_by(result.consumption.to_numpy(), case.consumer_buses, size)
        if result.injections.size:
            net = net + result.injections.to_numpy()
        return net + self._injected

    def foreseen(self, by_period: Floats, table: str | None = None) -> Floats:
        """Sum as `total` does, with the risk weights of whoever decides ahead of the scenario.

        If a `table` of plants is given, the columns of `by_period` are its rows, and each takes the
        weights of its owner. Otherwise the columns take the weights of those who are no firm.
        """
        if self.instance.risk is None:
            return self.total(by_period)
        stated, firms = self.instance.risk.weights, pd.Index([OUTSIDERS])
        if table is not None:
            owners = Owners.of(self.case)
            firms = owners.names[owners.firm[self.case.span(table)]]
        return np.asarray((stated[firms].to_numpy() * self.by_scenario(by_period)).sum(axis=0))

    # Findings.

    def record(self, check: str, error: float) -> None:
        """Record a relative error under a check's name. The worst error counts, and NaN fails."""
        self._errors[check] = float(np.maximum(self._errors.get(check, 0.0), error))

    def compare(self, check: str, stated: ArrayLike, restated: ArrayLike, size: float) -> None:
        """Record the gap between two figures, as a share of the `restated` one plus `size`."""
        given, right = (np.asarray(figure, dtype=float) for figure in (stated, restated))
        with np.errstate(invalid="ignore"):  # A limit may be infinite in both.
            share = ratio(given - right, np.asarray(abs(right) + size), otherwise=1.0)
        self.record(check, largest(np.where(given == right, 0.0, share)))

    @staticmethod
    def outside(values: Floats, lower: Floats | float, upper: Floats | float) -> float:
        """Return the greatest distance by which any value lies outside its bounds."""
        return largest(np.maximum(np.maximum(lower - values, values - upper), 0.0))

    def regret(self, gain: Floats, below: Floats | float, above: Floats | float) -> float:
        """Measure how far quantities are from their best values, as a relative error.

        Each quantity would `gain` that much per MWh on a further MW, and has MW of room `below` and
        `above`. The error is zero if each has no gain, or no room in the direction that pays.
        """
        room = np.where(gain > 0, above, below)
        return largest(np.minimum(abs(gain) / self.level, abs(room) / self.mw))

    @staticmethod
    def worth_of_room(price: Floats, below: Floats, above: Floats, reach: Floats | float) -> Floats:
        """Return what a quantity that earns `price` would gain by moving to its better bound.

        The bounds lie `below` and `above` the quantity, and it moves by at most `reach`.
        """
        return abs(price) * np.minimum(np.where(price > 0, above, below), reach)

    # What the shared checks need.

    def account(self, table: str) -> Restated:
        """Return the figures of a table of plants or of consumers, by row, for checks to add to.

        A plant has a `cost`, `charges`, and `revenue` from everything but energy. A consumer has a
        `benefit`, and `charges` for everything but energy. These figures are for all the hours.

        A limit that ties periods is taken out of its owner's problem, at the price that the result
        gives the limit. That price goes into `shadow_cost`, per MWh and by period, as taxes and
        permits do. The worth of the room that is left under the limit goes into `gain`. Whatever
        those prices are, they give an upper bound on what the owner could earn, so a wrong price
        can only make the check fail. A consumer's `shadow_cost` applies to each MWh that it gives
        up.

        `added_capacity` is the MW by which the capacity has been raised, and `addable_capacity` is
        the most by which it could be raised. A generator is `tied` if a limit binds its output to
        another of its decisions.
        """
        if table not in self._accounts:
            self._accounts[table] = Restated(*np.zeros((5, len(self.case.names(table)))))
        return self._accounts[table]

    def supply(
        self, table: str, curves: SupplyCurves, output: Floats, shadow_cost: Floats | float = 0.0
    ) -> None:
        """Hand over a table's plants, so that `verify` can find their owners' best responses.

        Parameters
        ----------
        table : str
            The name of the table.
        curves : SupplyCurves
            A curve for each row. Call this method again for each further thing that a plant can do,
            such as charging. Added capacity goes to the curves of the first call.
        output : numpy.ndarray
            The MW on these curves in the result, by period and row.
        shadow_cost : numpy.ndarray, optional
            A cost per MWh as in `account`, which applies only to these curves.
        """
        self._supplies.setdefault(table, []).append(Supply(curves, output, shadow_cost))

    def demand(
        self, table: str, curve: DemandCurve, buys: Mask | None = None, slack: Floats | float = 0.0
    ) -> None:
        """Hand over how a table's consumers respond to the price, at the result.

        `buys` marks the rows that ever buy, if not all do. `slack` is, by period and row, how far
        the price can move before a row reaches a limit, or minus how far it must move for the row
        to leave one. Firms must count a row whose slack is above zero, and must not count one
        whose slack is below. At zero, which is the default, they may count any part of it.
        """
        self._demands[table] = curve, buys, slack

    def trade(self, market: str, sold: Floats | float = 0.0) -> Floats | float:
        """Add net sales in a market that another component opened, and return all so far.

        Sales are by place, over all the hours, and the check that clears the market reads them.
        They already include the sales of players without a check. `system` components are checked
        last.
        """
        self._trades[market] = self._trades.get(market, 0.0) + sold
        return self._trades[market]

    def trade_by_scenario(self, market: str) -> Floats | float:
        """Return the net sales so far in a market, with a row for each scenario if they differ."""
        return self.trade(market) + self._surprises.get(market, 0.0)
