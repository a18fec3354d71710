"""An assembled market, and which of its variables belong to which firm."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, largest, sum_by
from gridnash.case.reserve import Reserve
from gridnash.engine import assemble_design
from gridnash.engine.baseline import competitive_consumption
from gridnash.engine.clearing import Options, clear, raise_first
from gridnash.engine.kink import at_the_kink
from gridnash.engine.open_prices import settle_prices
from gridnash.errors import InputError
from gridnash.games.cast import Withholder, allowances
from gridnash.mcp import TOLERANCE, pieces, residuals
from gridnash.players.genco import Sellers
from gridnash.results import Equilibrium, Outcome, Setting, tabulate
from gridnash.solvers import Solutions

_BY_PLANT = (
    "GenCo.ramp",
    "Storage.initial_level",
    "Storage.held",
    "Storage.spill",
    "Investor.built",
)
_LIMITS = ("GenCo.ramp_price", "GenCo.energy_budget", "storage.price", "capacity.price")
WITHHELD = "Withholder.withheld"


class Arena:
    """A point z has a row for each period. `owner` is each variable's firm or cartel, or -1.

    An owned variable is a decision, or the multiplier of a `limit` on its owner's decisions.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting, self.assembly = setting, assemble_design(setting)
        self.blocks, self.periods = self.assembly.problem.variables, self.assembly.problem.periods
        self.names = setting.plants.owners.seller
        self.lower, self.upper = self.periods.lower.expanded(), self.periods.upper.expanded()
        self.owner = np.full(self.periods.size, -1)
        for name, heads in self._owners():
            self.owner[self.blocks[name].span] = heads
        self.limit = self.marked(*_LIMITS, "GenCo.marginal_value") & (self.owner >= 0)

    def _owners(self) -> Iterator[tuple[str, Ints]]:
        setting = self.setting
        plants = setting.plants.with_negative_loads(setting.demands)
        head = np.append(plants.owners.head, -1)[plants.firm]
        yield "GenCo.band", head[plants.bands().plant]
        own = np.append(head[: len(setting.plants.names)], -1)
        for name in self.blocks.keys() & {*_BY_PLANT, *_LIMITS}:
            yield name, own[setting.plants.names.get_indexer(self.blocks[name].labels)]
        if setting.market == "bilateral":  # With arbitrage, it does not matter where a firm sells.
            sellers = Sellers.of(plants, setting.grid.area)
            seller, _ = sellers.outlets(self.assembly.survey.buyers, setting.grid.area)
            yield "GenCo.sales", sellers.head[seller]
            yield "GenCo.marginal_value", sellers.head
        for player in setting.players:
            if isinstance(player, Withholder):
                yield WITHHELD, player.head

    def marked(self, *names: str) -> Mask:
        mask = np.zeros(self.periods.size, dtype=bool)
        for name in self.blocks.keys() & set(names):
            mask[self.blocks[name].span] = True
        return mask

    def decisions(self, *heads: int) -> Mask:
        return np.isin(self.owner, heads) & ~self.limit

    def bands(self, head: int) -> Mask:
        return np.where(self.owner == head, self.marked("GenCo.band"), False)

    def output(self, head: int, z: Floats) -> float:
        return float(self.setting.total(z @ self.bands(head)))

    def positions(self, head: int) -> tuple[Floats, Floats]:
        """An hour's income from contracts, rights, allowances and reserve, less fixed costs.

        That is the first result times z, plus the second.
        """
        setting, plants = self.setting, self.setting.plants
        case, members = setting.case, plants.firms[plants.owners.head == head]
        income, own = np.zeros(self.lower.shape), plants.owners.head[plants.firm] == head

        def earn(name: str, places: Ints, amounts: Floats) -> None:
            block = self.blocks[name]
            income[:, block.span] += sum_by(amounts, places, block.size)

        def holds(table: str, column: str) -> Floats:
            mine = case.frames[table][column].isin(members).to_numpy()
            return np.where(mine, case.numbers(table, "quantity"), 0.0)

        sold = holds("contracts", "seller") - holds("contracts", "buyer")
        earn("energy.price", case.positions("contracts", "bus"), -sold)
        fees = "transmission.fee" if "transmission.fee" in self.blocks else "energy.price"
        for end, sign in (("to_bus", 1.0), ("from_bus", -1.0)):
            earn(fees, case.positions("rights", end), sign * holds("rights", "holder"))
        if (free := allowances(setting, head)).any():
            earn("permits.price", np.arange(len(free)), free / case.hours.sum())
        if case.settings.reserve_margin is not None:
            earn("reserve.price", np.arange(1), (Reserve.of(case).standing @ own)[None])
        fixed = (sold * case.numbers("contracts", "strike")).sum(axis=-1) - plants.fixed_cost @ own
        return income, fixed + np.zeros(len(income))

    def refuse_curves(self, what: str) -> None:
        if self.periods.curves is not None:
            raise InputError(
                f"{what} needs linear conditions: remove any cost_exponent, constant-elasticity "
                "curve and nonlinear player, and set losses = false"
            )

    def point_of(self, setting: Setting) -> Floats:
        """The equilibrium of the same market under another conduct, in our variables."""
        cleared, theirs = clear(setting, Options()), assemble_design(setting).problem.variables
        raise_first(setting, cleared.errors)
        z = np.zeros(self.lower.shape)
        for name, block in self.blocks.items():
            if name in theirs and theirs[name].size == block.size:
                z[:, block.span] = cleared.solutions.z[:, theirs[name].span]
        return np.clip(z, self.lower, self.upper)

    def residual(self, z: Floats) -> float:
        """Of all the conditions."""
        points = ((piece, piece.flat(z)) for piece in pieces(self.periods))
        return max(largest(residuals(piece.stated(), at)) for piece, at in points)

    def tables(self, z: Floats, residual: float, solver: str = "") -> Equilibrium:
        """Laid out as an equilibrium, which only the caller knows it to be."""
        found = Solutions(z, np.full(len(z), residual), np.ones(len(z), dtype=bool), [solver])
        opened = np.zeros((len(z), len(self.setting.grid.buses)), dtype=bool)
        if solver:
            opened = settle_prices(self.setting, self.assembly, found, TOLERANCE)
        outcome = replace(Outcome.of(self.setting, self.assembly, found.z), open_prices=opened)
        raise_first(self.setting, at_the_kink(self.setting, outcome))
        return tabulate(self.setting, outcome, found, {}, perf_counter(), competitive_consumption)
