"""Where consumers' prices, or those of reserve, are not unique, take those nearest zero."""

import numpy as np

from gridnash._arrays import Floats, Mask, largest, sum_by
from gridnash.mcp import LCP, Piece, pieces, residuals
from gridnash.model import Assembly, Evaluator
from gridnash.solvers import Solutions, settle

# Beyond this many variables, the search over tied periods would cost more than the solve.
_LARGEST_TIED = 20_000


def settle_prices(assembly: Assembly, found: Solutions, tolerance: float) -> Mask:
    """Move the solutions, and mark the buses and periods concerned."""
    problem, floor = assembly.problem.periods, assembly.selling.floor
    opened = np.zeros((len(found.z), assembly.prices.size), dtype=bool)
    # A null space does not show the prices that a cap's variables leave open.
    may_move = found.may_move | _at_the_cap(assembly, found)
    if not may_move.any() or (problem.ties and found.z.size > _LARGEST_TIED):
        return opened
    unsure = _not_pinned(assembly, found.z)
    paid = (assembly.selling.prices or assembly.prices).terms[0].columns
    further = further_prices(assembly) & (found.z != 0)
    doubtful = may_move & (unsure.any(axis=1) | further.any(axis=1))
    for piece in pieces(problem) if doubtful.any() else ():
        if not doubtful[rows := piece.rows].any():
            continue
        asked, z = np.zeros(piece.problem.size, dtype=bool), piece.flat(found.z)
        asked[piece.place[:, paid][unsure[rows]]] = True
        asked[piece.place[further[rows]]] = True
        lcp = piece.linearised(z)
        loose = _untraded(assembly, piece, lcp)
        if further[rows].any():
            loose |= piece.marked(_rents(assembly))
        if floor:  # A price that moves towards zero never passes it, so this bound can go.
            level = piece.place[:, floor.span]
            lcp.lower[level] = np.where(z[level] > 0, -np.inf, 0.0)
        z, residual, is_open = settle(lcp, z, asked, tolerance, loose)
        if problem.curves is not None:
            residual = largest(residuals(piece.stated(), z))
        if residual <= tolerance:
            found.z[rows] = z[piece.place]
            found.residuals[rows] = np.maximum(found.residuals[rows], residual)
        opened[rows] = is_open[piece.place[:, paid]] & unsure[rows]
    return opened


def further_prices(assembly: Assembly) -> Mask:
    """By variable: those of the further markets in which firms may have power, as reserve's."""
    prices = np.zeros(assembly.problem.periods.size, dtype=bool)
    for problem in assembly.players.values():
        for response in problem.responses:
            prices[response.book.prices.span] = True
    return prices


def _rents(assembly: Assembly) -> Mask:
    """The prices of markets and of the players' limits, which may have to move together."""
    rents = np.zeros(assembly.problem.periods.size, dtype=bool)
    for book in assembly.books.values():
        rents[book.prices.span] = True
    for problem in assembly.players.values():
        for limit in problem.limits:
            rents[limit.multiplier.span] = True
    return rents


def _at_the_cap(assembly: Assembly, found: Solutions) -> Mask:
    at_cap = np.zeros(len(found.z), dtype=bool)
    if assembly.selling.kink is not None:
        cap = assembly.instance.case.settings.price_cap or 0.0
        at_cap |= (found.z[:, assembly.prices.span] >= cap * (1 - 1e-9)).any(axis=1)
        at_cap[list(found.unsolved)] = False
    return at_cap


def _untraded(assembly: Assembly, piece: Piece, lcp: LCP) -> Mask:
    """The conduct's variables that are in no market's balance, such as a price's excess over a cap.

    They can move with the prices, and leave every quantity as it is.
    """
    balances, own = np.zeros((2, lcp.size), dtype=bool)
    for book in assembly.books.values():
        balances[piece.place[:, book.prices.span]] = True
    for block in assembly.conduct.decisions:
        own[piece.place[:, block.span]] = True
    return np.asarray(own & (abs(lcp.M).T @ balances == 0))


def _not_pinned(assembly: Assembly, z: Floats) -> Mask:
    """The buses with a consumer, but for those where a curve that buys fixes the price.

    In a segmented market, so does the rule for a bus with no sales.
    """
    value, size = Evaluator(z), assembly.prices.size
    unsure, pinned = np.zeros((2, len(z), size), dtype=bool)
    for problem, trade in assembly.holdings.purchases:
        if problem.role != "consumers" or (curve := trade.curve) is None:
            continue
        taken = -value(trade.sold)
        there = np.ones(taken.shape, dtype=bool)
        if curve.choke_price is not None:
            there = (
                taken > 0
                if assembly.instance.rules.segmented
                else there & ~np.isnan(curve.choke_price)
            )
            inside = (taken > curve.sheddable) & (np.asarray(curve.response) > 0)
            pinned |= sum_by(inside, trade.places, size) > 0
        unsure |= sum_by(there, trade.places, size) > 0
    return np.asarray((unsure | assembly.instance.settles_all_prices) & ~pinned)
