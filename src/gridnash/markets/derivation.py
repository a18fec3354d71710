"""From a player's objective and constraints to its KKT conditions."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridnash._arrays import Floats, largest
from gridnash.errors import InputError, listing
from gridnash.markets.game import Account
from gridnash.mcp import Expression, Model, Periods, Variable
from gridnash.mcp.calculus import depends_on, gradient, in_periods, jacobian

_POINTS = 24
_LARGEST_DENSE = 3000


def derive(account: Account, model: Model) -> None:
    """Give each decision without a condition the derivative of the Lagrangian."""
    stated = account.conditions.values()
    if len(stated) == len(account.decisions) > 0:
        for _, multiplier in account.limits:
            if not any(depends_on(condition, multiplier.span) for condition in stated):
                raise InputError(f"the multiplier {multiplier.name} is in none of the conditions")
    if account.objective is None:
        return
    parts = [(-account.objective, Expression.of(1.0))]
    parts += [(relation.excess, multiplier) for relation, multiplier in account.limits]
    for decision in (own for own in account.decisions if own.name not in account.conditions):
        if not any(depends_on(part, decision.span) for part, _ in parts):
            raise InputError(
                f"{decision.name} has no condition, and is in no objective or constraint"
            )
        slopes = (gradient(part, weights, decision.span, model.hours) for part, weights in parts)
        model.condition(decision, sum(slopes, Expression.of(0.0)))


def refuse_unless_concave(account: Account, problem: Periods, hours: Floats) -> None:
    """Test the Hessian in a sample of the periods, at the start and across the bounds."""
    if account.objective is None or not account.decisions:
        return
    decisions = account.decisions
    own = np.concatenate([np.arange(block.span.start, block.span.stop) for block in decisions])
    slopes = Expression.stacked(
        [gradient(account.objective, Expression.of(1.0), d.span, hours) for d in decisions]
    )
    steady = len(problem) == 1 and all(term.source is None for term in slopes.terms)
    random, point = np.random.default_rng(0), problem.start.copy()
    for row in np.linspace(0, len(problem) - 1, 1 if steady else _POINTS).astype(int).tolist():
        hessian = jacobian(in_periods(slopes, row), point, frozen=point)[:, own]
        lower, upper = (
            np.concatenate(
                [in_periods(Expression.of(getattr(d, side)), row).constant for d in decisions]
            )
            for side in ("lower", "upper")
        )
        # Without a bound, a decision ranges over several orders of magnitude.
        far = 10 ** random.uniform(-1, 4, len(own))
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, problem.start[own]) - far)
        high = np.where(np.isfinite(upper), upper, np.maximum(lower, problem.start[own]) + far)
        point[own] = random.uniform(low, high)
        if np.isfinite(hessian.data).all() and len(rising := convex_direction(hessian)):
            names = [name for block in decisions for name in _entry_names(block)]
            raise InputError(
                f"the objective is not concave in {listing(names[entry] for entry in rising)}, so "
                "its KKT conditions would not mark a maximum"
            )


def _entry_names(block: Variable) -> list[str]:
    return [block.describe(entry) for entry in range(block.size)]


def convex_direction(hessian: sp.csr_array) -> list[int]:
    """The entries of a direction in which the curvature is positive, if there is one."""
    noise = 1e-9 * largest(hessian.data)
    if len(rising := np.flatnonzero(hessian.diagonal() > noise)):
        return list(rising)
    _, part = connected_components(hessian, directed=False)
    sizes = np.bincount(part)
    for number in np.flatnonzero((sizes > 1) & (sizes <= _LARGEST_DENSE)):
        (members,) = np.nonzero(part == number)
        curvatures, directions = np.linalg.eigh(hessian[members][:, members].toarray())
        if curvatures[-1] > noise * len(members):
            return list(members[abs(directions[:, -1]) > 0.1 * largest(directions[:, -1])])
    return []
