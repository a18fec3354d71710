"""The equilibrium as the optimum of one quadratic programme (Hashimoto 1985)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from gridnash._arrays import Mask
from gridnash.case import Case
from gridnash.errors import InputError, NotSolvedError, listing
from gridnash.games.arena import Arena
from gridnash.games.cast import setting_of
from gridnash.games.play import Play, played
from gridnash.mcp import LCP, Horizon, pieces
from gridnash.model import Player
from gridnash.model.derivation import convex_direction
from gridnash.results import Equilibrium
from gridnash.solvers.driver import certified_near
from gridnash.solvers.programme import Asymmetric, Programme

_NONE = "this game has no equivalent QP, so use solve."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquivalentQP(Play):
    """`value` is the maximum: welfare, less a term for each firm's market power."""

    value: float
    equilibrium: Equilibrium


def equivalent_qp(
    case: Case, market: str | None = None, *, players: Iterable[Player] = ()
) -> EquivalentQP:
    """Derive the programme from the players' conditions, solve it on PIQP, and certify the answer.

    Raises `InputError`, with the reason, for a game that has none.
    """
    started, arena = perf_counter(), Arena(setting_of(case, market, players))
    arena.refuse_curves(f"{_NONE} A QP")
    setting, problem = arena.setting, arena.assembly.problem
    describe: Callable[[int], str] = problem.describe
    if arena.periods.ties:
        describe = partial(Horizon(arena.periods).describe, problem, setting.periods)
    z, prices = np.zeros(arena.lower.shape), arena.marked("energy.price")
    value = -setting.total(setting.plants.fixed_cost + np.zeros((len(z), 1))).sum()
    for piece in pieces(arena.periods):
        lcp = piece.problem.period(piece.row)
        qp = _programme(lcp, piece.marked(prices), describe)
        found = qp.minimum()
        point = found and certified_near(lcp, qp.point(found.x, found.duals))
        if found is None or point is None:
            arena.point_of(setting)  # If there is no equilibrium, this says why.
            raise NotSolvedError("PIQP found no certified optimum of the QP, although solve does")
        z[piece.rows] = point[piece.place]
        value -= setting.case.hours[piece.rows].mean() * (qp.value(found.x) + qp.offset)
    result = replace(arena.tables(z, arena.residual(z), "qp"), seconds=perf_counter() - started)
    return EquivalentQP(
        **played(result, started), status="equilibrium", value=float(value), equilibrium=result
    )


def _programme(lcp: LCP, prices: Mask, describe: Callable[[int], str]) -> Programme:
    try:
        qp = Programme.of(lcp, prices)
    except Asymmetric as error:
        first, second = error.pair
        raise InputError(
            f"{_NONE} {describe(second)} enters the condition of {describe(first)} with a weight "
            f"of {lcp.M[first, second]:.4g}, and the other way round it is "
            f"{lcp.M[second, first]:.4g}. Beside the other conditions, no single objective has "
            "such cross-effects"
        ) from None
    if rising := convex_direction(-qp.Q):
        names = listing(describe(qp.decisions[k]) for k in rising if k < len(qp.decisions))
        raise InputError(
            f"{_NONE} Its objective would not be concave in {names or 'the prices'}, so an "
            "equilibrium need not be its maximum"
        )
    return qp
