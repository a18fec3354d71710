"""An assembled market as a game among its firms."""

from functools import cached_property
from time import perf_counter

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, largest, sum_by
from gridnash.engine import assemble_market
from gridnash.engine.baseline import competitive_demand
from gridnash.engine.clearing import Options, clear, raise_first
from gridnash.engine.kink import at_the_kink
from gridnash.engine.open_prices import settle_prices
from gridnash.errors import InputError
from gridnash.games.ownership import NOBODY, Ownership
from gridnash.games.permits import withholder_in
from gridnash.mcp import TOLERANCE, Expression, Variable, pieces, residuals
from gridnash.model import Assembly, Evaluator, Instance
from gridnash.results import Equilibrium, Ledger, tabulate
from gridnash.solvers import Solutions


class Oligopoly:
    """A point z has a row for each period. A firm or cartel is known by its `Owners.head`."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.assembly = assemble_market(instance)
        self.periods = self.assembly.problem.periods
        self.names = self.assembly.owners.seller
        self.lower = self.periods.lower.expanded()
        self.upper = self.periods.upper.expanded()

    @cached_property
    def ownership(self) -> Ownership:
        ownership = Ownership.of(self.assembly)
        if found := withholder_in(self.assembly):
            withholder, kept = found
            ownership.owner[kept.span] = withholder.head
        return ownership

    def marked(self, *blocks: Variable) -> Mask:
        mask = np.zeros(self.periods.size, dtype=bool)
        for block in blocks:
            mask[block.span] = True
        return mask

    def owned(self, *heads: int) -> Mask:
        """The firms' decisions, and the multipliers of their own constraints."""
        return np.isin(self.ownership.owner, heads)

    def decisions(self, *heads: int) -> Mask:
        return self.owned(*heads) & ~self.ownership.multiplier

    def sales(self, head: int) -> Mask:
        """The decisions with which a firm sells what its assets make. A pool has none."""
        return self.decisions(head) & self.marked(*self.assembly.conduct.decisions)

    def holds(self, head: int) -> Ints:
        """The firm's entries in the holdings."""
        heads = np.append(self.assembly.owners.head, NOBODY)
        return np.flatnonzero(heads[self.assembly.holdings.firm] == head)

    def net_output(self, head: int) -> Expression:
        """In MW, less what its assets draw."""
        return self.assembly.holdings.sold[self.holds(head)].sum()

    def output(self, head: int, z: Floats) -> float:
        """In MWh."""
        return float(self.instance.total(Evaluator(z)(self.net_output(head))[:, 0]))

    def output_weights(self, head: int) -> Floats:
        """By period and variable: the MW of the firm's output for each unit of a decision."""
        weights, held = np.zeros(self.lower.shape), self.holds(head)
        held = held[~self.assembly.holdings.joint[held]]
        for block, rows, entries, each in self.assembly.holdings.supplying_decisions:
            weights[:, block.span] += sum_by(each * np.isin(rows, held), entries, block.size)
        return weights

    def point_of(self, instance: Instance) -> Floats:
        """The equilibrium of the same market under another conduct, in our variables."""
        cleared = clear(instance, Options())
        raise_first(instance, cleared.errors)
        theirs, z = cleared.assembly.problem.variables, np.zeros(self.lower.shape)
        for name, block in self.assembly.problem.variables.items():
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
        opened = np.zeros((len(z), self.assembly.prices.size), dtype=bool)
        if solver:
            opened = settle_prices(self.assembly, found, TOLERANCE)
        raise_first(self.instance, at_the_kink(self.assembly, found.z))
        ledger = Ledger(self.assembly, found.z)
        return tabulate(ledger, found, opened, {}, perf_counter(), competitive_demand)


def refuse_curves(assembly: Assembly, what: str) -> None:
    if assembly.problem.periods.curves is not None:
        raise InputError(
            f"{what} needs linear conditions: remove any cost_exponent, constant-elasticity "
            "curve and nonlinear player, and set losses = false"
        )


def weighted_range(weights: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each weight × x, for x within its bounds."""
    one, other = (weights * np.where(weights == 0, 0.0, bound) for bound in (lower, upper))
    return np.minimum(one, other), np.maximum(one, other)
