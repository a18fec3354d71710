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
from gridnash.games.leaders import BEST_FIRST, SETTLED_ELSEWHERE, WITHOUT_GAIN, check_starts
from gridnash.games.permits import withheld
from gridnash.games.play import played
from gridnash.games.stages.capacity import Capacity
from gridnash.games.stages.first_stage import FirstStage
from gridnash.games.stages.forward import Forward
from gridnash.games.stages.result import TwoStage
from gridnash.games.stages.turns import Run, Turns, shares
from gridnash.solvers.mpec.search import check_search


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

    The forward price equals the spot price. The case's own contracts stay, and the forward sales
    are added to them.

    Parameters
    ----------
    case : Case
        The case to study.
    leaders : list of str, optional
        The firms that choose their forward sales. By default, all the strategic firms do.
    market : str or Design, optional
        The design of the spot market, which must be a pool. By default it is the one that the case
        names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    per : {"period", "horizon"}, optional
        With "period", the default, a firm chooses its MW for each period. With "horizon", it sells
        the same MW in all periods, as it must if the case has scenarios.
    may_buy : bool
        Whether a firm may also buy forward, so that its sales are negative.
    start : dict, optional
        The MW that each firm has sold at the first start.
    search : {"auto", "local", "global"}
        How far to look for a firm's best choice. A single choice is searched exactly, and several
        choices that act together are searched by the solver SCIP. "auto" limits the work of SCIP,
        and does without it if need be. "local" looks no further than the nearest peak of profit.
    starts, damping, rounds, gap, time_limit, progress
        These mean the same as in `epec`. At the first start nothing is sold, at the second all
        output is sold, and the rest are random, with a fixed seed. If the starts settle different
        periods, one more start combines them.

    Returns
    -------
    TwoStage
        The `forward_sales` and the spot market. Its `status` says whether they are an equilibrium.

    Raises
    ------
    InputError
        The spot market is not linear, is not a pool, or has a price cap.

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

    This is the closed-loop investment game. The spot market sets each firm's output under the
    firm's own `conduct`, which may be 0. `solve` gives the open loop, in which capacity and output
    are chosen at once.

    Parameters
    ----------
    case : Case
        The case to study.
    leaders : list of str, optional
        The firms that build first. By default, they are all the firms that own a generator with a
        `capital_cost`. Whatever else may be built is chosen together with the spot market.
    market : str or Design, optional
        The design of the spot market, which must be a pool. By default it is the one that the case
        names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    start : dict, optional
        The MW that are built of each generator at the first start.
    search : {"auto", "local", "global"}
        It means the same as in `forward_market`.
    starts, damping, rounds, gap, time_limit, progress
        These mean the same as in `epec`. The first start is the open loop, and the rest are random,
        with a fixed seed.

    Returns
    -------
    TwoStage
        What was `built`, and the spot market. Its `status` says whether they are an equilibrium.

    Raises
    ------
    InputError
        No firm may build, or the spot market is not linear, is not a pool, or has both a price cap
        and strategic firms.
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
            settled = any(run.verdict.status in WITHOUT_GAIN for run in runs.values())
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
    others = (
        run.verdict.spot.prices for run in runs.values() if run.verdict.status in WITHOUT_GAIN
    )
    if any(largest(np.nan_to_num(p.to_numpy()) - prices) > 1e-3 * largest(prices) for p in others):
        notes.append(SETTLED_ELSEWHERE)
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
    return BEST_FIRST.index(status), 0.0 if status in WITHOUT_GAIN else gain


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
