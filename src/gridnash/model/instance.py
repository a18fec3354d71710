"""A market instance: one case under one set of rules, with its players."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.model.component import Component
from gridnash.model.player import Player, name_of
from gridnash.model.window import Window
from gridnash.network import Grid, Outages
from gridnash.schema import CaseData
from gridnash.schema.settings import RESPONDING

PRICE_TAKING, COURNOT, EXTENDED_COURNOT = "price-taking", "cournot", "extended-cournot"
FORESIGHT, SUPPLY_FUNCTION = "foresight", "supply-function"
CONDUCTS = (PRICE_TAKING, COURNOT, EXTENDED_COURNOT, FORESIGHT, SUPPLY_FUNCTION)

BY_TRANSFERS, FLOW_BASED = "transfers", "flows"
COUPLINGS = (BY_TRANSFERS, FLOW_BASED)

_Derived = TypeVar("_Derived")


@dataclass(frozen=True)
class Rules:
    """All that the rest of gridnash may know of a market design. Its `name` is only for messages.

    Transmission is `unbundled` if it has a market of its own. There is `resale` if somebody buys
    energy at one bus to sell it at another. Load is `held` in the benchmark of a design that holds
    it. A design with a `coupling` clears by zone, and is a sequence of markets. With `paths`, a
    sale between zones must also buy capacity on the transfers along its way.
    """

    name: str
    conduct: str = COURNOT
    unbundled: bool = False
    resale: bool = False
    held: bool = False
    coupling: str = ""
    paths: bool = False

    @property
    def strategic(self) -> bool:
        return self.conduct != PRICE_TAKING

    @property
    def segmented(self) -> bool:
        """Whether each bus is a market of its own, whose price need not follow the fees."""
        return self.unbundled and not self.one_hub_price

    @property
    def one_hub_price(self) -> bool:
        """Whether resale leaves one price in each area, net of the fees."""
        return self.resale and not self.paths

    @property
    def counts_all_curves(self) -> bool:
        """Whether the design has no use for the setting `response`."""
        return self.foresees or (self.resale and self.paths)

    @property
    def uniform_price(self) -> bool:
        """Whether all in an area pay and earn one price, and nobody pays for the grid."""
        return self.conduct == EXTENDED_COURNOT

    @property
    def foresees(self) -> bool:
        """Whether firms foresee how price takers, the grid and the cap answer their output."""
        return self.conduct == FORESIGHT

    @property
    def bids_functions(self) -> bool:
        """Whether firms bid supply functions, and so count on their rivals' slopes."""
        return self.conduct == SUPPLY_FUNCTION

    @property
    def holds_load(self) -> bool:
        """Whether each load is fixed at its quantity, whatever its elasticity."""
        return self.uniform_price or self.held


def slopes_on_lines(case: CaseData) -> Floats:
    """By row of `conjectures`: its slope, or 0 if it is about a transfer."""
    slopes = case.numbers("conjectures", "slope")
    if not (len(slopes) and case.has("transfers")):
        return slopes
    return np.where(case.frames["conjectures"]["line"].isin(case.names("transfers")), 0.0, slopes)


class Bids(NamedTuple):
    """What firms with foresight add to their marginal costs, by period.

    `markups` has a column for each seller and bus. `anchors` gives some variables, by name, a slope
    and a point: each then bids slope × (x − point) more, which settles a tie between flat offers.
    """

    markups: pd.DataFrame
    anchors: Mapping[str, tuple[Floats, Floats]] = {}


class Beliefs(NamedTuple):
    """What only a solve can tell of the response that Cournot firms face, with a row a period.

    `weights` has a column for each purchase that is not always counted in full: 1 while it responds
    to the price, 0 while it does not, and anything between at a kink. `zones` numbers the buses, so
    that a price cap relieves mark-ups in each zone on its own. None stands for whole markets. With
    losses, `allowances` gives by bus how far below the cap relief starts.
    """

    weights: pd.DataFrame | None = None
    zones: Ints | None = None
    allowances: Floats | None = None

    def of_periods(self, rows: Ints) -> Beliefs:
        weights, zones, allowances = self
        return Beliefs(
            None if weights is None else weights.iloc[rows],
            None if zones is None else zones[rows],
            None if allowances is None else allowances[rows],
        )


class RiskWeights(NamedTuple):
    """The `weights` that decisions made in advance give the scenarios, with a row for each.

    It has a column for some firms. Everybody else acts on that of `OUTSIDERS`, or without one on
    the probabilities. `anchors` gives some of those decisions, by name, a slope and a point, which
    settles a tie between plans that are equally good.
    """

    weights: pd.DataFrame
    anchors: Mapping[str, tuple[float, Floats]] = {}


# Names among a result's variables.
WEIGHTS, ZONES, ALLOWANCES = "response_weight", "cap_zone", "loss_allowance"  # The `Beliefs`.
SIDES, COVER, MARGINAL = "above_strike", "cover", "weight"  # An instance's tables by period.
SHARE_VALUE = "share_value"  # What a shared plant's MW is worth to each owner.


@dataclass(frozen=True, eq=False)
class Instance:
    """One case under the rules of one market design, with the players that take part.

    Attributes
    ----------
    case : CaseData
        The case's tables as arrays. On a rolling horizon, it has only the periods of one `window`.
    rules : Rules
        What the design implies, such as `strategic` or `unbundled`.
    grid : Grid
        The case's grid.
    players, own : tuple of Player
        All the players, and those among them that came from the user.
    window : Window or None
        The window of a rolling horizon that is being cleared, if there is one.
    """

    case: CaseData
    rules: Rules
    grid: Grid
    players: tuple[Player, ...]
    own: tuple[Player, ...] = ()
    reference_prices: Floats | None = None
    notes: tuple[str, ...] = ()
    # The pairs of `Outages` whose limits are part of the problem.
    monitored: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    # Gives some firms, by their `Owners.head`, another conduct and a seller of their own.
    leaders: Mapping[int, float] = field(default_factory=dict)
    bids: Bids | None = None
    beliefs: Beliefs | None = None  # A solve finds them, unless they are given.
    window: Window | None = None
    # A solve also finds these three tables by period, and the weights of those averse to risk.
    sides: pd.DataFrame | None = None  # 1 with the price above a contract's cap or floor, else 0.
    cover: pd.DataFrame | None = None  # The MW, by firm and bus, that are not strategic.
    marginal: pd.DataFrame | None = None  # Each generator's weight in its owner's supply function.
    risk: RiskWeights | None = None
    chosen: Mask | None = None  # Marks its periods among the user's, if it is one scenario of them.
    settles_all_prices: bool = False  # Open prices are chosen at every bus, not only consumers'.

    @property
    def is_hedged(self) -> bool:
        """Whether a firm's position may differ from its output."""
        return self.case.has("contracts") or self.cover is not None

    @property
    def corrects_beliefs(self) -> bool:
        """Whether firms count only what responds. Those with foresight have no need to."""
        return self.case.settings.response == RESPONDING and not self.rules.counts_all_curves

    @property
    def divides_areas(self) -> bool:
        """Whether closed branches and the zones of a price cap divide the areas that firms face.

        With resale, conjectures about fees tie a firm's sales to all of its area.
        """
        conjectures = self.rules.resale and slopes_on_lines(self.case).any()
        return self.corrects_beliefs and not conjectures

    @property
    def periods(self) -> pd.Index:
        return self.case.periods

    @property
    def whole(self) -> Instance:
        """The market over all periods, of which this may be a window."""
        return self.window.whole if self.window else self

    @property
    def components(self) -> list[Component]:
        """The players that are components, whether or not they take part in this case."""
        return [player for player in self.players if isinstance(player, Component)]

    @cached_property
    def present(self) -> list[Player]:
        return [p for p in self.players if not isinstance(p, Component) or p.takes_part(self.case)]

    def is_own(self, player: Player | None) -> bool:
        return any(player is own for own in self.own)

    @property
    def own_names(self) -> list[str]:
        return list(map(name_of, self.own))

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.case, self.grid)

    @cached_property
    def operated(self) -> Grid:
        """The grid with a flowgate for each outage that is monitored."""
        return self.outages.monitoring(self.monitored) if len(self.monitored) else self.grid

    def derived(self, make: Callable[[Instance], _Derived]) -> _Derived:
        """Return `make(self)`, which is worked out only once for this instance."""
        if make not in self._derived:
            self._derived[make] = make(self)
        found: _Derived = self._derived[make]
        return found

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    def competitive(self) -> Instance:
        """Return the same players and demand curves, with every firm a price taker in a pool.

        Contract paths limit trade as the grid does, so a design that has them keeps them.
        """
        players = tuple(p for p in self.players if not (isinstance(p, Component) and p.resells))
        rules = Rules("the competitive market", PRICE_TAKING, held=self.rules.holds_load)
        if self.rules.paths:
            players = self.players
            rules = replace(self.rules, name=rules.name, conduct=PRICE_TAKING)
        plain = replace(self, bids=None, beliefs=None, sides=None, cover=None, risk=None)
        return replace(plain, rules=rules, players=players, leaders={})

    def on(self, case: CaseData) -> Instance:
        """Return the same market design and players on another case."""
        afresh = replace(self, beliefs=None, sides=None, marginal=None, risk=None)
        return replace(afresh, case=case, grid=Grid(case, self.grid.copper_plate))

    def of_periods(self, rows: Ints) -> Instance:
        prices = self.reference_prices
        if prices is not None and prices.ndim > 1:
            prices = prices[rows if len(rows) > 1 else rows[0]]
        part = replace(self.on(self.case.of_periods(rows)), reference_prices=prices)
        sides, cover = (None if t is None else t.iloc[rows] for t in (self.sides, self.cover))
        if self.marginal is not None:
            part = replace(part, marginal=self.marginal.iloc[rows])
        beliefs = self.beliefs and self.beliefs.of_periods(rows)
        return replace(part, beliefs=beliefs, sides=sides, cover=cover)

    def total(self, by_period: Floats) -> Floats:
        """Sum over the periods by hours × weight, which turns MW into MWh."""
        weighted: Floats = self.case.weighted_hours @ by_period
        return weighted
