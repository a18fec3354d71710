"""The table of variables: what no other table of a result holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, joined
from gridnash.mcp import Variable
from gridnash.mcp.scalars import entry_names
from gridnash.model import Assembly, Evaluator, PlayerProblem
from gridnash.model.problem import Report
from gridnash.results.frames import level, names_of, paired


def stored_variables(assembly: Assembly, value: Evaluator) -> tuple[pd.MultiIndex, Floats]:
    """All that `verify` needs to check users' players, and what the components show."""
    labels, parts = [], [np.zeros((len(value.z), 0))]
    for name, item in dict(_stored(assembly)).items():
        parts.append(value(item if isinstance(item, Variable) else item.value))
        if isinstance(item, Variable):
            entries = entry_names(item)
        elif item.labels is not None:
            entries = list(map(str, item.labels))
        else:
            entries = [str(k) for k in range(count)] if (count := parts[-1].shape[1]) != 1 else [""]
        labels += [(name, entry) for entry in entries]
    return variable_index(labels), joined(*parts)


def unchecked(assembly: Assembly) -> list[PlayerProblem]:
    """The players that no independent check covers."""
    return [problem for problem in assembly.players.values() if not problem.checks_itself]


def _stored(assembly: Assembly) -> Iterator[tuple[str, Variable | Report]]:
    problems, whole = [*assembly.players.values(), assembly.conduct], unchecked(assembly)
    yield from ((block.name, block) for problem in whole for block in problem.variables)
    for book in assembly.books.values():
        if book.name not in ("energy", "transmission"):
            yield book.prices.name, book.prices
    for problem in whole:
        yield from ((name, own) for name, own in problem.reports.items() if own.table is None)
    for problem in problems:
        for item, label in problem.shown:
            if isinstance(item, str):
                yield label or item, problem.reports[item]
            else:
                yield item.name, item
    seen = [problem for problem in problems if set(problem.readers) & set(whole)]
    if any(problem in assembly.holdings.shares for problem in whole):
        seen.append(assembly.conduct)
    yield from ((block.name, block) for problem in seen for block in problem.variables)


def variable_index(labels: list[tuple[str, str]]) -> pd.MultiIndex:
    variable, label = (level(names_of([pair[k] for pair in labels])) for k in range(2))
    return paired(variable=variable, label=label)
