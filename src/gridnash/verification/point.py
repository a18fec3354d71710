"""A result as a point of the assembled problem, as far as its tables give it."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.engine import assemble_market
from gridnash.errors import InputError
from gridnash.mcp import Expression, Variable
from gridnash.mcp.scalars import entry_names
from gridnash.model import Component, Evaluator, PlayerProblem
from gridnash.model.problem import Reading
from gridnash.results import Equilibrium


class Point:
    """`z` has a row for each period. The `unchecked` players have no check of their own.

    A variable that the result does not store stays at its start, unless a curve reads it.
    """

    def __init__(self, result: Equilibrium) -> None:
        self.assembly = assembly = assemble_market(result._instance)
        self.solved = ~result.prices.index.isin(result.unsolved)
        self.unchecked = [p for p in assembly.players.values() if not p.checks_itself]
        self.z = np.tile(assembly.problem.periods.start, (len(self.solved), 1))

        prices, fees = np.nan_to_num(result.prices.to_numpy()), result.fees.to_numpy()
        self.z[:, assembly.fees.span] = fees
        self.z[:, assembly.prices.span] = prices + fees if result._rules.uniform_price else prices
        self._stored = {assembly.prices.name, assembly.fees.name}
        needed = {book.prices.name for book in assembly.books.values()}
        needed |= {block.name for problem in self.unchecked for block in problem.variables}
        if any(problem in assembly.holdings.shares for problem in self.unchecked):
            needed |= {block.name for block in assembly.conduct.variables}
        labels = set(result.variables.columns)
        for name, block in assembly.problem.variables.items():
            columns = [(name, entry) for entry in entry_names(block)]
            if name not in self._stored and labels.issuperset(columns):
                self._stored.add(name)
                self.z[:, block.span] = result.variables[columns].to_numpy()
        if lacking := sorted(needed - self._stored):
            raise InputError(
                f"the result lacks {lacking[0]}, so these are not the players that it had"
            )
        if assembly.demand.curvature.terms:
            self._restore_purchases(result)
        self.z[~self.solved] = 0.0

    def _restore_purchases(self, result: Equilibrium) -> None:
        """A curve's response may be stated in what it asks for, which a result does not store."""
        for problem, _ in self.assembly.holdings.purchases:
            if problem.role == "consumers" and isinstance(problem.player, Component):
                for name, values in problem.player.restore(result._solved).items():
                    if isinstance(block := problem.named.get(f"{problem.name}.{name}"), Variable):
                        self.z[:, block.span] = values

    def knows(self, problem: PlayerProblem) -> bool:
        """Whether the result has all of its decisions."""
        return all(block.name in self._stored for block in problem.decisions)

    def __call__(self, value: Expression | Reading) -> Floats:
        """An expression's value in each solved period."""
        return np.asarray(Evaluator(self.z)(value)[self.solved])

    def data(self, values: Floats | float) -> Floats:
        """Data that may have a row for each period, in the solved ones."""
        values = np.atleast_1d(values)
        return values[self.solved] if values.ndim > 1 and len(values) > 1 else values
