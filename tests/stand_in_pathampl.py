"""Stands in for `pathampl`: reads a linear MCP in AMPL's .nl format, and writes a .sol file."""

import sys
from pathlib import Path

import numpy as np

import gridnash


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


if __name__ == "__main__":
    if "-v" in sys.argv:
        sys.exit(print("Path 4.7.03, ASL(20240101)"))
    source = Path(next(argument for argument in sys.argv if argument.endswith(".nl")))
    text = [line.partition("#")[0].split() for line in source.read_text().splitlines()]
    z = gridnash.solve_lcp(*read(text), "lemke,branching").z
    header = ["Solution found.", "", "Options", 3, 1, 1, 0, len(z), 0, len(z), len(z)]
    source.with_suffix(".sol").write_text("\n".join(map(str, [*header, *z, "objno 0 0\n"])))
