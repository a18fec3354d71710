"""Stands in for `pathampl`: reads a linear MCP in AMPL's .nl format, and writes a .sol file.

Beyond the free limits it prints, writes and returns what PATH 4.7.03 does without a licence.
"""

import sys
from pathlib import Path

import numpy as np

import gridnash

REFUSAL = """
Demo license: size restriction of 300 variables or 2000 nonzeros exceeded.


 *** EXIT - license check failed.
"""


def read(lines):
    size = int(lines[1][0])
    assert int(lines[1][1]) == size
    M, q, partner = np.zeros((size, size)), np.zeros(size), np.full(size, -1)
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    for at, (head, *rest) in enumerate(lines[10:], 11):
        if head[0] == "J":
            for column, weight in lines[at : at + int(rest[0])]:
                M[int(head[1:]), int(column)] = float(weight)
        elif head[0] == "C":
            q[int(head[1:])] += float(lines[at][0][1:])
        for k, (kind, *numbers) in enumerate(lines[at : at + size] if head in ("r", "b") else []):
            if head == "r" and kind == "5":
                partner[k] = int(numbers[1]) - 1
            elif head == "r":
                q[k] -= float(numbers[0])
            else:
                lower[k] = float(numbers[0]) if kind in "024" else -np.inf
                upper[k] = float(numbers[-1]) if kind in "014" else np.inf
    free = np.setdiff1d(np.arange(size), partner)
    partner[partner < 0] = free
    order = np.argsort(partner)
    return M[order], q[order], lower, upper


def words(file):
    return [line.partition("#")[0].split() for line in file.read_text().splitlines()]


if __name__ == "__main__":
    source = Path(sys.argv[1])
    lines = words(source)
    size, entries = int(lines[1][0]), int(lines[7][0])
    if size > 300 or entries > 2000:
        print(REFUSAL)
        z, message, code = np.zeros(size), "Unexpected return code 12", 500
    else:
        z, message, code = gridnash.solve_lcp(*read(lines), "interior,lemke").z, "Solution found", 0
    header = [f"Path 4.7.03: {message}.", "", "Options", 3, 1, 1, 0, size, 0, size, size]
    source.with_suffix(".sol").write_text("\n".join(map(str, [*header, *z, f"objno 0 {code}\n"])))
