"""Where a solve spends its time, and its peak memory. It runs in a process of its own.

python benchmarks/stages.py CASE_FOLDER MARKET
"""

import json
import re
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

import gridnash
from gridnash.designs import roster
from gridnash.engine import clearing
from gridnash.solvers import schedule, solutions

seconds = Counter()


def timed(module, name, stage):
    function = getattr(module, name)

    def wrapper(*arguments):
        started = perf_counter()
        try:
            return function(*arguments)
        finally:
            seconds[stage] += perf_counter() - started

    setattr(module, name, wrapper)


def peak_megabytes():
    """Linux only. `getrusage` would count the peak of the process that started this one."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else float("nan")


if __name__ == "__main__":
    timed(gridnash, "read_case", "read")
    timed(roster, "_grid", "assemble")
    timed(clearing, "assemble_market", "assemble")
    timed(clearing, "solve_capped", "solvers")
    timed(schedule, "solve_batch", "tasks")
    timed(solutions, "worst_residuals", "certificates")
    result = gridnash.solve(gridnash.read_case(sys.argv[1]), sys.argv[2])
    # Tasks overlap, so the certificate gets its share of the time that passed.
    check = seconds["solvers"] * seconds["certificates"] / seconds["tasks"]
    report = {"read": seconds["read"], "assemble": seconds["assemble"]}
    report |= {"solve": seconds["solvers"] - check, "check": check}
    report |= {"tables": result.seconds - seconds["assemble"] - seconds["solvers"]}
    print(
        json.dumps(
            report | {"all": result.seconds, "peak MB": peak_megabytes(), "method": result.solver}
        )
    )
