"""A mixed-integer programme as arrays, and a run of HiGHS that keeps to a search's limits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask
from gridnash._search import Limits

STATUS = highspy.HighsModelStatus
_EARLY = {
    STATUS.kTimeLimit: "at the time limit",
    STATUS.kSolutionLimit: "at the time limit",
    STATUS.kInterrupt: "on request",
}


class Rows(NamedTuple):
    """least ≤ matrix x ≤ most."""

    matrix: sp.csr_array
    least: Floats
    most: Floats

    def only(self, kept: Mask) -> "Rows":
        return Rows(self.matrix[kept], self.least[kept], self.most[kept])

    def joined(self, more: "Rows") -> "Rows":
        return Rows(
            sp.csr_array(sp.vstack([self.matrix, more.matrix], format="csr")),
            np.append(self.least, more.least),
            np.append(self.most, more.most),
        )

    def add_to(self, highs: Any) -> None:
        entries = self.matrix.indptr, self.matrix.indices, self.matrix.data
        highs.addRows(len(self.least), self.least, self.most, self.matrix.nnz, *entries)


@dataclass(frozen=True, eq=False)
class Mip:
    """min offset + cost · x, within the `rows` and the bounds, with integers where `whole`."""

    cost: Floats
    offset: float
    rows: Rows
    lower: Floats
    upper: Floats
    whole: Mask

    def with_rows(self, more: Rows) -> "Mip":
        return replace(self, rows=self.rows.joined(more))

    def continuous(self) -> "Mip":
        return replace(self, whole=np.zeros_like(self.whole))

    def highs(self) -> Any:
        highs = highspy.Highs()
        size = len(self.cost)
        whole = np.flatnonzero(self.whole)
        highs.setOptionValue("output_flag", False)
        highs.addVars(size, self.lower, self.upper)
        highs.changeColsCost(size, np.arange(size), self.cost)
        highs.changeObjectiveOffset(self.offset)
        self.rows.add_to(highs)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        return highs


def run(
    highs: Any,
    limits: Limits,
    money: float = 1.0,
    insist: bool = False,
    enough: Callable[[float], bool] = lambda bound: False,
) -> str:
    """Return why it stopped early, if it did. It stops too once its bound is `enough`.

    HiGHS starts a MIP's clock afresh on each run, so its limit is the time that is left. To
    `insist` takes a second run, since HiGHS heeds no callback for long spells of a search.
    """
    aborted = Event()

    def search(seconds: float, schedules: int, interrupted: Event) -> str:
        def watch(event: Any) -> None:
            asked = interrupted.is_set() or aborted.is_set()
            event.data_in.user_interrupt = asked or enough(event.data_out.mip_dual_bound)
            if (best := event.data_out.mip_primal_bound * money) < np.inf:
                limits.show(f"Best schedule {best:,.2f}, gap {event.data_out.mip_gap:.3%}")

        highs.setOptionValue("time_limit", seconds)
        highs.setOptionValue("mip_max_improving_sols", schedules)
        highs.cbMipInterrupt.subscribe(watch)
        _run_in_thread(highs, aborted)
        highs.cbMipInterrupt.clear()
        if highs.getModelStatus() == STATUS.kMemoryLimit:
            raise MemoryError("HiGHS could not go on with the search")
        reason = _EARLY.get(highs.getModelStatus(), "")
        return reason and (limits.stopped or reason)

    limits.show("Looking for a first schedule")
    stopped = search(limits.seconds_left, highspy.kHighsIInf, limits.interrupted)
    if insist and stopped and not has_schedule(highs) and not aborted.is_set():
        return search(np.inf, 1, aborted)
    return stopped


def has_schedule(highs: Any) -> bool:
    """An LP that is cut short leaves values too, but they need not be feasible."""
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _run_in_thread(highs: Any, aborted: Event) -> None:
    """This thread stays free to hear Ctrl-C."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(highs.run)
        while not running.done():
            try:
                wait([running], timeout=0.2)
            except KeyboardInterrupt:
                aborted.set()
    running.result()
