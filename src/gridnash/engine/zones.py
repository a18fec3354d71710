"""Find the zones in which a price cap relieves the firms' mark-ups.

At first each market is one zone. If a firm gets relief for an asset whose own price is below the
cap, the buses below the cap become a zone of their own, and the period is solved again. Of two
parts, the one that had the lower price has the higher number. Zones are joined again only where
losses alone keep them apart; see `parted_by_losses`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridnash._arrays import Ints, Mask, largest
from gridnash.mcp import LCP, Periods, pieces, residuals
from gridnash.mcp.periods import Series
from gridnash.model import Assembly, Evaluator
from gridnash.model.groups import total_at
from gridnash.results import Ledger
from gridnash.solvers import Solutions
from gridnash.solvers.polish import polish

# Shares of the cap, and of the largest output, that count as rounding.
_ROUNDING = 1e-8
# A tie is broken by this share of the cap. It must be well above the solvers' tolerance, and small
# enough to leave the same limits binding.
_TILT = 1e-5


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


def parted_by_losses(ledger: Ledger, solved: Mask) -> Mask:
    """The periods in which a zone is denied relief, although no limit parts it from the cap.

    Without losses its price would reach the cap too, and it would have relief of its own.
    """
    assembly, value = ledger.assembly, ledger.value
    assets, instance, market = assembly.holdings, assembly.instance, assembly.demand.market
    cap, zones = instance.case.settings.price_cap, _zones(assembly)
    if cap is None or zones is market or not instance.grid.loss.any():
        return np.zeros(len(solved), dtype=bool)
    prices = value(assembly.prices)
    capped, zones = prices > cap * (1 - _ROUNDING), np.broadcast_to(zones, prices.shape)
    denied = (total_at(capped, zones, zones) == 0) & (total_at(capped, market, market) > 0)
    markup = prices[:, assets.bus] - value(assembly.selling.worth)
    markup = np.where(abs(markup) > _ROUNDING * cap, markup, 0.0)
    withholds = (denied[:, assets.bus] & assets.would_move(value, markup)).any(axis=1)
    return np.asarray(withholds & solved & ~ledger.shadow_prices.any(axis=1))


def joined_zones(assembly: Assembly, rows: Mask) -> Ints:
    """With each market as one zone in these periods."""
    return np.where(rows[:, None], assembly.demand.market, _zones(assembly))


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
    flows = ledger.flows[:, : len(grid.loss)]
    lost = (4 * grid.loss * abs(flows)).sum(axis=1, keepdims=True)
    congested = ledger.shadow_prices.any(axis=1, keepdims=True)
    return np.asarray(congested & (prices < cap * (1 - _ROUNDING - lost)))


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
    for block in kink.reliefs:
        q[:, block.span] -= _TILT * cap * zones[:, assembly.prices.labels.get_indexer(block.labels)]
    tilted = solve(replace(problem, q=Series.joined([q], len(problem))), np.flatnonzero(tied))
    for piece in pieces(problem):
        if not tied[piece.rows].any() or piece.rows.start in tilted.unsolved:
            continue
        stated, z = piece.stated(), piece.flat(tilted.z)
        for exact in polish(stated if isinstance(stated, LCP) else piece.linearised(z), z):
            if (miss := largest(residuals(stated, exact))) <= tolerance:
                found.z[piece.rows], found.residuals[piece.rows] = exact[piece.place], miss
                break
