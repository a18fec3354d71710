"""The steps of a solve."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from copy import deepcopy
from time import perf_counter

import numpy as np

from gridnash._arrays import Ints
from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.equilibrate.baseline import competitive_consumption
from gridnash.equilibrate.clearing import Options, clear
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.progress import progress_bar
from gridnash.equilibrate.reference import needs_reference_run, with_reference_prices
from gridnash.errors import (
    InputError,
    PartialResultError,
    check_tolerance,
    listing,
    unknown_choice,
)
from gridnash.markets import Assembly, Player
from gridnash.mcp import TOLERANCE, Horizon
from gridnash.results import Equilibrium, Setting, tabulate
from gridnash.schema import MARKETS, Checked
from gridnash.solvers import Checkpoint, Schedule, method_names


def solve(
    case: Case,
    market: str | None = None,
    solver: str | Sequence[str] = "auto",
    *,
    players: Iterable[Player] = (),
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
) -> Equilibrium:
    """Find the certified equilibrium of a case.

    `market` is "competitive", "poolco", "bilateral", "bilateral-arbitrage" or "extended-cournot",
    by default the case's own. `solver` is "auto", a method's name, or several to try in order.
    `players` are your own, who join those of the case.

    Periods run on this machine's cores, or on `executor`, which may be a Dask client. Finished
    ones are kept in the folder `checkpoint` until all are done, so that a second call resumes.

    Raises `InputError` for a faulty case, `NoSolutionError` where no equilibrium exists,
    `NotSolvedError` where none was found, and `PartialResultError` if only some periods have one.
    """
    started = perf_counter()
    tables, market, added = checked_arguments(case, market, players)
    with suppress(Exception):  # The result keeps the players as they are now, where it can.
        added = deepcopy(added)
    check_tolerance(tolerance)
    kept = None if checkpoint is None else Checkpoint(as_path(checkpoint, "checkpoint"))
    runs = 1 + needs_reference_run(tables, market)
    with progress_bar(runs * len(tables.periods), progress and len(tables.periods) > 1) as advance:
        options = Options(
            method_names(solver), tolerance, Schedule(as_executor(executor), kept, advance)
        )
        setting, known = with_reference_prices(tables, market, added, options)
        cleared = clear(setting, options, known)
    unsolved = {setting.periods[row]: str(error) for row, error in cleared.errors.items()}
    baseline = None if market == "competitive" else competitive_consumption
    result = tabulate(
        cleared.setting, cleared.outcome, cleared.solutions, unsolved, started, baseline
    )
    if unsolved:
        raise PartialResultError(result)
    if kept:
        kept.discard()
    return result


def assembled(
    case: Case, market: str | None, players: Iterable[Player]
) -> tuple[Setting, Assembly]:
    """The game that `solve` would solve."""
    setting, _ = with_reference_prices(*checked_arguments(case, market, players), Options())
    if setting.case.settings.outages:  # Only a solve shows which of them matter.
        setting = clear(setting, Options()).setting
    return setting, assemble_design(setting)


def standing_alone(setting: Setting, assembly: Assembly, row: int) -> tuple[Assembly, int, Ints]:
    """A game in which a period depends on no other, its row there, and its variables.

    Tied periods become one.
    """
    if assembly.problem.periods.ties is None:
        return assembly, row, np.arange(assembly.problem.periods.size)
    horizon = Horizon(assembly.problem.periods)
    return assembly.unrolled(horizon, setting.periods), 0, horizon.place[row]


def period_row(setting: Setting, period: str | None) -> int:
    if period is not None and str(period) not in setting.periods:
        raise InputError(f"there is no period {period!r}; the case has {listing(setting.periods)}")
    return 0 if period is None else int(setting.periods.get_loc(str(period)))


def checked_arguments(
    case: Case, market: str | None, players: Iterable[Player]
) -> tuple[Checked, str, tuple[Player, ...]]:
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {case!r}; read_case makes one from a file")
    tables = case._checked()
    market = str(tables.settings.market if market is None else market).strip().lower()
    if market not in MARKETS:
        raise InputError(unknown_choice("market", market, MARKETS))
    return tables, market, tuple(players) if isinstance(players, Iterable) else (players,)


def as_executor(executor: Executor | None) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor
