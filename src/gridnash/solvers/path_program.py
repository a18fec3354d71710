"""PATH's program `pathampl`, which reads AMPL's .nl format and writes a .sol file.

The file is written here because Pyomo's `mpec.nl` adds a variable for each inequality and cannot
state a variable with two bounds. PATH's licence counts those variables.
"""

import errno
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.path_library import LICENCE_LIMIT

# Only the log says this. The .sol file has "Unexpected return code 12", and the exit status is 0.
_REFUSALS = ("license check failed", "size restriction")


def solve_by_program(program: str, lcp: LCP, options: dict[str, float]) -> tuple[Floats, str]:
    """PATH's last point, and how it ended."""
    with TemporaryDirectory() as folder:
        problem = Path(folder, "lcp.nl")
        problem.write_text("".join(f"{line}\n" for line in _nl_lines(lcp)))
        command = [program, str(problem), "-AMPL", *(f"{k}={v}" for k, v in options.items())]
        try:
            run = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            if error.errno == errno.ENOMEM:
                raise MemoryError("pathampl could not be started") from None
            raise GaveUp(f"pathampl could not be run ({error})") from None
        log = (run.stdout + run.stderr).strip()
        if any(refusal in log.lower() for refusal in _REFUSALS):
            raise GaveUp(LICENCE_LIMIT.format(variables=lcp.size, entries=lcp.M.nnz))
        try:
            z, message = _read_sol(problem.with_suffix(".sol"), lcp.size)
        except (OSError, ValueError):
            last_line = log.rpartition("\n")[2] or "it printed nothing"
            raise GaveUp(
                f"pathampl gave no answer, and ended with status {run.returncode} ({last_line})"
            ) from None
    return z, f"pathampl's answer failed the certificate ({message})"


def _nl_lines(lcp: LCP) -> Iterator[str]:
    """Row i is `M_i z + q_i ⟂ lower_i ≤ z_i ≤ upper_i`, or an equation if z_i is free."""
    size, matrix = lcp.size, sp.csr_array(lcp.M).sorted_indices()
    # The format's code for a pair: 1 with a lower bound, 2 with an upper bound, 3 with both.
    sides = (np.isfinite(lcp.lower) + 2 * np.isfinite(lcp.upper)).tolist()
    pairs = np.count_nonzero(sides)
    yield "g3 1 1 0"
    yield f"{size} {size} 0 0 {size - pairs}  # variables, rows, objectives, ranges, equations"
    # AMPL's reader moves the constant out of a pair that is called linear, and some builds of
    # pathampl then lose it. So all rows are called nonlinear.
    yield f"{size} 0 0 {pairs} 0 0  # nonlinear rows, objectives; linear, nonlinear pairs"
    yield from ("0 0", "0 0 0", "0 0 0 1", "0 0 0 0 0")
    yield f"{matrix.nnz} 0  # non-zeros in the rows, and in the objectives"
    yield from ("0 0", "0 0 0 0 0")
    for row, constant in enumerate(lcp.q.tolist()):
        yield from (f"C{row}", f"n{constant}")
    yield "r"
    for row, side in enumerate(sides):
        yield f"5 {side} {row + 1}" if side else "4 0"
    yield "b"
    for side, lower, upper in zip(sides, lcp.lower.tolist(), lcp.upper.tolist(), strict=True):
        yield ("3", f"2 {lower}", f"1 {upper}", f"0 {lower} {upper}")[side]
    yield f"k{size - 1}"
    yield from map(str, np.bincount(matrix.indices, minlength=size).cumsum()[:-1])
    for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        span = slice(*matrix.indptr[row : row + 2])
        yield f"J{row} {span.stop - span.start}"
        yield from map("{} {}".format, matrix.indices[span].tolist(), matrix.data[span].tolist())


def _read_sol(file: Path, size: int) -> tuple[Floats, str]:
    """The file holds a message, options and counts, any duals, the variables, and then `objno`."""
    message, _, rest = file.read_text(errors="replace").partition("\nOptions\n")
    options, *numbers = rest.partition("objno")[0].split()
    _, _, _, given, *values = numbers[int(options) :]
    if int(given) != size or len(values) < size:
        raise ValueError("the file does not have a value for each variable")
    return np.array(values[-size:], dtype=float), message.strip().partition("\n")[0]
