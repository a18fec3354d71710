"""Find the zones in which a price cap relieves the firms' mark-ups.

At first each market is one zone. If a firm gets relief for an asset whose own price is below the
cap, the buses below the cap become a zone of their own, and the period is solved again. Of two
parts, the one that had the lower price has the higher number. Zones are joined again only where
losses alone keep them apart; see `LossyZones`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Ints, Mask, largest, ratio
from gridnash.engine.unbounded import markups
from gridnash.mcp import LCP, NCP, Periods, Piece, pieces, residuals
from gridnash.mcp.periods import Series
from gridnash.model import Assembly, Evaluator
from gridnash.model.groups import least_at, total_at
from gridnash.model.instance import Beliefs
from gridnash.results import Ledger
from gridnash.solvers import Solutions
from gridnash.solvers.pivoted import polished
from gridnash.solvers.polish import snapped

# Shares of the cap, and of the largest output, that count as rounding.
_ROUNDING = 1e-8
# A tie is broken by this share of the cap. It must be well above the solvers' tolerance, and small
# enough to leave the same limits binding.
_TILT = 1e-5
# Singular values below this are damped, in rows of size 1.
_DAMPING = 1e-7
_MOST_PIVOTS = 6
# How often losses may change a period's zones or allowances.
_MOST_REVISIONS = 6


def finer_zones(ledger: Ledger, solved: Mask) -> tuple[Ints, Mask] | None:
    """The zones by period and bus, and the periods in which they have changed, if any have."""
    assembly, value = ledger.assembly, ledger.value
    if (relieved := assembly.selling.relieved) is None:
        return None
    assets, below = assembly.holdings, _below_the_cap(ledger)
    if not (below.any() and (relief := value(relieved)).any()):
        return None
    relief = np.where(abs(relief) > _ROUNDING * largest(ledger.output), relief, 0.0)
    wrong = below[:, assets.bus] & assets.would_move(value, relief) & solved[:, None]
    zones = np.broadcast_to(_zones(assembly), below.shape)
    splits = total_at(wrong, zones[:, assets.bus], zones) > 0
    splits &= total_at(~below, zones, zones) > 0
    if not (rows := np.asarray(splits.any(axis=1))).any():
        return None
    finer = zones.copy()
    for row in np.flatnonzero(rows):
        finer[row] = np.unique(2 * zones[row] + (below & splits)[row], return_inverse=True)[1]
    return finer, rows


class LossyZones:
    """With losses, a zone that exports to one at the cap cannot reach the cap itself.

    If no limit parts the two, they are joined again. If relief then fills a line and they are split
    once more, the equilibrium lies between: the line is just full, with a part of the relief. So
    relief starts below the cap there, by an allowance for the losses.
    """

    def __init__(self, periods: int) -> None:
        self._revisions = np.zeros(periods, dtype=int)

    def split(self, ledger: Ledger, zones: Ints, rows: Mask) -> Beliefs:
        """The beliefs with finer `zones` in these periods."""
        beliefs = (ledger.assembly.instance.beliefs or Beliefs())._replace(zones=zones)
        if not (again := rows & (self._revisions > 0)).any():
            return beliefs
        parted = _below_the_cap(ledger) & again[:, None]
        return beliefs._replace(allowances=np.where(parted, _allowance(ledger), _allowed(ledger)))

    def revise(self, ledger: Ledger, solved: Mask) -> tuple[Beliefs, Mask, Mask]:
        """Returns the beliefs, the periods in which they have changed, and those given up."""
        assembly, value = ledger.assembly, ledger.value
        assets, instance, market = assembly.holdings, assembly.instance, assembly.demand.market
        beliefs, cap = instance.beliefs or Beliefs(), instance.case.settings.price_cap
        if cap is None or beliefs.zones is None or not instance.grid.loss.any():
            return beliefs, np.zeros_like(solved), np.zeros_like(solved)
        prices, allowed = value(assembly.prices), _allowed(ledger)
        capped = prices > cap * (1 - _ROUNDING)
        zones = np.broadcast_to(beliefs.zones, prices.shape)
        in_market = total_at(capped, market, market) > 0
        markup = markups(ledger)
        markup = np.where(abs(markup) > _ROUNDING * cap, markup, 0.0)
        withholds = assets.would_move(value, markup) | assets.would_move(value, -markup)
        denied = withholds & (in_market & (total_at(capped, zones, zones) == 0))[:, assets.bus]
        early = ((allowed > 0) & (prices > cap * (1 - _ROUNDING) - allowed))[:, assets.bus]
        early &= assets.conduct > 0
        free = ~_may_be_congested(ledger)
        joins = free & (denied | early).any(axis=1)
        # Congestion elsewhere does not part an asset from a load that only losses keep it from.
        joins |= (denied & ~(_below_the_cap(ledger) | (allowed > 0))[:, assets.bus]).any(axis=1)
        joins |= (early & ~in_market[:, assets.bus]).any(axis=1)
        if assembly.selling.shed is not None:
            # With both ends at the cap, nothing pays for the losses, so the line is left with room.
            sheds = value(assembly.selling.shed) > _ROUNDING * largest(ledger.output)
            dearest = least_at(np.where(sheds, zones, np.inf), market, market)
            tied = withholds & (capped & (zones > dearest))[:, assets.bus]
            joins |= tied.any(axis=1) & (self._revisions == 0)
        drifts = (early & _below_the_cap(ledger)[:, assets.bus]).any(axis=1)

        wrong = (joins | drifts) & solved
        rows = wrong & (self._revisions < _MOST_REVISIONS)
        self._revisions += rows
        joins, drifts = (joins & rows)[:, None], (drifts & rows)[:, None]
        allowed = np.where(drifts & (allowed > 0), _allowance(ledger), allowed) * ~joins
        zones = np.where(joins, market, zones)
        beliefs = beliefs._replace(zones=zones, allowances=allowed if allowed.any() else None)
        return beliefs, rows, wrong & ~rows


def _allowed(ledger: Ledger) -> Floats:
    allowances = (ledger.assembly.instance.beliefs or Beliefs()).allowances
    return (
        np.zeros(ledger.value(ledger.assembly.prices).shape) if allowances is None else allowances
    )


def _allowance(ledger: Ledger) -> Floats:
    """Between the bound L, and the gap of L / (1 + L/2) that losses on one line make."""
    lost, cap = _lost(ledger), ledger.assembly.instance.case.settings.price_cap or 0.0
    return cap * lost / (1 + lost / 4)


def _lost(ledger: Ledger) -> Floats:
    """By period, a bound on the share by which losses can part two prices."""
    loss = ledger.assembly.instance.grid.loss
    return np.asarray((4 * loss * abs(ledger.flows[:, : len(loss)])).sum(axis=1, keepdims=True))


def _may_be_congested(ledger: Ledger) -> Mask:
    """By period. A limit after an outage parts prices too, and has no shadow price of its own."""
    monitors = len(ledger.assembly.instance.monitored) > 0
    return np.asarray(ledger.shadow_prices.any(axis=1) | monitors)


def _zones(assembly: Assembly) -> Ints:
    beliefs = assembly.instance.beliefs
    return assembly.demand.market if beliefs is None or beliefs.zones is None else beliefs.zones


def _below_the_cap(ledger: Ledger) -> Mask:
    """By period and bus. Losses alone keep no price from following one that is at the cap."""
    instance, prices = ledger.assembly.instance, ledger.value(ledger.assembly.prices)
    grid, cap = instance.grid, instance.case.settings.price_cap
    assert cap is not None
    if not grid.loss.any():
        return prices < cap * (1 - _ROUNDING)
    congested = _may_be_congested(ledger)[:, None]
    return np.asarray(congested & (prices < cap * (1 - _ROUNDING - _lost(ledger))))


def fill_the_lines(
    assembly: Assembly,
    found: Solutions,
    solve: Callable[[Periods, Ints], Solutions],
    tolerance: float,
) -> None:
    """Choose among the solutions in which two zones are both at the cap.

    The conditions then let firms in one withhold while load is shed in the other, although the
    lines between have room. If relief starts just below the cap in the zone that was cheaper, they
    sell until the lines are full. That solution's active set gives an exact one.
    """
    instance, kink = assembly.instance, assembly.selling.kink
    if instance.beliefs is None or instance.beliefs.zones is None or kink is None:
        return
    problem, cap = assembly.problem.periods, instance.case.settings.price_cap or 0.0
    prices = Evaluator(found.z)(assembly.prices)
    zones = np.broadcast_to(instance.beliefs.zones, prices.shape)
    capped = prices > cap * (1 - _ROUNDING)
    in_zone = total_at(capped, zones, zones)
    market = assembly.demand.market
    tied = np.asarray((capped & (in_zone < total_at(capped, market, market))).any(axis=1))
    if not tied.any():
        return
    q = problem.q.expanded()
    dearest = least_at(np.where(capped, zones, np.inf), market, market)
    tilt = _TILT * cap * np.maximum(zones - dearest, 0.0) * tied[:, None]
    for block in kink.reliefs:
        q[:, block.span] -= tilt[:, assembly.prices.labels.get_indexer(block.labels)]
    # Load must be shed from the same price, or a zone that is short would have no solution.
    for term in assembly.selling.shed.terms if assembly.selling.shed is not None else ():
        q[:, term.columns] -= tilt[:, term.rows]
    tilted = solve(replace(problem, q=Series.joined([q], len(problem))), np.flatnonzero(tied))
    for piece in pieces(problem):
        if not tied[piece.rows].any() or piece.rows.start in tilted.unsolved:
            continue
        stated, z = piece.stated(), piece.flat(tilted.z)
        for exact in _untilted(piece, stated, z):
            if (miss := largest(residuals(stated, exact))) <= tolerance:
                found.z[piece.rows], found.residuals[piece.rows] = exact[piece.place], miss
                break


def _untilted(piece: Piece, stated: LCP | NCP, z: Floats) -> Iterator[Floats]:
    """Points near the tilted solution `z` that may solve the stated problem, the best first.

    Its active set keeps the lines full. The system on it is singular, as zones can share relief in
    any way, so it is solved by damped least squares. The polish may let a line go.
    """
    lcp = stated if isinstance(stated, LCP) else piece.linearised(z)
    free, exact = (lcp.lower < z) & (z < lcp.upper), z.copy()
    for _ in range(_MOST_PIVOTS):
        M, count = lcp.M[free][:, free], int(free.sum())
        scale = ratio(1.0, abs(M) @ np.ones(count), otherwise=1.0)
        M, damping = sp.diags_array(scale) @ M, _DAMPING * sp.eye_array(count)
        factors = splu(sp.block_array([[damping, M], [M.T, -damping]], format="csc"))
        for _ in range(4):
            left = scale * stated.conditions(exact)[free]
            exact[free] -= factors.solve(np.append(left, np.zeros(count)))[count:]
        exact = snapped(exact, lcp.lower, lcp.upper)
        yield exact.copy()
        # What the tilt alone kept off a bound goes onto it. Only then is any bound let go.
        if not (changes := free & ((exact == lcp.lower) | (exact == lcp.upper))).any():
            changes = ~free & (residuals(stated, exact) > _ROUNDING)
        if not changes.any():
            break
        free = free ^ changes
    yield from polished(lcp, z)
