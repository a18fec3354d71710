"""MATPOWER's `gencost` rows: polynomials, and piecewise-linear curves."""

from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.errors import listing
from gridnash.schema import Faults, Origin

_PIECEWISE, _POLYNOMIAL = 1, 2
# Points printed to a few decimals can make a straight stretch of a curve bend the wrong way.
_ROUNDING = 1e-4


class Costs(NamedTuple):
    columns: dict[str, Floats]
    steps: list[dict[str, Any]]
    origin: Origin
    notes: list[str]


class _BadCost(Exception):
    pass


def read_costs(rows: Floats, origin: Origin, names: list[str], faults: Faults) -> Costs:
    """The generators' cost columns, and the steps table with its origin."""
    terms = np.zeros((len(rows), 3))
    steps, sources, levelled = [], [], []
    causes: dict[int, str] = {}
    for index, (name, row) in enumerate(zip(names, rows, strict=True)):
        try:
            parameters = _parameters(row)
            if row[0] == _POLYNOMIAL:
                terms[index] = _quadratic(parameters)
                continue
            output, cost = parameters[0::2], parameters[1::2]
            slopes = _slopes(output, cost)
        except _BadCost as cause:
            causes[index] = str(cause)
            continue
        convex = np.maximum.accumulate(slopes)
        if largest(convex - slopes) > 1e-12 * largest(slopes):
            levelled.append(name)
        terms[index] = 0.0, slopes[0], cost[0] - slopes[0] * output[0]
        for start, slope in zip(output[1:-1], convex[1:], strict=True):
            steps.append({"generator": name, "from_output": start, "marginal_cost": slope})
            sources.append(index)
    faulty = np.isin(np.arange(len(rows)), list(causes))
    faults.add_rows(faulty, lambda row: origin.row(row, names[row]), causes.__getitem__)
    note = f"Cost curves that rounding left not quite convex were levelled: {listing(levelled)}."
    return Costs(
        {"cost_slope": 2 * terms[:, 0], "marginal_cost": terms[:, 1], "fixed_cost": terms[:, 2]},
        steps,
        origin.only(np.array(sources, dtype=int)),
        [note] if levelled else [],
    )


def _parameters(row: Floats) -> Floats:
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise _BadCost("a cost row starts with model 1 or 2, two start-up costs and a count")
    count = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if not (0 <= count <= len(row) - 4 and float(row[3]).is_integer()):
        raise _BadCost(f"the cost row announces {count:g} values, but has {len(row) - 4}")
    parameters = row[4 : 4 + int(count)]
    if not np.isfinite(parameters).all():
        raise _BadCost("the cost row holds NaN or Inf")
    return parameters


def _quadratic(coefficients: Floats) -> Floats:
    if coefficients[:-3].any():
        raise _BadCost("the cost is cubic or higher; give it as quadratic or piecewise-linear")
    terms = np.concatenate([np.zeros(3), coefficients])[-3:]
    if terms[0] < 0:
        raise _BadCost(f"the quadratic cost term is {terms[0]:g}, so the cost is not convex")
    return terms


def _slopes(output: Floats, cost: Floats) -> Floats:
    if len(output) < 2 or (np.diff(output) <= 0).any():
        raise _BadCost("a piecewise-linear cost needs two or more points, with rising outputs")
    slopes = np.diff(cost) / np.diff(output)
    if largest(np.maximum.accumulate(slopes) - slopes) > _ROUNDING * largest(slopes):
        raise _BadCost("the marginal cost falls as output rises, so the cost is not convex")
    return slopes
