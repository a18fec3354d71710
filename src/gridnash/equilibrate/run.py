"""The steps of a solve."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from time import perf_counter

import numpy as np

from gridnash._paths import PathArgument, as_path
from gridnash.case import Case, Demands
from gridnash.equilibrate.clearing import Options, clear
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.progress import progress_bar
from gridnash.errors import (
    InputError,
    PartialResultError,
    SolveError,
    check_tolerance,
    listing,
    unknown_choice,
)
from gridnash.markets import Assembly, Player
from gridnash.mcp import TOLERANCE
from gridnash.network import Grid
from gridnash.results import Equilibrium, Setting, tabulate
from gridnash.schema import MARKETS, Checked, Faults
from gridnash.solvers import Checkpoint, Schedule, method_names

_ABOUT_THE_REFERENCE = (
    "This is the competitive run that gives the demand curves their prices. To do without it, fill "
    "in the demands' price column, or pass --reference-price."
)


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

    `market` is "competitive", "poolco", "bilateral" or "bilateral-arbitrage", by default the
    case's own. `solver` is "auto", a method's name, or several to try in order. `players`
    are your own, who join those of the case.

    Periods run on this machine's cores, or on `executor`, which may be a Dask client. Finished
    ones are kept in the folder `checkpoint` until all are done, so that a second call resumes.

    Raises `InputError` for a faulty case, `NoSolutionError` where no equilibrium exists,
    `NotSolvedError` where none was found, and `PartialResultError` if only some periods have one.
    """
    started = perf_counter()
    tables, market, added = _arguments(case, market, players)
    with suppress(Exception):  # The result keeps the players as they are now, where it can.
        added = deepcopy(added)
    check_tolerance(tolerance)
    kept = None if checkpoint is None else Checkpoint(as_path(checkpoint, "checkpoint"))
    runs = 1 + bool(Demands.awaiting_price(tables).any())
    with progress_bar(runs * len(tables.periods), progress and len(tables.periods) > 1) as advance:
        options = Options(method_names(solver), tolerance, Schedule(_pool(executor), kept, advance))
        setting, known = _with_reference_prices(tables, market, added, options)
        cleared = clear(setting, options, known)
    unsolved = {setting.periods[row]: str(error) for row, error in cleared.errors.items()}
    result = tabulate(setting, cleared.outcome, cleared.solutions, unsolved, started)
    if unsolved:
        raise PartialResultError(result)
    if kept:
        kept.discard()
    return result


def assembled(
    case: Case, market: str | None, players: Iterable[Player]
) -> tuple[Setting, Assembly]:
    """The game that `solve` would solve."""
    setting, _ = _with_reference_prices(*_arguments(case, market, players), Options())
    return setting, assemble_design(setting)


def period_row(setting: Setting, period: str | None) -> int:
    if period is not None and str(period) not in setting.periods:
        raise InputError(f"there is no period {period!r}; the case has {listing(setting.periods)}")
    return 0 if period is None else int(setting.periods.get_loc(str(period)))


def _arguments(
    case: Case, market: str | None, players: Iterable[Player]
) -> tuple[Checked, str, tuple[Player, ...]]:
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {case!r}; read_case makes one from a file")
    tables = case._checked()
    market = tables.settings.market if market is None else str(market).strip().lower()
    if market not in MARKETS:
        raise InputError(unknown_choice("market", market, MARKETS))
    return tables, market, tuple(players) if isinstance(players, Iterable) else (players,)


def _pool(executor: Executor | None) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor


def _with_reference_prices(
    tables: Checked, market: str, players: tuple[Player, ...], options: Options
) -> tuple[Setting, dict[int, SolveError]]:
    """Run the competitive market first if any curve is to pass through its price."""
    grid, awaiting = Grid(tables), Demands.awaiting_price(tables)
    if not awaiting.any():
        return Setting.of(tables, grid, market, None, players), {}
    try:
        cleared = clear(Setting.of(tables, grid, "competitive", None, players), options)
    except SolveError as error:
        raise type(error)(f"{error}\n{_ABOUT_THE_REFERENCE}") from None
    bus = tables.positions("demands", "bus")
    prices = np.where(awaiting, cleared.outcome.prices[:, bus], np.nan)
    prices[list(cleared.errors)] = np.nan
    faults = Faults()
    tables.report(
        faults,
        "demands",
        prices <= 0,
        lambda pick: (
            f"the competitive price here is {pick(prices):g}, but an elasticity needs a price "
            "above 0; fill in the price column, or pass --reference-price"
        ),
    )
    faults.raise_any()
    setting = Setting.of(tables, grid, market, prices if len(prices) > 1 else prices[0], players)
    if (unsure := cleared.outcome.open_prices[bus] & ~np.isnan(prices).all(axis=0)).any():
        note = (
            f"The competitive price at {listing(tables.names('demands')[unsure])} is not unique. "
            "The curves pass through the one nearest zero; another would give another result."
        )
        setting = replace(setting, notes=(note,))
    errors = {row: type(e)(f"{e}\n{_ABOUT_THE_REFERENCE}") for row, e in cleared.errors.items()}
    return setting, errors
