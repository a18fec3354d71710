"""Find the weights θ with which plants count in the slopes of supply functions.

    θ = 1 if the plant is strictly inside its bounds,    θ = 0 if a bound holds it

So on each stretch of prices, the slopes are those of the affine equilibrium among the firms at the
margin there, as in Baldick, Grant and Kahn (2004). Slopes jump where a plant starts, and its rivals
then hold the price at its cost: it counts with a θ between 0 and 1.

A plant's slack is how far the price can move before it reaches a bound, or minus how far the price
must move to free it. Weights first follow the sign of the slack. Once one has been both too low and
too high, false position (the Illinois method) finds the θ at which its slack is zero.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, largest, least_by, ratio
from gridnash.engine.failures import Errors
from gridnash.errors import NoSolutionError, NotSolvedError, SolveError
from gridnash.model import Assembly, Instance
from gridnash.results import Ledger
from gridnash.supply_functions.costs import Lines
from gridnash.supply_functions.model import weights_in

if TYPE_CHECKING:
    from gridnash.engine.clearing import Clearing

Trial = Callable[[Instance, Errors], "Clearing"]

# A slack below this share of the price is zero. `verify` allows a thousand times as much.
_KINK = 1e-9
# A kink takes about eight rounds, and kinks that move each other a few times as many.
_MOST_ROUNDS = 80
# An end of a bracket that has stayed for this many rounds may be out of date, and is tried again.
_STALE = 4


def with_plants_at_the_margin(
    instance: Instance, trial: Trial, assemble: Callable[[Instance], Assembly], known: Errors
) -> "Clearing":
    """`trial` clears the market at given weights, but for the periods that are known to fail."""
    search, errors = _Search(weights_in(instance)), dict(known)
    every = rows = np.arange(len(instance.periods))
    for count in range(_MOST_ROUNDS + 1):
        table = pd.DataFrame(search.weights, columns=instance.case.names("generators"))
        weighted = replace(instance, marginal=table)
        part = weighted if rows is every else weighted.of_periods(rows)
        try:
            cleared = trial(part, errors if rows is every else {})
        except SolveError as error:
            failed = _explained(assemble(part), dict.fromkeys(range(len(rows)), error), count)
            if rows is every:
                raise failed[0] from None
            errors, rows = errors | {int(rows[row]): why for row, why in failed.items()}, every
            continue
        failed = {row: why for row, why in cleared.errors.items() if rows[row] not in errors}
        failed = _explained(cleared.assembly, failed, count)
        errors |= {int(rows[row]): why for row, why in failed.items()}
        moved = search.revise(rows, _slack(cleared.ledger), ~np.isin(rows, list(errors)))
        if rows is every and (not len(moved) or count == _MOST_ROUNDS):
            break
        # Periods that nothing ties are settled on their own, and then cleared with the rest.
        apart = not (cleared.assembly.spans_time or instance.own or instance.window)
        rows = moved if apart and 0 < len(moved) < len(every) else every
        rows = every if count >= _MOST_ROUNDS - 2 else rows
    unsettled = NotSolvedError(
        "no equilibrium was found, and none need exist: whichever plants count in the slopes of "
        "the supply functions, others are at the margin at the prices that follow"
    )
    return replace(cleared, errors=dict.fromkeys(moved.tolist(), unsettled) | errors)


def _explained(assembly: Assembly, errors: Errors, count: int) -> Errors:
    """A market that fails at trial weights proves nothing about others."""
    assets, shape = assembly.holdings, (len(assembly.instance.periods), len(assembly.owners.names))
    firms = assets.firm[assets.conduct > 0]
    flat = np.broadcast_to(assets.owners.supply_response, shape)[:, firms] == 0
    there = np.isin(assets.demand.area, assets.demand.area[assets.bus[assets.conduct > 0]])
    silent = flat.any(axis=1) & ~np.atleast_2d(assets.demand.response)[:, there].any(axis=1)
    too_few = NotSolvedError(
        "no equilibrium in affine supply functions was found. Where demand does not respond to the "
        "price, they need three firms at the margin, or a price taker with a rising marginal cost "
        "there. Give the load an elasticity, or set a price_cap"
    )

    def why(row: int, error: SolveError) -> SolveError:
        if silent[row] and (count or "respond" in str(error) or "elasticity" in str(error)):
            return too_few
        if count and isinstance(error, NoSolutionError):
            cause = "the firms' conditions cannot hold with the plants that are at the margin"
            return NotSolvedError(f"no equilibrium was found, and none need exist: {cause}")
        return error

    return {row: why(row, error) for row, error in errors.items()}


def _slack(ledger: Ledger) -> Floats:
    """By period and generator, as a share of the price. It is 0 for one that has no line.

    The plants of a fitted line have that of their firm's whole output.
    """
    assembly, value = ledger.assembly, ledger.value
    assets, lines = assembly.holdings, assembly.instance.derived(Lines.of)
    span = assembly.instance.case.span("generators")
    push = np.full(ledger.output.shape, np.inf)
    for block, rows, entries, _ in assets.supplying_decisions:
        force = abs(value(assets.model.condition_of(block)))[:, entries]
        moves = (block.lower < block.upper)[..., entries]
        push = np.minimum(push, least_by(np.where(moves, force, np.inf), rows, len(assets.bus)))
    output, push = ledger.generation[:, span], push[:, span]
    below, above = output - lines.least, lines.most - output
    if lines.fitted.any():
        below, above = (
            np.where(lines.fitted, lines.by_seller(mw)[:, lines.seller], mw)
            for mw in (below, above)
        )
        of_firm = least_by(push, lines.seller + 1, len(lines.heads) + 1)[:, lines.seller + 1]
        push = np.where(lines.fitted, of_firm, push)
    area, firm = assets.demand.area, assets.firm[span]
    there = np.isin(area, area[assets.bus[assets.conduct > 0]])
    demand = np.atleast_2d(assets.demand.response)[:, there].sum(axis=1, keepdims=True)
    faced = demand + assets.owners.supply_response[..., firm]
    level = np.maximum(abs(value(assembly.prices)).max(axis=1, keepdims=True), 1e-6)
    volume = abs(ledger.output).sum(axis=1, keepdims=True) + largest(ledger.output) * 1e-3 + 1e-9
    # The price for each MW along its bid, but no less than the market's own scale allows for.
    steepness = lines.slope + ratio(assets.conduct[span], faced, otherwise=0.0)
    steepness = np.maximum(steepness, 1e-2 * level / volume)
    room = np.minimum(np.minimum(below, above), volume)
    slack = np.where(room > 1e-12 * volume, room * steepness, -push) / level
    return np.where(lines.counted & there[assets.bus[span]], slack, 0.0)


class _Search:
    """For each weight, a bracket: the `ends` at which it was too low and too high, and the slacks
    there, which are NaN until it was."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights.copy()
        self._ends, self._slacks = np.full((2, 2, *weights.shape), np.nan)
        self._run = np.zeros(weights.shape, dtype=int)  # Rounds that moved one end, signed.

    def revise(self, rows: Ints, slack: Floats, solved: Mask) -> Ints:
        """Returns the periods among `rows` whose weights have changed."""
        theta = self.weights[rows]
        ends = self._ends[:, rows]
        slacks = self._slacks[:, rows]
        low = (slack > _KINK) & (theta < 1) & solved[:, None]
        high = (slack < -_KINK) & (theta > 0) & solved[:, None]
        step, run = 1 * low - high, self._run[rows]
        run = np.where(step * run >= 0, run + step, step)
        for side, moved in enumerate((low, high)):
            ends[side] = np.where(moved, theta, ends[side])
            slacks[side] = np.where(moved, slack, slacks[side])
            slacks[1 - side] /= np.where(moved & (abs(run) > 1), 2.0, 1.0)
        stale = (low | high) & ((abs(run) > _STALE) | (ends[1] - ends[0] < 1e-14))
        ends[0], ends[1] = (
            np.where(stale & m, np.nan, e) for m, e in zip((high, low), ends, strict=True)
        )
        between = ends[0] + (ends[1] - ends[0]) * ratio(slacks[0], slacks[0] - slacks[1])
        new = np.where(low | high, np.where(np.isnan(between), 1.0 * low, between), theta)
        self.weights = self.weights.copy()
        self.weights[rows], self._run[rows] = new, np.where(stale, 0, run)
        self._ends[:, rows], self._slacks[:, rows] = ends, slacks
        return rows[(low | high).any(axis=1)]
