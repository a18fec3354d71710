"""Methods for nonlinear conditions: Newton's, and the restarts that make it sturdy."""

from gridnash.solvers.nonlinear.restarts import solve_nonlinear

__all__ = ["solve_nonlinear"]
