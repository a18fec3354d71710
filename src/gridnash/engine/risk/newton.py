"""Newton's step for the risk weights, with derivatives by finite differences.

The weights reach the market only through the conditions of the decisions made in advance, as
g = G θ, where G has each decision's condition by scenario. So dZ = B G dθ, and B has no more
columns than there are such decisions. A *probe* finds one by a tiny change of the weights.

The step d solves, over the weights that are in play,

    Z + B G d − η ⟂ lower ≤ θ + d ≤ upper,    Σ_s d = 0 ⟂ η for each agent,

and further weights come into play until the model's payoffs move no other.
"""

import numpy as np

from gridnash._arrays import Floats, Mask, largest
from gridnash.engine.risk.probes import Probes
from gridnash.engine.risk.trials import Trial, Trials
from gridnash.errors import SolveError
from gridnash.solvers import solve_lcp

# In probability. With less the solver's tolerance would hide a probe, and with more the active set
# would change.
_PROBE = 1e-6
# Keeps the step's problem regular. It is far below the payoffs, which are of size 1.
_DAMPING = 1e-9
# Smaller changes of a weight, and smaller shares of G, are rounding.
_NOISE = 1e-9


class Derivatives:
    """What probes have shown of B: the change in payoffs along orthonormal directions of g."""

    def __init__(self, trials: Trials, at: Trial) -> None:
        self._trials, self._pulls = trials, trials.pulls(at)
        self._directions = [np.zeros((0, len(own))) for own in self._pulls]
        self._changes = [np.zeros((at.payoffs.size, 0)) for _ in self._pulls]

    def step(self, now: Trial) -> Floats | None:
        """The next weights, or None if the model leads nowhere or uphill."""
        sets, target, payoffs = self._trials.sets, now.weights, now.payoffs
        self._pulls = self._trials.pulls(now)
        in_play = (target > sets.lower + _NOISE) & (target < sets.upper - _NOISE)
        probes = Probes(self._trials, now)
        while True:
            more = (abs(sets.worst(payoffs) - target) > _NOISE) & ~in_play
            if target is not now.weights and not more.any():
                return target if ((target - now.weights) * now.payoffs).sum() < 0 else None
            in_play |= more
            self._probe(now, probes, in_play)
            slopes = self._slopes(in_play)
            if (step := self._solved(now, in_play, slopes)) is None:
                return None
            target = now.weights.copy()
            target[in_play] += step
            payoffs = now.payoffs + (slopes @ step).reshape(payoffs.shape)

    def update(self, before: Trial, after: Trial) -> None:
        """Broyden's correction, for a step that was taken."""
        step = after.weights - before.weights
        moved = [
            d @ g @ own for d, g, own in zip(self._directions, self._pulls, step.T, strict=True)
        ]
        miss = (after.payoffs - before.payoffs).ravel()
        miss = miss - sum(change @ own for change, own in zip(self._changes, moved, strict=True))
        if length := sum(own @ own for own in moved):
            for change, own in zip(self._changes, moved, strict=True):
                change += np.outer(miss, own / length)

    def _probe(self, now: Trial, probes: Probes, in_play: Mask) -> None:
        """Along each direction that the weights in play can move g in, and that is not known."""
        for agent, pulls in enumerate(self._pulls):
            if len(rows := np.flatnonzero(in_play[:, agent])) < 2:
                continue
            known, changes = self._directions[agent], self._changes[agent]
            reach = pulls[:, rows] - pulls[:, rows].mean(axis=1, keepdims=True)
            left, sizes, right = np.linalg.svd(reach - known.T @ known @ reach, full_matrices=False)
            for k in np.flatnonzero(sizes > 1e3 * _NOISE * largest(pulls)):
                weights = now.weights.copy()
                weights[rows, agent] += _PROBE * right[k]
                change = probes.change(weights).ravel() / _PROBE
                change = (change - changes @ known @ reach @ right[k]) / sizes[k]
                self._directions[agent] = np.vstack([self._directions[agent], left[:, k]])
                self._changes[agent] = np.column_stack([self._changes[agent], change])

    def _slopes(self, in_play: Mask) -> Floats:
        """Of all payoffs, by the weights in play."""
        scenario, agent = np.nonzero(in_play)
        slopes = np.zeros((in_play.size, len(agent)))
        for own in np.unique(agent).tolist():
            pulls = self._pulls[own][:, scenario[agent == own]]
            pulls = pulls - pulls.mean(axis=1, keepdims=True)
            slopes[:, agent == own] = self._changes[own] @ (self._directions[own] @ pulls)
        return slopes

    def _solved(self, now: Trial, in_play: Mask, slopes: Floats) -> Floats | None:
        agent = np.nonzero(in_play)[1]
        sums = 1.0 * (np.unique(agent)[:, None] == agent)
        own = slopes[in_play.ravel()] + _DAMPING * np.eye(len(agent))
        matrix = np.block([[own, -sums.T], [sums, np.zeros((len(sums), len(sums)))]])
        lower, upper = ((side - now.weights)[in_play] for side in self._trials.sets)
        free = np.full(len(sums), np.inf)
        bounds = np.append(lower, -free), np.append(upper, free)
        constant = np.append(now.payoffs[in_play], np.zeros(len(sums)))
        try:
            return solve_lcp(matrix, constant, *bounds, "interior,lemke").z[: len(agent)]
        except SolveError:
            return None
