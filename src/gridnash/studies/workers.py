"""Worker processes that do not outlive the process that started them."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from threading import Thread, current_thread, main_thread

_PR_SET_PDEATHSIG = 1
_SECONDS_BETWEEN_LOOKS = 0.2
# The bytes by which a worker may grow before loky restarts it, with a warning. Numba and a large
# case alone pass its default of 300 MB.
_GROWTH = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


@contextmanager
def local_workers(count: int) -> Iterator[Callable[[], Executor]]:
    """Yield a function that gives the pool, or a new one if a worker's death broke the last."""
    from loky import get_reusable_executor

    start = {"initializer": _end_with, "initargs": (os.getpid(),), "env": _GROWTH}
    current = partial(get_reusable_executor, count, **start)

    def workers() -> Executor:
        """They start deaf to Ctrl-C. This process hears it, and ends them and their points."""
        pool: Executor = current()
        if current_thread() is main_thread():
            before = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                pool.submit(int)
            finally:
                signal.signal(signal.SIGINT, before)
        return pool

    try:
        yield workers
    finally:
        current().shutdown(kill_workers=True)


def was_killed(error: BaseException) -> bool:
    """SIGKILL is how the system takes memory back. loky names the signal only in its message."""
    return type(error).__name__ == "TerminatedWorkerError" and "SIGKILL" in str(error)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, so each sees to that itself."""
    if sys.platform == "linux":  # Unlike the thread, this also ends a call that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if sys.platform != "win32":  # There a process keeps the number of a parent that is gone.
        Thread(target=_watch, args=[parent], daemon=True).start()


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
