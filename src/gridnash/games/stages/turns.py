"""Take turns from one start, and judge the point where they end.

Replies to the nearest peak are cheap, so they come first. Only where those end at no equilibrium do
replies follow that look further. Each verdict is on the spot market as `solve` finds it.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest
from gridnash._search import Limits
from gridnash.errors import SolveError, listing
from gridnash.games.best_responses import CYCLE, SETTLED, UNSETTLED, Iteration, Scheme, iterate
from gridnash.games.leaders import LEADER_COLUMNS
from gridnash.games.stages.first_stage import FirstStage, believing
from gridnash.games.stages.subgame import EVERYWHERE, LINES, NEAR, Reply, Subgame
from gridnash.results import Equilibrium
from gridnash.solvers.mpec import FINEST_GAP

# Spot markets that are solved in each range in which other buyers respond.
_SAMPLES = 4
# The share of a time limit that turns may take. The rest is for judging where they ended.
_TURNS = 0.7
# Of the largest revenue. The gap of a firm that earns less is a share of this, not of its profit.
_SMALL = 1e-3
# How often turns go on from a point at which firms count on other demand curves than they did, or
# from a gain that only the final search found.
_RETRIES = 2


class Verdict(NamedTuple):
    """`best` holds each firm's best reply to the others' choices in x.

    By choice, `moving` says whether some firm would choose otherwise in that choice's period.
    """

    status: str
    x: Floats
    best: Floats
    moving: Mask
    spot: Equilibrium
    leaders: pd.DataFrame
    notes: list[str]


class Run(NamedTuple):
    verdict: Verdict
    trace: pd.DataFrame
    cycle: pd.DataFrame


class Turns:
    def __init__(self, stage: FirstStage, scheme: Scheme, search: str, limits: Limits) -> None:
        self._stage, self._scheme, self._search, self._limits = stage, scheme, search, limits
        self._for_turns = replace(limits, deadline=Limits.after(_TURNS * limits.seconds_left))
        self._subgames: dict[bytes, Subgame] = {}
        self._verdicts: list[Verdict] = []
        self._branches: dict[int, float] = {}

    @property
    def stopped(self) -> str:
        """Why no more turns can be taken, if that is so."""
        return self._for_turns.stopped

    def run(self, x: Floats) -> Run:
        game = self._subgame(self._stage.spot(x))
        trace: pd.DataFrame | None = None
        chosen: list[float] = []
        efforts = [NEAR] if self._search == "local" else [NEAR, LINES]
        efforts += [EVERYWHERE] if any(self._branches.values()) else []
        for number, effort in enumerate(efforts + efforts[-1:] * _RETRIES, 1):
            iteration = self._iterate(game, x, effort, trace, chosen)
            x, trace = game.choices(iteration.z), iteration.trace
            verdict = self._verdict(x)
            before, game = game, self._subgame(verdict.spot)
            if verdict.status != UNSETTLED or self.stopped:
                break
            if number >= len(efforts) and game is before:
                if iteration.ending != SETTLED:
                    break
                head = self._stage.heads[int(verdict.leaders["gain"].to_numpy().argmax())]
                x = np.where(self._stage.head == head, verdict.best, x)
        trace = iteration.trace.assign(choice=chosen)[["choice", "output", "move"]]
        if verdict.status == UNSETTLED:
            verdict = verdict._replace(
                notes=[*verdict.notes, *self._why_unsettled(verdict, iteration)]
            )
        cycles = verdict.status == UNSETTLED and iteration.ending == CYCLE
        if self.stopped or not cycles:
            return Run(verdict, trace, trace[:0])
        return Run(verdict._replace(status=CYCLE), trace, trace[-len(iteration.cycle) :])

    def combined(self, runs: Collection[Run]) -> Floats | None:
        """Where periods stand alone, each from the first run that settled it.

        None if that settles no more than one of the runs did.
        """
        if not runs or any(game.parts == 1 for game in self._subgames.values()):
            return None
        moving = np.array([run.verdict.moving for run in runs])
        if moving.all(axis=0).sum() == moving.sum(axis=1).min():
            return None
        ends = np.array([run.verdict.x for run in runs])
        return np.asarray(ends[moving.argmin(axis=0), np.arange(ends.shape[1])])

    def _why_unsettled(self, verdict: Verdict, iteration: Iteration) -> Iterator[str]:
        """How far the turns ended from an equilibrium."""
        gains = verdict.leaders["gain"]
        if gain := gains.max():
            profit = verdict.leaders["profit"][firm := str(gains.idxmax())]
            yield (
                f"{firm} earns {profit:,.2f} here, and would gain {gain:,.2f} by another choice in "
                "the first stage."
            )
        cycling = iteration.lengths > 1
        if cycling.any() and iteration.ending != SETTLED and not self.stopped:
            periods = self._stage.instance.periods
            when = f" in {listing(periods[cycling])}" if len(cycling) > 1 else ""
            yield (
                f"The best replies go round in a cycle{when}, so more rounds will not help. There "
                "may be no equilibrium in pure strategies. If there is one, other starts or "
                "damping may find it."
            )

    def _subgame(self, spot: Equilibrium) -> Subgame:
        instance = believing(self._stage.instance, spot)
        weights = None if instance.beliefs is None else instance.beliefs.weights
        key = b"" if weights is None else weights.round(9).to_csv().encode()
        if key not in self._subgames:
            self._subgames[key] = game = Subgame(self._stage, instance)
            for head in set(self._stage.heads) - set(self._branches):
                self._branches[head] = game.most_branches(self._search, head)
        return self._subgames[key]

    def _iterate(
        self, game: Subgame, x: Floats, effort: int, trace: pd.DataFrame | None, chosen: list[float]
    ) -> Iteration:
        """Each reply's MW are added to `chosen`."""
        stage = self._stage

        def respond(head: int, seen: Floats) -> Floats:
            seen = game.point(game.choices(seen)) if self._scheme.damping else seen
            z = game.reply(head, seen, effort, self._branches[head], self._for_turns).z
            chosen.append(float((game.choices(z) * shares(stage))[stage.head == head].sum()))
            return z

        scheme, limits = self._scheme, self._for_turns
        return iterate(game, stage.heads, game.point(x), respond, scheme, limits, trace, game.parts)

    def _verdict(self, x: Floats) -> Verdict:
        """A point at which another start has ended is not searched again."""
        for known in self._verdicts:
            if abs(known.x - x).max() <= 1e-6 * abs(x).max():
                return known
        spot = self._stage.spot(x)
        verdict = self._searched(x, spot, NEAR if self._search == "local" else LINES)
        if verdict.status == "local" and self._search != "local":  # No line shows a gain.
            verdict = self._searched(x, spot, EVERYWHERE)
        self._verdicts.append(verdict)
        return verdict

    def _searched(self, x: Floats, spot: Equilibrium, effort: int) -> Verdict:
        stage = self._stage
        limits = self._limits
        game = self._subgame(spot)
        z = game.point(x)
        best = x.copy()
        rows = {}
        allowed = []
        sampled, torn = [], []
        small = _SMALL * largest(spot._firm_totals["revenue"].to_numpy())
        for head in stage.heads:
            name, own = game.names[head], stage.head == head
            limits.show(f"Searching the deviations of {name}")
            reply = game.reply(head, z, effort, self._branches[head], limits)
            profit, stated = stage.profit(spot, head), game.profit(head, z)
            allowed.append(max(limits.gap, FINEST_GAP) * max(abs(profit), reply.small, small))
            best[own] = game.choices(reply.z)[own]
            most = reply.profit
            bound = reply.bound
            if reply.doubtful and effort > NEAR:
                best[own], most = self._sampled(head, x, game.choices(reply.z), profit, reply)
                sampled.append(name)
            if abs(profit - stated) > allowed[-1]:
                bound = np.inf
                torn.append(name)
            gains = max(most - profit, 0.0), max(bound - profit, most - profit, 0.0)
            rows[name] = (game.output(head, z), profit, game.output(head, reply.z), *gains)
        leaders = pd.DataFrame.from_dict(rows, orient="index", columns=LEADER_COLUMNS)
        status = UNSETTLED
        if (leaders["most_gain"] <= allowed).all():
            status = "equilibrium"
        elif (leaders["gain"] <= allowed).all() and (limits.seconds_left or effort == EVERYWHERE):
            status = "local"
        doubts = ((_OTHER_BUYERS, sampled), (_OPEN_PRICES, torn))
        notes = [note.format(listing(names)) for note, names in doubts if names]
        moving = np.unique(stage.period[abs(best - x) > 1e-4 * abs(x).max()])
        periods = stage.instance.periods
        if status == UNSETTLED and 0 < len(moving) < len(periods) and moving[0] >= 0:
            notes.append(f"Firms would choose otherwise in {listing(periods[moving])}.")
        leaders = leaders.rename_axis("leader")
        return Verdict(status, x, best, np.isin(stage.period, moving), spot, leaders, notes)

    def _sampled(
        self, head: int, x: Floats, replied: Floats, profit: float, reply: Reply
    ) -> tuple[Floats, float]:
        """Its best choices and their profit, among spot markets that are solved afresh."""
        stage, best = self._stage, x
        trials = [replied] if reply.profit > profit + FINEST_GAP * abs(profit) else []
        for k, *ends in reply.doubtful:
            near, far = np.clip(ends, stage.lower[k], stage.upper[k])
            for mw in np.linspace(near, far, _SAMPLES + 1)[1:]:
                trials.append(np.where(np.arange(len(x)) == k, mw, x))
        for trial in trials:
            if not self._limits.seconds_left:
                break
            try:
                earned = stage.profit_after(trial, head)
            except SolveError:
                continue
            best, profit = (trial, earned) if earned > profit else (best, profit)
        return best[stage.head == head], profit


def shares(stage: FirstStage) -> Floats:
    """By choice: the share of the hours in which it holds."""
    hours = stage.instance.case.weighted_hours
    return np.asarray(np.append(hours / (hours.sum() or 1.0), 1.0)[stage.period])


_OTHER_BUYERS = (
    "Some deviations of {} change which buyers respond to the price. The search is exact for firms "
    "that go on counting the same demand curves. With the mark-ups that solve would give them, "
    'those deviations were only sampled. With response = "all-curves", the two agree.'
)
_OPEN_PRICES = "The spot market has several solutions here, and they differ in what {} earns."
