"""The result of a solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import ratio
from gridnash._display import Displayed
from gridnash._version import __version__
from gridnash.case import Case
from gridnash.designs import BUILT_IN, Design, Roster, standard_results
from gridnash.errors import InputError, unknown_choice
from gridnash.model import Instance, Player, Rules, Solved
from gridnash.model.window import Rolling
from gridnash.players import TSO
from gridnash.results.frames import names_of
from gridnash.results.labels import cartels_of
from gridnash.results.settlement import settlement
from gridnash.results.solved_instance import instance_of
from gridnash.results.verdict import SOLVED, is_equilibrium
from gridnash.results.zonal import ZONAL_TABLES
from gridnash.schema import CaseData

ACCOUNT = ("output", "revenue", "cost", "profit", "charges")
_NO_ASSETS = pd.DataFrame(0.0, names_of([], "asset"), ["firm", *ACCOUNT]).astype({"firm": str})


def no_assets() -> pd.DataFrame:
    return _NO_ASSETS.copy()


class Unfinished(NamedTuple):
    """A table of firms whose residual supply waits for a further solve.

    `finish` gives the whole table, and any notes on it.
    """

    table: pd.DataFrame
    finish: Callable[["Equilibrium", pd.DataFrame], tuple[pd.DataFrame, tuple[str, ...]]]


class _FinishedOnFirstUse:
    """The field `firms`. It keeps `solve` from paying for a run that few callers need."""

    def __get__(self, result: "Equilibrium | None", owner: object = None) -> pd.DataFrame:
        if result is None:
            raise AttributeError("firms")  # Tells `dataclass` that the field has no default.
        state = vars(result)
        if isinstance(waiting := state["firms"], Unfinished):
            table, notes = waiting.finish(result, waiting.table)
            state.update(firms=table, notes=(*result.notes, *notes))
        firms: pd.DataFrame = state["firms"]
        return firms

    def __set__(self, result: "Equilibrium", table: pd.DataFrame | Unfinished) -> None:
        vars(result)["firms"] = table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium(Displayed):
    """A certified equilibrium. Quantities are in MW, and prices in currency per MWh.

    Totals are weighted by hours, and leave out any `unsolved` periods, whose rows are empty. After
    a zonal market, `prices` are the zones', the MW are those after any redispatch, and the totals
    count both steps.

    Attributes
    ----------
    prices : DataFrame
        By period and bus, the price per MWh. It is empty where nothing is bought: at a bus without
        demand in a bilateral market, or on an island without demand.
    fees : DataFrame
        By period and bus, the charge for carrying a MWh from the hub to the bus.
    generation : DataFrame
        By period and plant or store, the output in MW. It is negative while a store charges.
    consumption : DataFrame
        By period and demand, bidder or factory, the MW bought.
    flows : DataFrame
        By period and line, link or flowgate, the MW sent from `from_bus` towards `to_bus`.
    shadow_prices : DataFrame
        By period and line, link or flowgate, the worth per MWh of a higher limit. It is positive if
        the limit binds forward, and negative if it binds backward.
    sales : DataFrame
        By period and seller, the MW sold at each bus in a bilateral market. The sellers are the
        strategic firms, `(price takers)`, your players and `(arbitrager)`. It is empty in a pool.
    markups : DataFrame
        By period, strategic firm and bus, what the firm adds to its marginal cost, per MWh.
    reference_prices : DataFrame
        By period and demand, the competitive price per MWh that the curve was fitted through.
    variables : DataFrame
        By period, variable and label, what no other table holds: your players' variables and
        reports, the prices of further markets, and multipliers such as water values.
    injections : DataFrame
        By period and bus, the net MW that your players put into the grid.
    equilibria : DataFrame
        By period and number, the price at each bus in every distinct equilibrium that was found. It
        is filled only where firms foresee their residual demand.
    firms : DataFrame
        Each firm's output, money and indices of market power. A plant without an owner is listed as
        a firm of its own.
    generator_totals : DataFrame
        The output and money of each plant and store.
    demand_totals : DataFrame
        The consumption and money of each demand, bidder and factory.
    assets : DataFrame
        The output and money of each unit of your players that has an owner.
    players : DataFrame
        The money of each of your players that has no owner.
    gains : DataFrame
        What each firm could still gain, where firms foresee their residual demand.
    congestion_rent, loss_rent : float
        The money that the grid earns from its limits, and from pricing losses at the margin.
    other_cost : float
        The part of `cost` that no plant bears: new lines, and the rising cost of scarce fuels.
    market_rent : float
        The worth, in money, of the fixed supply in your players' markets.
    status : str
        Where firms foresee their residual demand, it is "proven", "no gain found", or says what
        gain is left, and the point is then no equilibrium. In other designs it is "solved".
    schedule, redispatch, base_case : Equilibrium or None
        The steps of a zonal market, each as a result of its own. Other designs have None.
    redispatch_cost : float
        The money that the grid's operator pays for the redispatch after a zonal market.
    window, lookahead : int
        The periods that each window of a rolling horizon keeps, and the further ones that it sees.
        Such a result is an equilibrium of each window only. Otherwise they are None and 0.
    market, solver : str
        The names of the design, and of the method that found the answer.
    residual : float
        The largest relative error in the equilibrium's conditions.
    seconds : float
        How long the solve took.
    failures, unsolved : dict
        Why each earlier method failed, and why each unsolved period has no answer.
    notes : tuple of str
        The warnings and remarks that a reader of the figures should know.

    Examples
    --------
    >>> import gridnash
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"))
    >>> result.firms["output"].round(6).tolist(), round(result.hhi)
    ([40.0, 40.0], 5000)
    """

    _tables: CaseData
    _roster: Roster
    _version: str = __version__
    _players: tuple[Player, ...] = ()
    market: str
    solver: str
    failures: Mapping[str, str]
    residual: float
    seconds: float
    unsolved: Mapping[str, str]

    prices: pd.DataFrame
    fees: pd.DataFrame
    generation: pd.DataFrame
    consumption: pd.DataFrame
    flows: pd.DataFrame
    shadow_prices: pd.DataFrame
    sales: pd.DataFrame
    reference_prices: pd.DataFrame

    firms: _FinishedOnFirstUse = _FinishedOnFirstUse()
    notes: tuple[str, ...]  # After `firms`, so that `replace` copies a note that finishing adds.
    generator_totals: pd.DataFrame
    demand_totals: pd.DataFrame
    congestion_rent: float
    loss_rent: float
    other_cost: float

    players: pd.DataFrame
    variables: pd.DataFrame
    injections: pd.DataFrame
    market_rent: float
    assets: pd.DataFrame = field(default_factory=no_assets)

    markups: pd.DataFrame = field(default_factory=pd.DataFrame)
    status: str = SOLVED
    gains: pd.DataFrame = field(default_factory=pd.DataFrame)
    equilibria: pd.DataFrame = field(default_factory=pd.DataFrame)
    window: int | None = None
    lookahead: int = 0

    schedule: "Equilibrium | None" = None
    redispatch: "Equilibrium | None" = None
    base_case: "Equilibrium | None" = None
    redispatch_cost: float = 0.0

    def __post_init__(self) -> None:
        if self.market != self._roster.rules.name and self.market in BUILT_IN:
            vars(self)["_roster"] = Roster.of_design(Design.named(self.market), self._roster.own)

    @cached_property
    def case(self) -> Case:
        """A copy of the case as it was solved. Editing it changes nothing in this result."""
        return Case._of(self._tables)

    @property
    def _firm_totals(self) -> pd.DataFrame:
        """`firms`, for a reader who needs neither `residual_supply` nor `pivotal`."""
        firms = vars(self)["firms"]
        return firms.table if isinstance(firms, Unfinished) else firms

    @cached_property
    def _baselines(self) -> dict[str, Any]:
        """Runs of the same case in another design. A changed copy of the result has none."""
        return {}

    @property
    def _rules(self) -> Rules:
        return self._roster.rules

    @property
    def _rolling(self) -> Rolling | None:
        return None if self.window is None else Rolling(self.window, self.lookahead)

    @cached_property
    def _instance(self) -> Instance:
        """The market that it solves, with the reference prices and outages that the solve found."""
        return instance_of(self)

    @cached_property
    def _solved(self) -> Solved:
        return Solved(self._instance, self)

    def table(self, name: str) -> Any:
        """A table that one of the players derives from the result.

        Parameters
        ----------
        name : str
            A key of some player's `results`. Those of the built-in players are attributes too.

        Examples
        --------
        >>> import gridnash
        >>> gridnash.solve(gridnash.read_case("three-bus")).table("storage_levels").shape
        (1, 0)
        """
        if self.schedule and name in ZONAL_TABLES:
            return ZONAL_TABLES[name](self, self.schedule)
        if self.redispatch and name in TSO.results:  # Only that step has the real grid.
            return self.redispatch.table(name)
        tables = standard_results()
        for component in self._instance.components:
            tables |= component.results
        if name not in tables:
            raise InputError(unknown_choice("table", name, tables))
        return tables[name](self._solved)

    def _table(self, name: str) -> pd.DataFrame:
        table: pd.DataFrame = self.table(name)
        return table

    @property
    def elasticities(self) -> pd.DataFrame:
        """By period, firm and bus, the elasticity of the residual demand that the firm acts on.

        By Lerner's rule it is −conduct × price / mark-up, and so −inf where there is no mark-up.
        """
        if self.markups.empty:
            return self.markups.copy()
        firm, bus = (self.markups.columns.get_level_values(level) for level in (0, 1))
        conduct = (
            self._firm_totals["conduct"].rename(cartels_of(self._tables)).groupby(level=0).max()
        )
        price, markup = self.prices[bus].to_numpy(), self.markups.to_numpy()
        markup = np.where(abs(markup) < 1e-6 * abs(price), 0.0, markup)
        values = ratio(-conduct[firm].to_numpy() * price, markup, otherwise=-np.inf)
        return pd.DataFrame(values, self.markups.index, self.markups.columns)

    @property
    def _is_equilibrium(self) -> bool:
        return is_equilibrium(self.status)

    @property
    def energy_prices(self) -> pd.DataFrame:
        """By period and bus, the price per MWh less the fee from the hub."""
        return self.prices if self._rules.uniform_price else self.prices - self.fees

    @property
    def congestion_prices(self) -> pd.DataFrame:
        """By period and bus, the part of the price per MWh that is due to the grid's limits."""
        paid = self.fees.clip(0.0, 0.0) if self._rules.uniform_price else self.fees
        return paid.where(self.prices.notna()) - (
            self.loss_prices if self._tables.settings.losses and not self.schedule else 0
        )

    @cached_property
    def loss_prices(self) -> pd.DataFrame:
        """By period and bus, the part of the price per MWh that pays for marginal losses."""
        return self._table("loss_prices")

    @property
    def losses(self) -> pd.DataFrame:
        """By period and line, link or flowgate, the MW lost."""
        return self._table("losses")

    @property
    def congestion_income(self) -> pd.DataFrame:
        """By period and line, the money that the limit earns: hours × shadow price × flow.

        The hours count by their weight. A link that loses or costs earns the worth of what
        arrives, less that of what is sent.
        """
        return self._table("congestion_income")

    @property
    def loss_income(self) -> pd.DataFrame:
        """By period and line, the money that the grid earns from pricing losses at the margin."""
        return self._table("loss_income")

    @property
    def line_totals(self) -> pd.DataFrame:
        """Each line's income and losses, what was built, and the profit of a merchant owner."""
        return self._table("line_totals")

    @property
    def storage_levels(self) -> pd.DataFrame:
        """By period and store, the MWh held at the end of the period."""
        return self._table("storage_levels")

    @property
    def stocks(self) -> pd.DataFrame:
        """By period and factory, the units of product held at the end of the period."""
        return self._table("stocks")

    @property
    def factories(self) -> pd.DataFrame:
        """What each factory built, and its costs."""
        return self._table("factories")

    @property
    def unserved(self) -> pd.DataFrame:
        """By period and demand, the MW that are asked for at the price cap and not served."""
        return self._table("unserved")

    @property
    def built(self) -> pd.DataFrame:
        """The MW built of each plant and store that has a capital cost, and what that cost.

        If a store may be built, `energy_built` gives the MWh.
        """
        return self._table("built")

    @property
    def reserve_margin_price(self) -> float:
        """What a MW of capacity earns from the reserve margin, over all the case's hours."""
        return float(self.table("reserve_price"))

    @property
    def reserve_price(self) -> float:
        """Another name for `reserve_margin_price`. Operating reserves have `reserve_prices`."""
        return self.reserve_margin_price

    @property
    def reserve_prices(self) -> pd.DataFrame:
        """By period and operating reserve, what a MW earns for being held for an hour."""
        return self._table("reserve_prices")

    @property
    def reserve_provision(self) -> pd.DataFrame:
        """By period, operating reserve and holder, the MW held."""
        return self._table("reserve_provision")

    @property
    def reserve_shortfall(self) -> pd.DataFrame:
        """By period and operating reserve, the MW by which the requirement is missed."""
        return self._table("reserve_shortfall")

    @property
    def reserve_totals(self) -> pd.DataFrame:
        """How much of each operating reserve is bought, and its mean price and money."""
        return self._table("reserve_totals")

    @property
    def pollutants(self) -> pd.DataFrame:
        """Each pollutant's emissions, cap, permit price, and the taxes paid on it."""
        return self._table("pollutants")

    @property
    def fuels(self) -> pd.DataFrame:
        """How much of each fuel is burnt, the premium over its first unit's price, and the bill."""
        return self._table("fuels")

    @property
    def scenario_totals(self) -> pd.DataFrame:
        """Each scenario's probability, mean price, consumption in MWh, cost and surpluses."""
        return self._table("scenario_totals")

    @property
    def scenario_profits(self) -> pd.DataFrame:
        """The profit by scenario and firm, with what contracts, rights and allowances pay."""
        return self._table("scenario_profits")

    @property
    def risk_weights(self) -> pd.DataFrame:
        """The weight that each firm gives each scenario, or the prices of risk if it is traded."""
        return self._table("risk_weights")

    @property
    def settlement(self) -> pd.DataFrame:
        """Each party's surplus in the market, from allowances, contracts and rights, and in all."""
        return settlement(self._solved)

    @property
    def cost(self) -> float:
        """The cost of all resources in money: the firms' `cost`, plus `other_cost`."""
        return float(self._firm_totals["cost"].sum()) + self.other_cost

    @property
    def producer_surplus(self) -> float:
        """The profit of all firms together, in money."""
        return float(self._firm_totals["profit"].sum())

    @property
    def consumer_surplus(self) -> float:
        """The area under the demand curves, less all payments. A fixed load only pays."""
        return float(self.demand_totals["surplus"].sum())

    @property
    def welfare(self) -> float:
        """The area under the demand curves, less costs, plus the users' players' own gains."""
        own = (self.players["surplus"] - self.players["receipts"]).sum()
        return float(self.demand_totals["benefit"].sum() + own) - self.cost

    @property
    def hhi(self) -> float:
        """The Herfindahl-Hirschman index of the firms' shares of output, from 0 to 10,000."""
        return float(((100 * self._firm_totals["share"]) ** 2).sum())

    def __repr__(self) -> str:
        kind = "Equilibrium" if self._is_equilibrium else "Best point"
        kind = "Rolling horizon" if self.window else kind
        status = "" if self.status == SOLVED else f" ({self.status})"
        return (
            f"<{kind} of {self._tables.settings.name!r}: {self.market}{status}, "
            f"welfare {self.welfare:,.2f}, residual {self.residual:.1e} by {self.solver}>"
        )
