"""Newton's method for weights at kinks that move each other, as storage makes them do.

At a kink, a buyer's decision k is on its bound and its condition F_k is zero. With the other
active variables held, the free ones f and the weights θ solve

    M_ff Δz_f + (∂F_f/∂θ) Δθ = −F_f,        M_kf Δz_f + (∂F_k/∂θ) Δθ = −F_k

Δz_f is eliminated, and the small Schur complement is solved by least squares, since periods with
one price leave their weights open. The next solve judges the step, so a poor one costs only time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, product
from gridnash.engine.response import ResponseSearch
from gridnash.mcp import LCP, pieces
from gridnash.model import Assembly, Instance
from gridnash.model.instance import Beliefs
from gridnash.results import Ledger
from gridnash.solvers.pivoted import solved

# The share by which a weight is changed, to see how the conditions follow.
_STEP = 1e-6
# No weight changes by more than this factor at once.
_TRUST = 3.0
# Each buyer costs an assembly, and each kink a dense column.
_MOST_BUYERS, _MOST_ENTRIES = 50, 20_000_000


def step_together(
    search: ResponseSearch, ledger: Ledger, before: Floats, assemble: Callable[[Instance], Assembly]
) -> None:
    """Replace the search's next weights where several are at kinks. `before` gave the `ledger`."""
    assembly = ledger.assembly
    z = ledger.value.z
    after = search.weights.copy()
    kinked = (before > 0) & (before < 1) & ~search.at_floor(before)
    several = [
        (number, piece)
        for number, piece in enumerate(pieces(assembly.problem.periods))
        if kinked[piece.rows].sum() > 1 and (after != before)[piece.rows].any()
    ]
    (buyers,) = np.nonzero(kinked.any(axis=0))
    if not several or len(buyers) > _MOST_BUYERS:
        return
    nudged = {}
    for buyer in buyers.tolist():
        weights = before * np.where(kinked & (np.arange(kinked.shape[1]) == buyer), 1 - _STEP, 1.0)
        beliefs = (assembly.instance.beliefs or Beliefs())._replace(
            weights=search.table(assembly, weights)
        )
        other = assemble(replace(assembly.instance, beliefs=beliefs))
        nudged[buyer] = list(pieces(other.problem.periods))

    for number, piece in several:
        point, (periods, entries) = piece.flat(z), np.nonzero(kinked[piece.rows])
        if len(point) * len(periods) > _MOST_ENTRIES:
            continue
        lcp, slopes = piece.linearised(point), np.zeros((len(periods), len(point)))
        F, decisions = lcp.conditions(point), []
        changes = {k: F - nudged[k][number].linearised(point).conditions(point) for k in {*entries}}
        for column, (period, entry) in enumerate(zip(periods, entries, strict=True)):
            own = piece.place[period]
            slopes[column, own] = changes[entry][own] / _STEP
            own = own[search.decisions(assembly, int(entry))]
            response = search.response[..., entry].max()
            room = np.minimum(point - lcp.lower, lcp.upper - point)[own]
            decisions.append(own[np.argmin(room / response + abs(F[own]))])
        if (step := _step(lcp, point, np.array(decisions), slopes)) is not None:
            where = periods + piece.rows.start, entries
            after[where] = np.minimum(before[where] * np.clip(1 + step, 1 / _TRUST, _TRUST), 1.0)
    search.weights = after


def _step(lcp: LCP, z: Floats, kinks: Ints, slopes: Floats) -> Floats | None:
    """The relative change in each weight. `slopes` has a row for each, with θ ∂F/∂θ."""
    z = z.copy()
    lower = lcp.lower[kinks]
    upper = lcp.upper[kinks]
    z[kinks] = np.where(z[kinks] - lower < upper - z[kinks], lower, upper)
    if not np.isfinite(z).all():
        return None
    free: Mask = (lcp.lower < z) & (z < lcp.upper)
    columns = np.vstack([lcp.conditions(z), slopes])
    moves = solved(lcp.M[free][:, free], columns[:, free])
    left = columns[:, kinks] - product(lcp.M[kinks][:, free], moves)
    if not np.isfinite(left).all():
        return None
    return np.asarray(np.linalg.lstsq(left[1:].T, -left[0], rcond=1e-7)[0])
