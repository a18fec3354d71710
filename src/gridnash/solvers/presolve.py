"""Remove fixed variables, and scale the rest so that the choice of units does not matter."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash._compiled import kernel
from gridnash.mcp import LCP
from gridnash.solvers.structure import Compressed, arrays_of, parts, sides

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
    return balance(lcp)[:2]


def balance(lcp: LCP) -> tuple[Floats, Floats, Floats]:
    """The `scales`, and each variable's side: +1 or -1."""
    sign = sides(lcp.M)
    own, opposite = _magnitudes(lcp, sign)
    scale = np.ones(lcp.size)
    _equilibrate(arrays_of(lcp.M), own, 1 / opposite, scale)
    scale = np.exp2(np.round(np.log2(scale)))
    return scale / opposite, scale * own, sign


@kernel
def _equilibrate(matrix: Compressed, right: Floats, left: Floats, scale: Floats) -> None:
    """Ruiz's equilibration of diag(left) M diag(right), with one `scale` for rows and columns."""
    starts, columns, values = matrix
    for _ in range(_EQUILIBRATION_PASSES):
        peak = np.zeros(len(scale))
        for i in range(len(scale)):
            for entry in range(starts[i], starts[i + 1]):
                j = columns[entry]
                size = abs(values[entry]) * right[j] * left[i] * scale[i] * scale[j]
                peak[i], peak[j] = max(peak[i], size), max(peak[j], size)
        for i in range(len(scale)):
            scale[i] /= np.sqrt(peak[i]) if peak[i] > 0 else 1.0


def _magnitudes(lcp: LCP, sign: Floats) -> tuple[Floats, Floats]:
    """The typical size of each variable's side, and of the side opposite to it.

    Equilibration cannot see these: dividing all decisions by 1000 and multiplying all multipliers
    by 1000 leaves the entries that join them unchanged. Bounds and constants can.
    """
    part = parts(lcp.M)
    side: Ints = 2 * part + (sign < 0)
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
