"""The Pyomo components that hold a problem's variables."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.mcp import Problem
from gridnash.mcp.scalars import entry_names

# Programs written for 0.1.0 find a store among the plants' bands: its charge under its name, as a
# negative output, and its discharge under its name with " #2".
_BANDS = "GenCo.band"
_AMONG_BANDS = (("GenCo.charging", "", -1.0), ("Storage.discharge", " #2", 1.0))


class Entries(NamedTuple):
    """The entry with `labels[k]` holds `signs[k]` times the variable `columns[k]`."""

    labels: list[str]
    columns: Ints
    signs: Floats


def layout(problem: Problem) -> dict[str, Entries]:
    """By the name of the variable that each component is called after."""
    found = {
        name: Entries(
            entry_names(block), block.span.start + np.arange(block.size), np.ones(block.size)
        )
        for name, block in problem.variables.items()
    }
    for name, suffix, sign in _AMONG_BANDS:
        if name in found and _BANDS in found:
            bands, moved = found[_BANDS], found[name]
            labels = [label + suffix for label in moved.labels]
            if set(bands.labels).isdisjoint(labels):
                found[_BANDS] = Entries(
                    bands.labels + labels,
                    np.append(bands.columns, moved.columns),
                    np.append(bands.signs, sign * moved.signs),
                )
                del found[name]
    return found
