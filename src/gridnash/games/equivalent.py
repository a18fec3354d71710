"""The equilibrium as the optimum of one quadratic programme (Hashimoto 1985).

    max   welfare − Σ_f κ_f G_f² / 2B       in a pool, or − Σ κ β s² / 2 over bilateral sales s

Its KKT conditions are the market's. It is derived from them, so it exists just where their matrix
is symmetric among the decisions, and skew between decisions and multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from gridnash._arrays import Mask
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.errors import InputError, NotSolvedError, listing
from gridnash.games.oligopoly import Oligopoly, refuse_curves
from gridnash.games.play import Play, played
from gridnash.games.profit import asset_profit
from gridnash.games.roles import game_instance
from gridnash.mcp import LCP, Horizon, pieces
from gridnash.model import Evaluator
from gridnash.model.derivation import convex_direction
from gridnash.results import Equilibrium
from gridnash.solvers.driver import certified_near
from gridnash.solvers.programme import Asymmetric, Programme

_NONE = "this game has no equivalent QP, so use solve."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquivalentQP(Play):
    """The result of `equivalent_qp`. It also has the tables of a `Play`.

    Attributes
    ----------
    value : float
        The maximum of the programme, in money over all the hours. It is the welfare, less a term
        for each firm's market power.
    equilibrium : Equilibrium
        The certified result at that maximum.

    Examples
    --------
    >>> import gridnash
    >>> found = equivalent_qp(gridnash.read_case("hobbs-duopoly"))
    >>> found.value < found.welfare
    True
    """

    value: float
    equilibrium: Equilibrium


def equivalent_qp(
    case: Case, market: str | Design | None = None, *, players: Players = ()
) -> EquivalentQP:
    """Find the equilibrium as the optimum of one quadratic programme (QP).

    The programme is derived from the players' conditions and solved with PIQP. Its optimum is then
    certified against those conditions.

    Parameters
    ----------
    case : Case
        The case to study.
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.

    Returns
    -------
    EquivalentQP
        The equilibrium, and the value of the programme.

    Raises
    ------
    InputError
        The game has no such programme. The message gives the reason.

    Examples
    --------
    >>> import gridnash
    >>> equivalent_qp(gridnash.read_case("hobbs-duopoly")).prices.round(2).to_numpy()
    array([[60.]])
    """
    started, game = perf_counter(), Oligopoly(game_instance(case, market, players))
    refuse_curves(game.assembly, f"{_NONE} A QP")
    instance, problem = game.instance, game.assembly.problem
    describe: Callable[[int], str] = problem.describe
    if game.periods.ties:
        describe = partial(Horizon(game.periods).describe, problem, instance.periods)
    z, prices = np.zeros(game.lower.shape), game.marked(game.assembly.prices)
    # Fixed costs are in no condition. They are what assets gain where all is zero.
    fixed = (asset_profit(game.assembly, asset) for asset in game.assembly.holdings.firms)
    value = sum(instance.total(Evaluator(z)(gain)).sum() for gain in fixed)
    for piece in pieces(game.periods):
        lcp = piece.problem.period(piece.row)
        qp = _programme(lcp, piece.marked(prices), describe)
        found = qp.minimum()
        point = found and certified_near(lcp, qp.point(found.x, found.duals))
        if found is None or point is None:
            game.point_of(instance)  # If there is no equilibrium, this says why.
            raise NotSolvedError("PIQP found no certified optimum of the QP, although solve does")
        z[piece.rows] = point[piece.place]
        value -= instance.case.weighted_hours[piece.rows].mean() * (qp.value(found.x) + qp.offset)
    result = replace(game.tables(z, game.residual(z), "qp"), seconds=perf_counter() - started)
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
