"""Tied periods as one problem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.mcp.expression import Expression, Node, Term
from gridnash.mcp.lcp import LCP, Entries, NetworkBlock
from gridnash.mcp.model import Problem, Variable
from gridnash.mcp.nonlinear import NCP
from gridnash.mcp.periods import Periods


class Horizon:
    """Variable i of period t is variable `place[t, i]` of the whole.

    Each period's conditions are weighted by its hours over the mean, which keeps those of an
    optimisation symmetric.
    """

    def __init__(self, periods: Periods) -> None:
        assert periods.ties is not None
        self._periods, self._ties, self._count = periods, periods.ties, len(periods)
        repeats = ~periods.ties.once
        copies = np.where(repeats, self._count, 1)
        place = np.arange(self._count)[:, None] * repeats
        for _, member, variables in periods.ties.groupings:
            copies[variables] = member.max() + 1
            place[:, variables] = member[:, None]
        place += np.cumsum(copies) - copies
        self.size = int(copies.sum())
        self.place: Ints = place.astype(np.int32)
        self.weights: Floats = (periods.ties.hours / periods.ties.hours.mean())[:, None]

    @cached_property
    def linear(self) -> LCP:
        """The whole without any curves."""
        periods = self._periods
        first, *others = (self._matrix(*part) for part in periods.entries())
        matrix = sum(others, first)
        q = sum_by((self.weights * periods.q.expanded()).ravel(), self.place.ravel(), self.size)
        lower, upper = (self.flat(bound.expanded()) for bound in (periods.lower, periods.upper))
        blocks = [self.place[:, side].ravel().astype(np.intp) for side in periods.network or ()]
        return LCP(matrix, q, lower, upper, network=NetworkBlock(*blocks) if blocks else None)

    @cached_property
    def whole(self) -> Periods:
        """A problem of one period."""
        periods = self._periods
        curves = periods.curves and self.rows(periods.curves, slice(0, periods.size))
        return replace(Periods.of(self.linear), curves=curves, start=self.flat(periods.start))

    def flat(self, values: Floats) -> Floats:
        """Values by period and variable, in the order of the whole."""
        whole = np.empty(self.size, dtype=values.dtype)
        whole[self.place] = values
        return whole

    def rows(self, expression: Expression, span: slice) -> Expression:
        """An expression with an entry for each variable in `span`, weighted as their conditions."""
        place = self.place[:, span]
        if not place.size:
            return Expression.of(np.zeros(0))
        rows = (place - place[0, 0]).ravel()
        return self._unrolled(expression * self.weights).sum_by(rows, int(rows.max()) + 1)

    def total(self, expression: Expression) -> Expression:
        """The weighted sum over the periods."""
        return self._unrolled(expression * self.weights).sum()

    def problem(self, problem: Problem, names: pd.Index) -> Problem:
        """The whole, with the `names` of the periods in its labels."""
        blocks = {name: self._block(block, names) for name, block in problem.variables.items()}
        conditions = {
            name: self.rows(problem.conditions[name], block.span)
            for name, block in problem.variables.items()
        }
        return Problem(self.whole, blocks, conditions)

    def describe(self, problem: Problem, names: pd.Index, row: int) -> str:
        variable = np.argwhere(self.place == row)[0, 1]
        if self._ties.once[variable]:
            return problem.describe(variable)
        copy = row - self.place[0, variable]
        return f"{problem.describe(variable)} in {self._copies(variable, names)[copy]}"

    def _copies(self, variable: int, names: pd.Index) -> pd.Index:
        """The names of the periods, or of the sets of them, in which a variable has a value."""
        for per, member, variables in self._ties.groupings:
            if variables[variable]:
                return pd.Index([f"{per} {number + 1}" for number in range(member.max() + 1)])
        return names

    def _block(self, block: Variable, names: pd.Index) -> Variable:
        labels = [block.label(entry) for entry in range(block.size)]
        if block.size and not self._ties.once[block.span.start]:
            names = self._copies(block.span.start, names)
            labels = [f"{label}, {name}" if label else name for label in labels for name in names]
        first = int(np.append(self.place[0], self.size)[block.span.start])
        whole, span = self.whole, slice(first, first + len(labels))
        lower, upper, start = whole.lower.base[span], whole.upper.base[span], whole.start[span]
        return Variable(block.name, pd.Index(labels, dtype=str), first, lower, upper, start)

    def _within(self, shift: int) -> Ints:
        """The periods that have another, `shift` later."""
        return np.arange(max(-shift, 0), self._count - max(shift, 0))

    def _matrix(self, shift: int, entries: Entries) -> sp.csr_array:
        now = self._within(shift)
        values = (self.weights * entries.values)[now].ravel()
        where = (
            self.place[:, entries.rows][now].ravel(),
            self.place[:, entries.columns][now + shift].ravel(),
        )
        return sp.csr_array((values, where), shape=(self.size, self.size))

    def _unrolled(self, expression: Expression) -> Expression:
        """The entries of each period, one period after another."""
        terms = []
        for term in expression.terms:
            now, source = self._within(term.shift)[:, None], term.source
            if source is None:
                columns = self.place[now + term.shift, term.columns]
            else:
                columns = (now + term.shift) * source.arguments[0].size + term.columns
                source = Node(source.function, tuple(map(self._unrolled, source.arguments)))
            rows = now * expression.size + term.rows
            weights = np.broadcast_to(term.weights, (self._count, len(term.rows)))[now]
            terms.append(Term(rows.ravel(), columns.ravel(), weights.ravel(), source, term.held))
        constant = np.broadcast_to(expression.constant, (self._count, expression.size))
        return Expression(tuple(terms), constant.ravel())


class Piece(NamedTuple):
    """Periods that stand alone: one, or all that are tied. `place` is as in a `Horizon`."""

    rows: slice
    place: Ints
    problem: Periods
    row: int

    def flat(self, values: Floats) -> Floats:
        """This piece's part of values by period and variable."""
        whole = np.empty(self.problem.size, dtype=values.dtype)
        whole[self.place] = values[self.rows]
        return whole

    def marked(self, variables: Mask) -> Mask:
        """These variables, in all of this piece's periods."""
        whole = np.empty(self.problem.size, dtype=bool)
        whole[self.place] = variables
        return whole

    def stated(self) -> LCP | NCP:
        return self.problem.stated(self.row)

    def linearised(self, z: Floats) -> LCP:
        return self.problem.linearised(self.row, z)


def pieces(periods: Periods) -> Iterator[Piece]:
    if periods.ties is None:
        place = np.arange(periods.size)[None]
        yield from (Piece(slice(k, k + 1), place, periods, k) for k in range(len(periods)))
    else:
        horizon = Horizon(periods)
        yield Piece(slice(0, len(periods)), horizon.place, horizon.whole, 0)
