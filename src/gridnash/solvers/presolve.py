"""Remove fixed variables, and scale the rest so that the choice of units does not matter."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.mcp import LCP
from gridnash.solvers.structure import parts, sides

_EQUILIBRATION_PASSES = 4


class Presolved:
    """`lcp` is an equivalent problem with numbers near 1; `restore` maps its points back.

    Scales are powers of two, so that a variable at a bound comes back exactly at that bound.
    Rows and columns are scaled alike, up to a constant, which keeps a monotone problem monotone.
    """

    def __init__(self, original: LCP) -> None:
        idle = (original.term_sizes(np.ones(original.size)) == 0) & (original.q == 0)
        unused = np.bincount(original.M.indices, minlength=original.size) == 0
        self._kept = kept = (original.lower < original.upper) & ~(idle & unused)
        self._fixed = np.where(kept, 0.0, np.clip(0.0, original.lower, original.upper))
        q = _without_rounding(original, self._fixed)[kept]
        reduced = LCP(original.M[kept][:, kept], q, original.lower[kept], original.upper[kept])
        row, self._column = scales(reduced)
        self.lcp = LCP(
            sp.csr_array(sp.diags_array(row) @ reduced.M @ sp.diags_array(self._column)),
            row * reduced.q,
            reduced.lower / self._column,
            reduced.upper / self._column,
        )

    def reduce(self, z: Floats) -> Floats:
        scaled: Floats = z[self._kept] / self._column
        return scaled

    def restore(self, z: Floats) -> Floats:
        whole = self._fixed.copy()
        whole[self._kept] = z * self._column
        return whole + 0.0  # Turns -0.0 into 0.0.


def _without_rounding(lcp: LCP, z: Floats) -> Floats:
    """F(z), with zero where the terms cancel: the rest would be taken for a scale."""
    values = lcp.conditions(z)
    return np.where(abs(values) > 1e-15 * lcp.term_sizes(z), values, 0.0)


def scales(lcp: LCP) -> tuple[Floats, Floats]:
    """Factors for the rows, and the sizes of the variables."""
    own, opposite = _magnitudes(lcp)
    entries = lcp.M.tocoo()
    sizes = abs(entries.data) * own[entries.col] / opposite[entries.row]
    scale = np.ones(lcp.size)
    for _ in range(_EQUILIBRATION_PASSES):  # Ruiz's equilibration.
        scaled = sizes * scale[entries.row] * scale[entries.col]
        peak = np.zeros(lcp.size)
        np.maximum.at(peak, entries.row, scaled)
        np.maximum.at(peak, entries.col, scaled)
        scale *= ratio(1.0, np.sqrt(peak), otherwise=1.0)
    scale = np.exp2(np.round(np.log2(scale)))
    return scale / opposite, scale * own


def _magnitudes(lcp: LCP) -> tuple[Floats, Floats]:
    """The typical size of each variable's side, and of the side opposite to it.

    Equilibration cannot see these: dividing all decisions by 1000 and multiplying all multipliers
    by 1000 leaves the entries that join them unchanged. Bounds and constants can.
    """
    part = parts(lcp.M)
    side: Ints = 2 * part + (sides(lcp.M) < 0)
    count = 2 * (part.max(initial=0) + 1)
    two_sided = np.bincount(side, minlength=count)[side ^ 1] > 0
    opposite = np.where(two_sided, side ^ 1, side)

    clues = abs(np.concatenate([lcp.q, lcp.lower, lcp.upper]))
    about = np.concatenate([opposite, side, side])
    telling = np.isfinite(clues) & (clues > 0)
    logs, about = np.log2(clues[telling]), about[telling]
    typical = _mean_by(logs, about, count)

    # A side without such clues takes its size from the other, through the diagonal that links them.
    diagonal = abs(lcp.M.diagonal())
    (curved,) = diagonal.nonzero()
    guesses = np.concatenate(
        [
            typical[opposite[curved]] - np.log2(diagonal[curved]),
            typical[side[curved]] + np.log2(diagonal[curved]),
        ]
    )
    about = np.concatenate([side[curved], opposite[curved]])
    guessed = _mean_by(guesses, about, count)
    sizes = np.exp2(np.round(np.nan_to_num(np.where(np.isnan(typical), guessed, typical))))
    return sizes[side], sizes[opposite]


def _mean_by(values: Floats, group: Ints, size: int) -> Floats:
    return ratio(sum_by(values, group, size), sum_by(np.ones(len(group)), group, size))
