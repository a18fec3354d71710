"""Hold users' players to stating in each window what they state of the whole horizon.

A player that counts periods by position would otherwise begin its data again in each window.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest
from gridnash.errors import InputError
from gridnash.mcp import Expression
from gridnash.mcp.calculus import in_periods
from gridnash.mcp.scalars import entry_names
from gridnash.model import Assembly, Evaluator, PlayerProblem
from gridnash.model.component import can_roll
from gridnash.model.window import Span
from gridnash.results import Ledger

# The two differ only in the order of their sums. This is a share of the largest figure in them.
_ROUNDING = 1e-9


def statements(assembly: Assembly, conditions: bool = False) -> Iterator[tuple[str, Expression]]:
    """Each with its author. A component that has a `roll` answers for its own."""

    def counts(author: PlayerProblem) -> bool:
        return assembly.instance.is_own(author.player) and not can_roll(author.player)

    for problem in assembly.players.values():
        stated = [(limit.author, limit.relation.excess) for limit in problem.limits]
        stated += [(cost.author, cost.amount) for cost in problem.costs]
        stated += [(trade.author, trade.sold) for trade in problem.trades]
        stated += [(problem, problem.objective)] if problem.objective else []
        for block in problem.decisions if counts(problem) else ():
            stated += [(problem, Expression.of(bound)) for bound in (block.lower, block.upper)]
        if conditions:
            stated += [(problem, own) for own in problem.conditions.values() if not reach(own)[1]]
        yield from ((author.name, own) for author, own in stated if counts(author))


def reach(expression: Expression) -> tuple[int, int]:
    """How many periods back, and how many ahead, it depends on."""
    back = ahead = 0
    for term in expression.terms:
        inner = map(reach, term.source.arguments) if term.source else [(0, 0)]
        for earlier, later in inner:
            back, ahead = max(back, earlier - term.shift), max(ahead, later + term.shift)
    return back, ahead


class Statements:
    """Values the whole horizon's statements at the kept periods, one window after another."""

    def __init__(self, whole: Assembly) -> None:
        self._periods = whole.instance.periods
        # The response of demand, and an operator's limits after outages, come only from a solve.
        outages = bool(whole.instance.case.settings.outages)
        stated = () if whole.reads_demand else statements(whole, conditions=True)
        self._stated = [
            (by, own) for by, own in stated if not (outages and whole.players[by].carries)
        ]
        self._blocks = whole.problem.variables if self._stated else {}
        self._depth = max((reach(own)[0] for _, own in self._stated), default=0)
        self._past = np.zeros((0, whole.problem.periods.size))

    def refuse_other(self, ledger: Ledger, span: Span) -> None:
        if not self._stated:
            return
        z = np.vstack([self._past, self._as_in_the_whole(ledger)[: span.kept]])
        rows = np.arange(-len(self._past), span.kept) + span.rows[0]
        self._past = z[max(len(z) - self._depth, 0) :]
        here = list(statements(ledger.assembly, conditions=True))
        for name in dict.fromkeys(name for name, _ in self._stated):
            wholes, parts = (
                [own for by, own in side if by == name] for side in (self._stated, here)
            )
            # A statement may be absent where its data leave it nothing to say.
            for whole, part in zip(wholes, parts, strict=True) if len(wholes) == len(parts) else ():
                right = Evaluator(z)(in_periods(whole, rows))[-span.kept :]
                if len(wrong := _differing(right, ledger.value(part)[: span.kept], z)):
                    raise _other_statement(name, self._periods[span.rows[wrong[0]]])

    def _as_in_the_whole(self, ledger: Ledger) -> Floats:
        """NaN for a variable that the window lacks, or that a `roll` gives another meaning."""
        z = np.full((len(ledger.value.z), self._past.shape[1]), np.nan)
        rolled = {b.name for problem in ledger.assembly.players.values() for b in problem.states}
        for name, block in ledger.assembly.problem.variables.items():
            if name in self._blocks and name not in rolled:
                values, whole = ledger.value(block), self._blocks[name]
                if not whole.labels.equals(block.labels):
                    table = pd.DataFrame(values, columns=entry_names(block))
                    values = table.reindex(columns=entry_names(whole)).to_numpy()
                z[:, whole.span] = values
        return z


def _differing(right: Floats, stated: Floats, z: Floats) -> list[int]:
    if right.shape != stated.shape:
        return []
    size = max(largest(values[np.isfinite(values)]) for values in (right, z))
    same = np.isclose(stated, right, rtol=0.0, atol=_ROUNDING * size) | np.isnan(right)
    return list(np.flatnonzero(~same.all(axis=1)))


def _other_statement(player: str, period: object) -> InputError:
    return InputError(
        f"{player}: for period {period}, it states something else in a window than in the whole "
        "horizon. In a window, m.periods holds only that window's periods. So pass data through "
        "m.by_period, give a starting value as m.previous(x, first=...), and keep what is meant "
        "for the last period out of earlier ones with a lookahead of at least 1"
    )
