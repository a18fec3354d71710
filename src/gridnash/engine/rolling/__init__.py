"""A rolling horizon: clear tied periods a window at a time, and carry on what ties them."""

from gridnash.engine.rolling.admission import rolling_of, rolls
from gridnash.engine.rolling.run import solve_in_windows
from gridnash.engine.rolling.windows import cleared_windows

__all__ = ["cleared_windows", "rolling_of", "rolls", "solve_in_windows"]
