"""The linear programme that is left of an LCP when complementarity is dropped."""

import highspy
import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp

UNDECIDED, AT_LOWER, BETWEEN, AT_UPPER = range(4)
_SECONDS = 20.0


class Relaxation:
    """Every solution has F ≥ 0 where z has no upper bound, and F ≤ 0 where it has no lower one.

    If no point meets that, there is no solution. For a monotone problem the converse holds too.
    """

    def __init__(self, lcp: LCP) -> None:
        self._lcp = lcp
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("time_limit", _SECONDS)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        matrix, free = lcp.M, np.full(lcp.size, np.inf)
        self._highs.addVars(lcp.size, lcp.lower, lcp.upper)
        self._highs.addRows(
            lcp.size, -free, free, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def point(self, states: Ints | None = None) -> Floats | None:
        """A point with each variable in its given state, or None if there is none."""
        lcp, highs = self._lcp, self._highs
        states = np.full(lcp.size, UNDECIDED) if states is None else states
        every = np.arange(lcp.size, dtype=np.int32)
        may_be_negative = np.isfinite(lcp.upper) & np.isin(states, (UNDECIDED, AT_UPPER))
        may_be_positive = np.isfinite(lcp.lower) & np.isin(states, (UNDECIDED, AT_LOWER))
        highs.changeColsBounds(
            lcp.size,
            every,
            np.where(states == AT_UPPER, lcp.upper, lcp.lower),
            np.where(states == AT_LOWER, lcp.lower, lcp.upper),
        )
        highs.changeRowsBounds(
            lcp.size,
            every,
            np.where(may_be_negative, -np.inf, -lcp.q),
            np.where(may_be_positive, np.inf, -lcp.q),
        )
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
            highs.clearSolver()  # The basis that an earlier call left may be unusable.
            highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError("HiGHS could not go on with a linear programme")
        raise GaveUp(f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}")
