"""A problem over many periods, holding only once what does not change."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.mcp.calculus import in_periods, slopes_at
from gridnash.mcp.expression import Expression
from gridnash.mcp.lcp import LCP, Entries, NetworkBlock
from gridnash.mcp.nonlinear import NCP


class Series(NamedTuple):
    """A vector that is `base`, but for the entries at `where`, which have a row for each period."""

    base: Floats
    where: Ints
    values: Floats

    @staticmethod
    def joined(blocks: list[Floats], periods: int) -> Series:
        """Join vectors, each of them either constant or given by period."""
        base = np.concatenate([np.zeros(0), *(np.atleast_2d(block)[0] for block in blocks)])
        varies = [block.ndim == 2 and len(block) > 1 for block in blocks]
        where = np.flatnonzero(np.repeat(varies, [block.shape[-1] for block in blocks]))
        values = [block for block, changes in zip(blocks, varies, strict=True) if changes]
        return Series(base, where, np.hstack([np.zeros((periods, 0)), *values]))

    @staticmethod
    def steady(base: Floats, periods: int = 1) -> Series:
        return Series(base, np.zeros(0, dtype=int), np.zeros((periods, 0)))

    def with_span(self, span: slice, values: Floats | float) -> Series:
        """With one other value for these entries, or a row of them for each period."""
        base = self.base.copy()
        base[span] = np.atleast_2d(values)[0]
        others = (self.where < span.start) | (self.where >= span.stop)
        where, table = self.where[others], self.values[:, others]
        if np.ndim(values) == 2:
            where = np.append(where, np.arange(span.start, span.stop))
            table = np.hstack([table, values])
        return Series(base, where, table)

    def expanded(self) -> Floats:
        whole = np.empty((len(self.values), len(self.base)))
        whole[:] = self.base
        whole[:, self.where] = self.values
        return whole

    def of_variables(self, kept: Mask) -> Series:
        inside = kept[self.where]
        return Series(
            self.base[kept], _renumbered(self.where[inside], kept), self.values[:, inside]
        )


class Grouping(NamedTuple):
    """These `variables` have one value `per` day, say, and period t lies in day `member[t]`.

    The sets are numbered from 0 in the order in which they begin.
    """

    per: str
    member: Ints
    variables: Mask


class Ties(NamedTuple):
    """What makes the periods one problem.

    A variable that exists `once` has the same value in all, and its condition holds on their mean,
    weighted by `hours`. `groupings` do the same within smaller sets of periods. `lagged[k]` are the
    entries on the variables k periods later; their values have one row, or one for each period.
    `scenario` numbers each period's scenario.
    """

    hours: Floats
    once: Mask
    lagged: dict[int, Entries]
    groupings: tuple[Grouping, ...] = ()
    scenario: Ints | None = None


@dataclass(frozen=True, eq=False)
class Periods:
    """The conditions are M z + q, plus any nonlinear `curves`, which are solved from `start`.

    All methods but `entries` leave out any `ties`. A `Horizon` joins tied periods into one.
    """

    M: sp.csr_array
    varying: Entries
    q: Series
    lower: Series
    upper: Series
    network: NetworkBlock | None
    curves: Expression | None
    start: Floats
    ties: Ties | None = None

    @staticmethod
    def of(lcp: LCP) -> Periods:
        """One linear period."""
        none = np.zeros(0, dtype=int)
        q, lower, upper = map(Series.steady, (lcp.q, lcp.lower, lcp.upper))
        varying, start = Entries(none, none, np.zeros((1, 0))), np.zeros(lcp.size)
        return Periods(lcp.M, varying, q, lower, upper, lcp.network, None, start)

    def __len__(self) -> int:
        return len(self.q.values)

    @property
    def size(self) -> int:
        return len(self.q.base)

    def entries(self) -> list[tuple[int, Entries]]:
        """The whole matrix in parts, each with the shift in time of its columns. M comes first."""
        steady, lagged = self.M.tocoo(), self.ties.lagged if self.ties else {}
        own = Entries(steady.row.astype(np.intp), steady.col.astype(np.intp), steady.data[None])
        return [(0, own), (0, self.varying), *lagged.items()]

    def batch(self) -> LCP:
        """The linear part of all periods, with a row of q and of the bounds for each."""
        q, lower, upper = (series.expanded() for series in (self.q, self.lower, self.upper))
        varying = self.varying if len(self.varying.rows) else None
        return LCP(self.M, q, lower, upper, varying, self.network)

    def stated(self, row: int) -> LCP | NCP:
        """A period's problem as it was stated. This is what the certificate judges."""
        lcp = self.period(row)
        return lcp if self.curves is None else NCP(lcp, in_periods(self.curves, row), self.start)

    def linearised(self, row: int, z: Floats) -> LCP:
        """A period's problem with the tangents at z in place of its curves."""
        problem = self.stated(row)
        return problem if isinstance(problem, LCP) else problem.tangent(z)

    def tangents(self, z: Floats) -> Periods:
        """All periods with the tangents at z in place of their curves, which must join no two."""
        assert self.curves is not None
        with np.errstate(all="ignore"):
            rows, columns, slopes = slopes_at(self.curves, z)
            slopes = np.broadcast_to(slopes, (len(self), len(rows)))
            q = (
                self.q.expanded()
                + self.curves.value(z)
                - sum_by(slopes * z[:, columns], rows, self.size)
            )
        parts = zip(self.varying, (rows, columns, slopes), strict=True)
        varying = Entries(*(np.concatenate(both, axis=-1) for both in parts))
        return replace(self, varying=varying, q=Series(q[0], np.arange(self.size), q), curves=None)

    def bounded(self, bounds: Iterable[tuple[slice, Floats | float, Floats | float]]) -> Periods:
        """With another lower and upper bound for each of some spans of variables."""
        lower, upper = self.lower, self.upper
        for span, least, most in bounds:
            lower, upper = lower.with_span(span, least), upper.with_span(span, most)
        return replace(self, lower=lower, upper=upper)

    def period(self, row: int) -> LCP:
        """A period's linear part."""
        return replace(self, curves=None).of_periods(np.array([row])).batch().period(0)

    def of_periods(self, rows: Ints) -> Periods:
        changed = {name: getattr(self, name) for name in ("varying", "q", "lower", "upper")}
        return replace(
            self,
            curves=self.curves and in_periods(self.curves, rows),
            **{name: part._replace(values=part.values[rows]) for name, part in changed.items()},
        )

    def within(self, lower: Floats, upper: Floats) -> Periods:
        """With other bounds, by period and variable."""
        least, most = (Series.joined([bound], len(self)) for bound in (lower, upper))
        return replace(self, lower=least, upper=most)

    def pattern(self) -> sp.csr_array:
        """A matrix with an entry wherever any period has one."""
        rows, columns, _ = self.varying
        if not len(rows):
            return self.M
        return abs(self.M) + sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=self.M.shape)

    def of_variables(self, kept: Mask) -> Periods:
        """The linear problem of some variables, which must share no entry with the rest."""
        rows, columns, values = self.varying
        inside = kept[rows]
        varying = Entries(
            _renumbered(rows[inside], kept), _renumbered(columns[inside], kept), values[:, inside]
        )
        network = self.network and NetworkBlock(
            *(_renumbered(side[kept[side]], kept) for side in self.network)
        )
        q, lower, upper = (series.of_variables(kept) for series in (self.q, self.lower, self.upper))
        return Periods(
            self.M[kept][:, kept], varying, q, lower, upper, network, None, self.start[kept]
        )


def _renumbered(variables: Ints, kept: Mask) -> Ints:
    return (np.cumsum(kept) - 1)[variables]
