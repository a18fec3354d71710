"""Share the periods out as tasks, on this machine's cores or on any executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from gridnash._arrays import Ints
from gridnash.mcp import Periods
from gridnash.mcp.scenarios import of_scenarios, scenario_tasks
from gridnash.solvers.batch import solve_batch
from gridnash.solvers.checkpoint import Checkpoint
from gridnash.solvers.driver import Failure
from gridnash.solvers.solutions import Request, Solutions
from gridnash.solvers.threads import cores, one_blas_thread

# A task is large enough to pay for its factorisation and its first solve from nothing. Its size
# does not depend on the machine, so neither do the results or a checkpoint's files.
_VALUES_A_TASK = 1_500_000
_VALUES_A_TIED_TASK = 150_000
_PERIODS_A_TASK = (8, 1100)
_TASKS_IN_FLIGHT = 64


@dataclass(frozen=True)
class Schedule:
    """Where tasks run, where they are kept, and whom to tell of each count of finished periods."""

    executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    advance: Callable[[int], None] = lambda periods: None


def solve_periods(problem: Periods, periods: Ints, request: Request, plan: Schedule) -> Solutions:
    """Solve the given periods. The rows of the others stay zero. Tied periods are one task,
    unless they fall into scenarios that nothing joins.
    """
    with one_blas_thread():
        if len(problem) == len(periods) == 1:
            return solve_batch(problem, request)
        tasks = scenario_tasks(problem, _VALUES_A_TIED_TASK)
        if tasks and (apart := _by_scenarios(problem, tasks, request, plan)) is not None:
            return apart
        if problem.ties is not None:
            whole = solve_batch(problem, request)
            plan.advance(len(problem))
            return replace(whole, z=np.asfortranarray(whole.z))
        # In Fortran order, a choice of variables runs over contiguous memory.
        whole = Solutions.empty(len(problem), problem.size, order="F")
        size = np.clip(_VALUES_A_TASK // problem.size, *_PERIODS_A_TASK)
        tasks = np.array_split(periods, -(-len(periods) // size)) if len(periods) else []
        for task, found in _finished(problem, tasks, request, plan):
            whole.absorb(found, task)
            plan.advance(len(task))
    whole.name_solvers((), request.methods)
    return whole


def _by_scenarios(
    problem: Periods, tasks: list[Ints], request: Request, plan: Schedule
) -> Solutions | None:
    """None if any task fails, as only the whole can tell why."""
    whole = Solutions.empty(len(problem), problem.size, order="F")
    for task, found in _finished(problem, tasks, replace(request, diagnose=None), plan):
        if found.unsolved:
            return None
        whole.absorb(found, task)
    plan.advance(len(problem))
    whole.name_solvers((), request.methods)
    return whole


def _finished(
    problem: Periods, tasks: list[Ints], request: Request, plan: Schedule
) -> Iterator[tuple[Ints, Solutions]]:
    running: dict[Future[Solutions], tuple[Ints, Periods]] = {}

    def collect(most_left: int) -> Iterator[tuple[Ints, Solutions]]:
        while len(running) > most_left:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, batch = running.pop(future)
                found = _result(future, batch) if plan.executor else future.result()
                if plan.checkpoint:
                    plan.checkpoint.save(batch, request, found)
                yield task, found

    with ExitStack() as stack:
        executor = plan.executor or stack.enter_context(ThreadPoolExecutor(cores()))
        stack.callback(lambda: [future.cancel() for future in running])
        for task in tasks:
            batch = of_scenarios(problem, task) if problem.ties else problem.of_periods(task)
            if plan.checkpoint and (kept := plan.checkpoint.load(batch, request)):
                yield task, kept
                continue
            running[_submitted(executor, batch, request.of_periods(task))] = task, batch
            yield from collect(_TASKS_IN_FLIGHT)
        yield from collect(0)


def _submitted(executor: Executor, batch: Periods, request: Request) -> Future[Solutions]:
    try:
        return executor.submit(solve_batch, batch, request)
    except RuntimeError as error:  # The executor broke, or was shut down.
        lost: Future[Solutions] = Future()
        lost.set_exception(error)
        return lost


def _result(future: Future[Solutions], batch: Periods) -> Solutions:
    """A task that its executor lost costs only its own periods."""
    try:
        return future.result()
    except MemoryError:
        raise
    except Exception as error:
        failure = Failure({"the executor": f"{type(error).__name__}: {error}"}, attempted=False)
        return Solutions.failed(batch, failure)
