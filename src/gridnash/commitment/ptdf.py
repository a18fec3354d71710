"""The grid as PTDF rows, for the limits that are monitored.

The load flow S s + B x = b fixes the flows and angles s, once the other decisions x are known. So
any row a · s + r · x becomes

    (r − f B) · x + f · b,    where f = a S⁻¹ holds the distribution factors.

What is left of an island's balances is one row, from which HiGHS derives cuts that it cannot find
bus by bus. A bound on s is such a row too. Leaving out those not monitored gives a relaxation.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Ints, Mask, largest
from gridnash._search import Limits
from gridnash.commitment.highs import Mip, Rows

# A flow beyond this share of its limit is monitored. Nearer to 1, more schedules overload a line
# and are searched for again. Further from it, the dense rows slow every step.
_NEARLY_FULL = 0.9
# HiGHS's own tolerance for a bound, in the units that it is given.
_OVERLOAD = 1e-6
# PTDF rows may hold this many times the entries of the whole programme. Beyond that the angles
# stay, so that a large, congested grid cannot fill the memory with dense rows.
_DENSEST = 2.0
# Factors are kept to this many bits, so that a sum of balances has coefficients of exactly 1.
_BITS = 40
_NO_FACTOR = 1e-11
# The largest relative error in a trial load flow. A bound from a worse one could be false.
_ACCURATE = 1e-9


class LoadFlow(NamedTuple):
    """The columns s, and the rows S s + B x = b."""

    states: Ints
    laws: Ints


class NoFactors(Exception):
    """The load flow does not fix the flows, or its factors would take too much room or time."""


class Monitored:
    """`mip` keeps the original's columns, but s is in none of its rows."""

    def __init__(self, mip: Mip, load_flow: LoadFlow, limits: Limits) -> None:
        states, laws = load_flow
        rows, size = mip.rows, len(mip.cost)
        if not 0 < len(states) == len(laws) or (rows.least != rows.most)[laws].any():
            raise NoFactors
        self._states, self._limits = states, limits
        self._room = _DENSEST * rows.matrix.nnz
        self._factorise(sp.csc_array(rows.matrix[laws][:, states]))
        is_state = np.isin(np.arange(size), states)
        self._others = sp.diags_array(1.0 * ~is_state)
        self._injections, self._levels = rows.matrix[laws] @ self._others, rows.least[laws]

        picked = sp.csr_array(sp.eye_array(size, format="csr")[states])
        self._bounds = Rows(picked, mip.lower[states], mip.upper[states])
        self._monitored = np.zeros(len(states), dtype=bool)
        kept = rows.only(~np.isin(np.arange(len(rows.least)), laws))
        on_grid = np.diff(kept.matrix[:, states].indptr) > 0
        self.balances = self._substituted(kept.only(on_grid))
        cost = self._substituted(Rows(sp.csr_array(mip.cost[None]), np.zeros(1), np.zeros(1)))
        self.mip = replace(
            mip,
            cost=cost.matrix.toarray()[0],
            offset=mip.offset - cost.least.item(),
            rows=kept.only(~on_grid).joined(self.balances),
        )

    def monitor_more(self, x: Floats, only_overloads: bool = False) -> Rows:
        """Add the limits that x breaks or nearly reaches to `mip`, and return their rows."""
        found = self.overloaded(x)
        if not only_overloads:
            flows, (_, least, most) = self._flows(x), self._bounds
            found |= (flows < _NEARLY_FULL * least) | (flows > _NEARLY_FULL * most)
        rows = self._substituted(self._bounds.only(found & ~self._monitored))
        self._monitored |= found
        self.mip = self.mip.with_rows(rows)
        return rows

    def overloaded(self, x: Floats) -> Mask:
        """The limits that x breaks, of those not monitored."""
        flows, (_, least, most) = self._flows(x), self._bounds
        return ~self._monitored & ((flows < least - _OVERLOAD) | (flows > most + _OVERLOAD))

    def _flows(self, x: Floats) -> Floats:
        return np.asarray(self._factors.solve(self._levels - self._injections @ x))

    def _factorise(self, laws: sp.csc_array) -> None:
        try:
            self._factors: Any = splu(laws)
        except RuntimeError:
            raise NoFactors from None
        trial = np.random.default_rng(0).uniform(0.5, 1.0, laws.shape[0])
        if not largest(self._factors.solve(laws @ trial) - trial) < _ACCURATE:
            raise NoFactors

    def _substituted(self, rows: Rows) -> Rows:
        on_states, parts = rows.matrix[:, self._states], [rows.matrix[:0]]
        shift = np.zeros(len(rows.least))
        for row in range(len(shift)):
            factors = self._factors.solve(on_states[[row]].toarray()[0], "T")
            fraction, power = np.frexp(np.where(abs(factors) > _NO_FACTOR, factors, 0.0))
            factors = np.ldexp(np.round(fraction * 2.0**_BITS), power - _BITS)
            shift[row] = factors @ self._levels
            parts.append(sp.csr_array(factors[None]) @ self._injections)
            self._room -= parts[-1].nnz
            if self._room < 0 or self._limits.stopped:
                raise NoFactors
        matrix = sp.csr_array(rows.matrix @ self._others - sp.vstack(parts, format="csr"))
        return Rows(matrix, rows.least - shift, rows.most - shift)
