"""The sizes against which errors are judged."""

import numpy as np

from gridnash._arrays import Floats, largest, ratio
from gridnash.model.evidence import Scales
from gridnash.results import Equilibrium
from gridnash.schema import CaseData

# A price of zero comes with rounding in proportion to the case's costs. So the price level is at
# least this share of a typical one, and so is the volume. More would hide errors in low prices.
_LEAST = 1e-3
_PRICES = ("marginal_cost", "intercept", "value", "price")

# Shares of the market's volume and price level that count as none.
NEGLIGIBLE = 1e-9
AT_THE_CAP = AT_A_KINK = 1e-7
# Where bids are found in rounds, the design calls them settled within this share of the price.
FOUND_IN_ROUNDS = 1e-4


def scales_of(result: Equilibrium) -> Scales:
    case = result._tables
    given = case.table("demands")
    loads = (given["quantity"], ratio(given["intercept"], given["slope"]))
    least = _LEAST * max(map(_size, loads)) or _LEAST
    tables = (result.generation, result.consumption, result.flows, result.injections)
    shed = () if case.settings.price_cap is None else (result.unserved,)
    mw = max(*(_size(table.to_numpy()) for table in (*tables, *shed)), least)
    level = max(_size(result.prices.to_numpy()), _size(result.fees.to_numpy()))
    return Scales(mw, max(level, _LEAST * _typical_price(case, mw)), least)


def _size(values: Floats) -> float:
    return largest(values[np.isfinite(values)])


def _typical_price(case: CaseData, mw: float) -> float:
    """The median size of the costs and values that are not zero, which no outlier moves."""
    columns = [
        case.numbers(table, column)
        for table, frame in case.frames.items()
        for column in _PRICES
        if column in frame and frame[column].dtype.kind == "f"
    ]
    sizes = np.concatenate([abs(np.atleast_2d(prices)).max(axis=0) for prices in columns])
    if not len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]):
        return mw * largest(case.numbers("generators", "cost_slope")) or 1.0
    return float(np.median(sizes))
