"""Make costs separable, by giving each term that couples variables a multiplier of its own.

A convex cost that couples a few decisions x in a period has a symmetric block H in the matrix.
Symmetric elimination writes H = Σ_k d_k l_k l_kᵀ + diag(r), with d ≥ 0 and r ≥ 0. With a free
variable y_k for each term, H x becomes

    [ diag(r)   L         ] [x]
    [ −Lᵀ       diag(1/d) ] [y]

whose second row says y_k = d_k l_kᵀ x. Off the diagonal this is skew, as the banded method needs. A
block of n variables gains at most n − 1, and at most its rank. A Cournot store has
H = (1, −1)ᵀ (1, −1) / B, and its one y is its mark-up.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, ever, joined, sum_by
from gridnash.mcp import Periods
from gridnash.mcp.lcp import Entries
from gridnash.mcp.periods import Series
from gridnash.solvers.method import GaveUp
from gridnash.solvers.structure import parts
from gridnash.solvers.tied.roles import NOT_A_PROGRAMME

# In variables. A block is held dense for each period, so a larger one would fill the memory over a
# long horizon. A lower limit would send more problems to the sparse method.
_LARGEST_BLOCK = 64
# Relative to √(H_ii H_jj). If lower, rounding passes for rank, or for a cost that is not convex.
# If higher, real curvature is dropped, and the answer fails the certificate.
_ROUNDING = 1e-11


class _Terms(NamedTuple):
    """One term d l lᵀ of each of some blocks. `members` has a row of variables for each block.

    `direction` is l by period, block and member, and `curvature` is d by period and block.
    """

    members: Ints
    direction: Floats
    curvature: Floats


def with_separable_costs(periods: Periods) -> Periods:
    """The same problem with the y as its last variables, or itself if nothing is coupled."""
    block = _coupled_blocks(periods)
    if (block < 0).all():
        return periods
    size = periods.size
    entries = [_outside(block, part) for _, part in periods.entries()[:2]]
    for members, hessians in _hessians(periods, block):
        terms, diagonal = _factored(members, hessians)
        entries.append(_entries(members, members, diagonal))
        for term in terms:
            entries += _lifted(term, first=size)
            size += len(term.members)
    return _enlarged(periods, entries, size)


def _coupled_blocks(periods: Periods) -> Ints:
    """Number the sets of variables that symmetric entries join. All others get -1."""
    rows, columns, values = periods.varying
    # A random mix of the periods has an entry wherever any of them has one.
    mix = np.random.default_rng(0).uniform(1, 2, len(values))
    changing = sp.csr_array((mix @ values / mix.sum(), (rows, columns)), shape=periods.M.shape)
    matrix = periods.M + changing
    pairs = sp.triu(matrix.multiply(matrix.T) > 0, k=1, format="coo")
    if not pairs.nnz:
        return np.full(periods.size, -1)
    moves = ever(periods.lower.expanded() < periods.upper.expanded())
    kept = moves[pairs.row] & moves[pairs.col]
    block = parts(sp.csr_array((kept[kept], (pairs.row[kept], pairs.col[kept])), shape=pairs.shape))
    return np.where(np.bincount(block)[block] > 1, block, -1)


def _is_inside(block: Ints, entries: Entries) -> Mask:
    inside: Mask = (block[entries.rows] >= 0) & (block[entries.rows] == block[entries.columns])
    return inside


def _outside(block: Ints, entries: Entries) -> Entries:
    kept = ~_is_inside(block, entries)
    return Entries(entries.rows[kept], entries.columns[kept], entries.values[:, kept])


def _hessians(periods: Periods, block: Ints) -> Iterator[tuple[Ints, Floats]]:
    """For each size of block: their variables, and H by period, block, row and column.

    Where no H changes with the period, one period stands for all.
    """
    coupled = np.flatnonzero(block >= 0)
    coupled = coupled[np.argsort(block[coupled], kind="stable")]
    sizes = np.bincount(block[coupled])[block[coupled]]
    if sizes.max() > _LARGEST_BLOCK:
        raise GaveUp(f"one cost couples {sizes.max():,} variables in a period")
    for size in np.unique(sizes).tolist():
        members = coupled[sizes == size]
        place = np.full(periods.size, -1)
        place[members] = np.arange(len(members))
        hessians = np.zeros((1, len(members) * size))
        for _, part in periods.entries()[:2]:
            if (kept := _is_inside(block, part) & (place[part.rows] >= 0)).any():
                cells = place[part.rows[kept]] * size + place[part.columns[kept]] % size
                hessians = hessians + sum_by(part.values[:, kept], cells, hessians.shape[1])
        yield members.reshape(-1, size), hessians.reshape(len(hessians), -1, size, size)


def _factored(members: Ints, hessians: Floats) -> tuple[list[_Terms], Floats]:
    """The terms d l lᵀ that couple variables, and the diagonal r that is left."""
    scale = np.sqrt(abs(np.diagonal(hessians, axis1=-2, axis2=-1)))
    noise = _ROUNDING * scale[..., :, None] * scale[..., None, :]
    if (abs(hessians - hessians.mT) > noise).any():
        raise GaveUp(NOT_A_PROGRAMME)
    terms = []
    diagonal = np.zeros_like(scale)
    rest = hessians.copy()
    for k in range(members.shape[1]):
        column = rest[..., k:, k] * (abs(rest[..., k:, k]) > noise[..., k:, k])
        pivot = column[..., 0]
        if (column.any(axis=-1) & (pivot <= 0)).any():
            raise GaveUp(NOT_A_PROGRAMME)
        couples = column[..., 1:].any(axis=(0, 2))
        diagonal[..., k] = pivot * ~couples
        if couples.any():
            direction = column / np.where(pivot > 0, pivot, 1.0)[..., None]
            rest[..., k:, k:] -= direction[..., :, None] * column[..., None, :]
            terms.append(_Terms(members[couples, k:], direction[:, couples], pivot[:, couples]))
    return terms, diagonal


def _lifted(terms: _Terms, first: int) -> list[Entries]:
    """The entries L, −Lᵀ and 1/d, for new variables that are numbered from `first`."""
    new = first + np.arange(len(terms.members))
    beside = np.broadcast_to(new[:, None], terms.members.shape)
    # In a period without the term l is zero, so any positive d holds y at zero.
    curvature = np.where(terms.curvature > 0, terms.curvature, terms.curvature.max(axis=0))
    return [
        _entries(terms.members, beside, terms.direction),
        _entries(beside, terms.members, -terms.direction),
        _entries(new, new, 1 / curvature),
    ]


def _entries(rows: Ints, columns: Ints, values: Floats) -> Entries:
    """Those that are not always zero, with one row of values if all periods agree."""
    values = values.reshape(len(values), -1)
    if (values == values[0]).all():
        values = values[:1]
    kept = values.any(axis=0)
    return Entries(rows.ravel()[kept], columns.ravel()[kept], values[:, kept])


def _enlarged(periods: Periods, entries: list[Entries], size: int) -> Periods:
    """The problem with these entries within a period, and with free variables up to `size`."""
    assert periods.ties is not None
    added = size - periods.size
    steady = _stacked([part for part in entries if len(part.values) == 1], 1)

    def padded(series: Series, value: float) -> Series:
        return series._replace(base=np.append(series.base, np.full(added, value)))

    return replace(
        periods,
        M=sp.csr_array((steady.values[0], (steady.rows, steady.columns)), shape=(size, size)),
        varying=_stacked([part for part in entries if len(part.values) > 1], len(periods)),
        q=padded(periods.q, 0.0),
        lower=padded(periods.lower, -np.inf),
        upper=padded(periods.upper, np.inf),
        start=np.pad(periods.start, (0, added)),
        ties=periods.ties._replace(once=np.pad(periods.ties.once, (0, added))),
    )


def _stacked(entries: list[Entries], count: int) -> Entries:
    none = np.zeros(0, dtype=int)
    return Entries(
        np.concatenate([none, *(part.rows for part in entries)]),
        np.concatenate([none, *(part.columns for part in entries)]),
        joined(np.zeros((count, 0)), *(part.values for part in entries)),
    )
