"""The steps of a solve."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from time import perf_counter

import numpy as np

from gridnash._arrays import Ints
from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.designs import POOL, RESIDUAL_DEMAND, Design, Players, instance_of, own_players
from gridnash.engine.baseline import competitive_demand
from gridnash.engine.clearing import Clearing, Options, assemble_market, at_the_equilibrium, clear
from gridnash.engine.compatibility import refuse_aversion
from gridnash.engine.foresight import clear_with_foresight
from gridnash.engine.progress import progress_bar
from gridnash.engine.reference import needs_reference_run, with_reference_prices
from gridnash.engine.rolling import rolling_of, rolls, solve_in_windows
from gridnash.engine.sequence import as_one_market, solve_in_sequence
from gridnash.errors import InputError, PartialResultError, SolveError, check_tolerance, listing
from gridnash.mcp import TOLERANCE, Horizon, Problem
from gridnash.model import Assembly, Instance
from gridnash.network.zones import has_grid
from gridnash.results import Equilibrium, tabulate
from gridnash.schema import CaseData
from gridnash.solvers import Checkpoint, Schedule, method_names


def solve(
    case: Case | None = None,
    market: str | Design | None = None,
    solver: str | Sequence[str] = "auto",
    *,
    players: Players = (),
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
    checkpoint: PathArgument | None = None,
    progress: bool = False,
    window: int | None = None,
    lookahead: int = 0,
) -> Equilibrium:
    """Find the equilibrium of a case, and certify that it meets every player's conditions.

    Parameters
    ----------
    case : Case, optional
        The case to solve. It may be left out for a game among your own players alone.
    market : str or Design, optional
        The market design: "competitive", "poolco", "bilateral", "bilateral-arbitrage",
        "extended-cournot", "residual-demand", "supply-function", "zonal", "flow-based", or a design
        of your own. By default it is the one that the case names.
    solver : str or list of str
        The name of a method, or several names to try in order. With "auto", gridnash chooses.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that derives from a built-in
        player takes the place of that player.
    tolerance : float
        The largest relative residual at which a condition counts as met.
    executor : concurrent.futures.Executor or a Dask client, optional
        Where the periods are solved. By default they are shared among this machine's cores.
    checkpoint : path, optional
        A folder that keeps the finished periods until all are done. If the solve is interrupted, a
        second call with the same folder goes on from there.
    progress : bool
        Whether to show a progress bar.
    window, lookahead : int, optional
        With a `window`, periods that storage, ramps or budgets tie together are cleared on a
        rolling horizon. Each window keeps `window` periods, and sees `lookahead` more. The result
        is then an equilibrium of each window, and not of the whole horizon.

    Returns
    -------
    Equilibrium
        The prices, quantities and accounts of the market.

    Raises
    ------
    InputError
        The case or one of the players has a fault.
    NoSolutionError
        The market has no equilibrium.
    NotSolvedError
        No equilibrium was found, although one may exist.
    PartialResultError
        Only some of the periods were solved. The error's `result` holds those periods.

    Examples
    --------
    >>> import gridnash
    >>> solve(gridnash.read_case("hobbs-duopoly")).prices.round(2).to_numpy()
    array([[60.]])
    """
    started = perf_counter()
    instance = market_instance(Case() if case is None and players else case, market, players)
    instance = _with_players_copied(instance)
    check_tolerance(tolerance)
    rolling = rolling_of(window, lookahead)
    folder = None if checkpoint is None else as_path(checkpoint, "checkpoint")
    kept = None if folder is None else Checkpoint(folder)
    runs = 1 + needs_reference_run(instance) + instance.rules.foresees  # The search is a run too.
    count, zonal = len(instance.periods), bool(instance.rules.coupling)
    runs += zonal
    with progress_bar(runs * count, progress and count > 1) as advance:
        schedule = Schedule(as_executor(executor), kept, advance)
        options = Options(method_names(solver), tolerance, schedule)

        def step(market: Instance, known: dict[int, SolveError]) -> Equilibrium:
            if rolling and rolls(market, rolling):
                return solve_in_windows(
                    market, rolling, options, folder, competitive_demand, started
                )
            return _equilibrium(market, options, started, known)[0]

        result = solve_in_sequence(instance, step, started) if zonal else step(instance, {})
    if kept:
        kept.discard()
    return result


def solve_near(
    case: Case, players: Players, near: Clearing | None
) -> tuple[Equilibrium, Clearing | None]:
    """As `solve`, starting from a similar case's clearing. It gives its own too, for the next."""
    started = perf_counter()
    instance = _with_players_copied(market_instance(case, None, players))
    if instance.rules.coupling:
        return solve(case, players=players), None
    return _equilibrium(instance, Options(near=near), started)


def solve_like(result: Equilibrium, case: Case) -> Equilibrium:
    """Another case, under the rules and with the players that a result records."""
    instance = result._roster.instance(case._checked(), result._players)
    return _equilibrium(instance, Options(), perf_counter())[0]


def _with_players_copied(instance: Instance) -> Instance:
    """A result keeps the players as they are now, where it can."""
    try:
        everybody, own = deepcopy((instance.players, instance.own))
    except Exception:
        return instance
    return replace(instance, players=everybody, own=own)


def _equilibrium(
    instance: Instance, options: Options, started: float, lost: dict[int, SolveError] | None = None
) -> tuple[Equilibrium, Clearing]:
    instance, known = with_reference_prices(instance, options)
    known |= lost or {}
    if instance.rules.foresees:
        cleared, verdict = clear_with_foresight(instance, options, known)
    else:
        cleared, verdict = clear(instance, options, known), None
    unsolved = {instance.periods[row]: str(error) for row, error in cleared.errors.items()}
    result = tabulate(
        cleared.ledger,
        cleared.solutions,
        cleared.open_prices,
        unsolved,
        started,
        competitive_demand,
        verdict,
    )
    if unsolved:
        raise PartialResultError(result)
    return result, cleared


def market_instance(case: Case | None, market: str | Design | None, players: Players) -> Instance:
    """What the arguments of a solve stand for, once they are checked."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {case!r}; read_case makes one from a file")
    tables = case._checked()
    design = Design.named(case.market if market is None else market)
    return instance_of(tables, _fitted(design, tables), own_players(players, lambda: case))


def _fitted(design: Design, case: CaseData) -> Design:
    """Where transfers are all that joins the buses, a pool can only clear by zone."""
    rules = design.rules
    is_nodal_pool = not (rules.coupling or rules.unbundled or rules.uniform_price)
    if not (is_nodal_pool and case.has("transfers")) or has_grid(case):
        return design
    return (
        Design.named(design.zonal().like) if design in (POOL, RESIDUAL_DEMAND) else design.zonal()
    )


def assembled(case: Case, market: str | Design | None, players: Players) -> Assembly:
    """The game that `solve` would solve."""
    instance = as_one_market(market_instance(case, market, players))
    refuse_aversion(instance, "a statement of the game's conditions")
    instance, _ = with_reference_prices(instance, Options())
    if instance.case.settings.outages:  # Only a solve shows which of them matter.
        return clear(instance, Options()).assembly
    return assemble_market(at_the_equilibrium(instance))


def period_row(instance: Instance, period: str | None) -> int:
    periods = instance.periods
    if period is not None and str(period) not in periods:
        raise InputError(f"there is no period {period!r}; the case has {listing(periods)}")
    return 0 if period is None else list(periods).index(str(period))


def unrolled(assembly: Assembly, row: int) -> tuple[Problem, int, Ints]:
    """A problem in which a period depends on no other, its row there, and its variables.

    Tied periods become one.
    """
    problem = assembly.problem
    if problem.periods.ties is None:
        return problem, row, np.arange(problem.periods.size)
    horizon = Horizon(problem.periods)
    return horizon.problem(problem, assembly.instance.periods), 0, horizon.place[row]


def as_executor(executor: Executor | None) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor
