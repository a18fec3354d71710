"""The two games that users call."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, islice
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest
from gridnash._search import limited
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.errors import SolveError
from gridnash.games.best_responses import Scheme
from gridnash.games.leaders import BEST_FIRST, check_starts
from gridnash.games.permits import withheld
from gridnash.games.play import played
from gridnash.games.stages.capacity import Capacity
from gridnash.games.stages.first_stage import FirstStage
from gridnash.games.stages.forward import Forward
from gridnash.games.stages.result import TwoStage
from gridnash.games.stages.turns import Run, Turns, shares
from gridnash.solvers.mpec.search import check_search

_SETTLED = BEST_FIRST[:2]


def forward_market(
    case: Case,
    leaders: Iterable[str] | None = None,
    market: str | Design | None = None,
    *,
    players: Players = (),
    per: str | None = None,
    may_buy: bool = False,
    start: Mapping[str, float] | None = None,
    starts: int = 3,
    damping: float = 0.0,
    rounds: int = 50,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> TwoStage:
    """Let firms choose their forward sales, see each other's, and then compete in the spot market.

    The forward price equals the spot price. The case's own contracts stay, and these come on top.

    Parameters
    ----------
    case : Case
    leaders : list of str, optional
        The firms that choose. By default they are all the strategic ones.
    market : str or Design, optional
        The spot market, which must be a pool. By default it is the case's.
    players : list of Player, or a function of the case that returns one
        They join the design's. One with an owner is part of that firm.
    per : {"period", "horizon"}, optional
        Whether a firm chooses its MW for each period, as by default, or the same MW for all, as
        it must under scenarios.
    may_buy : bool
        Whether the sales may be negative.
    start : dict, optional
        The MW of each firm at the first start.
    search : {"auto", "local", "global"}
        One choice is searched exactly, and several that act together by SCIP. "auto" limits
        SCIP, and does without it if need be. "local" looks no further than the nearest peak.
    starts, damping, rounds, gap, time_limit, progress
        As for `epec`. The starts are nothing sold, all output sold, and then seeded random ones.
        If they settle different periods, one more start combines them.

    Returns
    -------
    TwoStage
        An `EPEC`, whose `status` says whether this is an equilibrium. It has `forward_sales`.

    Raises
    ------
    InputError
        The spot market is not linear, is no pool, or has a price cap.

    Examples
    --------
    >>> import gridnash
    >>> found = forward_market(gridnash.read_case("hobbs-duopoly"), starts=1)
    >>> found.status, found.prices.round(2).to_numpy()
    ('equilibrium', array([[57.89]]))
    """
    stage = partial(Forward, case, leaders, market, players, per, may_buy)
    return _play(stage, start, starts, Scheme(damping, rounds), search, gap, time_limit, progress)


def closed_loop(
    case: Case,
    leaders: Iterable[str] | None = None,
    market: str | Design | None = None,
    *,
    players: Players = (),
    start: Mapping[str, float] | None = None,
    starts: int = 3,
    damping: float = 0.0,
    rounds: int = 50,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> TwoStage:
    """Let firms build, see each other's capacity, and then compete in the spot market.

    The spot market sets each firm's output, under its own `conduct`, which may be 0. `solve` gives
    the open loop, in which capacity and output are chosen at once.

    Parameters
    ----------
    case : Case
    leaders : list of str, optional
        The firms that build first. By default they are all that own a generator with a
        `capital_cost`. Whatever else may be built is chosen with the spot market.
    market : str or Design, optional
        The spot market, which must be a pool. By default it is the case's.
    players : list of Player, or a function of the case that returns one
        They join the design's. One with an owner is part of that firm.
    start : dict, optional
        The MW built of each generator at the first start.
    search : {"auto", "local", "global"}
        As for `forward_market`.
    starts, damping, rounds, gap, time_limit, progress
        As for `epec`. The starts are the open loop, and then seeded random ones.

    Returns
    -------
    TwoStage
        An `EPEC`, whose `status` says whether this is an equilibrium. It has `built`.

    Raises
    ------
    InputError
        No firm may build, or the spot market is not linear, is no pool, or caps strategic firms.
    NoSolutionError
        A firm that builds less can ask any price.

    Examples
    --------
    >>> import gridnash
    >>> found = closed_loop(gridnash.read_case("two-blocks"), starts=1)
    >>> found.status, found.built["built"].round(3).tolist()
    ('equilibrium', [22.0, 19.0])
    """
    stage = partial(Capacity, case, leaders, market, players)
    return _play(stage, start, starts, Scheme(damping, rounds), search, gap, time_limit, progress)


def _play(
    first_stage: Callable[[], FirstStage],
    start: Mapping[str, float] | None,
    starts: int,
    scheme: Scheme,
    search: str,
    gap: float,
    time_limit: float | None,
    progress: bool,
) -> TwoStage:
    started = perf_counter()
    check_starts(starts)
    check_search(search)
    runs: dict[str, Run] = {}
    errors: dict[str, SolveError] = {}
    with limited(gap, time_limit, progress) as limits:
        stage = first_stage()
        turns = Turns(stage, scheme, search, limits)
        given = [] if start is None else [("given", stage.given(start))]

        def points() -> Iterator[tuple[str, Floats]]:
            yield from islice(chain(given, stage.starts()), starts)
            settled = any(run.verdict.status in _SETTLED for run in runs.values())
            if not settled and (x := turns.combined(runs.values())) is not None:
                yield "combined", x

        for name, x in points():
            try:
                runs[name] = turns.run(x)
            except SolveError as error:
                errors[name] = error
            if turns.stopped:
                break
        stopped = turns.stopped
    if not runs:
        raise next(iter(errors.values()))
    best, trace, cycle = min(runs.values(), key=_rank)
    notes = [f"From the {name} start: {error}." for name, error in errors.items()]
    prices = np.nan_to_num(best.spot.prices.to_numpy())
    others = (run.verdict.spot.prices for run in runs.values() if run.verdict.status in _SETTLED)
    if any(largest(np.nan_to_num(p.to_numpy()) - prices) > 1e-3 * largest(prices) for p in others):
        notes.append("Other starts settled elsewhere, so this outcome is not the only one.")
    choices = {"chosen": best.x, "best_response": best.best}
    return TwoStage(
        **played(best.spot, started, *stage.instance.notes, *best.notes, *notes),
        _tables=stage.case._checked(),
        kind=stage.kind,
        status=best.status,
        choices=pd.DataFrame(choices | {"lower": stage.lower, "upper": stage.upper}, stage.labels),
        gap=float(gap),
        leaders=best.leaders,
        starts=_table_of(stage, runs),
        trace=trace,
        cycle=cycle,
        withheld=withheld(stage.assembly, np.zeros(0)),
        stopped=stopped,
    )


def _rank(run: Run) -> tuple[int, float]:
    """Among those that settled, the earliest start wins."""
    status, gain = run.verdict.status, run.verdict.leaders["gain"].max()
    return BEST_FIRST.index(status), 0.0 if status in _SETTLED else gain


def _table_of(stage: FirstStage, runs: Mapping[str, Run]) -> pd.DataFrame:
    rows, names = {}, stage.assembly.owners.seller
    for name, (verdict, trace, _) in runs.items():
        mw = verdict.x * shares(stage)
        row = {"status": verdict.status, "rounds": len(trace) // len(stage.heads)}
        row["gain"] = verdict.leaders["gain"].max()
        row |= {f"choice of {names[head]}": mw[stage.head == head].sum() for head in stage.heads}
        outputs = verdict.leaders["output"]
        rows[name] = row | {f"output of {firm}": output for firm, output in outputs.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("start")
