"""The same study in a second design, as further columns."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from gridnash.designs import BUILT_IN, POOL, RESIDUAL_DEMAND, Design
from gridnash.errors import GridnashError
from gridnash.results.understatement import LEAD
from gridnash.studies.points import OUT_OF_MEMORY
from gridnash.studies.study import Study

_TABLES = ("totals", "buses", "firms", "lines", "statuses", "zones", "periods")
_WITH_OWN_ROWS = ("assumptions", "withheld")


def counterpart(design: Design) -> Design | None:
    """A user's design has none, as a built-in one would lack its players."""
    if design.name not in BUILT_IN or not design.rules.strategic or design.rules.paths:
        return None
    other = POOL if design.rules.foresees else RESIDUAL_DEMAND
    return Design.named(other.zonal(design.coupling).like) if design.coupling else other


def with_second_design(study: Study, name: str, run: Callable[[], Study]) -> Study:
    """Its columns end in " in NAME". Whatever goes wrong with it becomes a note."""
    try:
        second = run()
    except (GridnashError, MemoryError) as error:
        why = str(error) or OUT_OF_MEMORY
        return replace(study, notes=(*study.notes, f"There is no result in {name}. {why}"))
    tables = {}
    for table in _TABLES:
        own, added = getattr(study, table), getattr(second, table).add_suffix(f" in {name}")
        tables[table] = pd.concat([own, added.reindex(own.index)], axis=1)
    for table in _WITH_OWN_ROWS:
        added = getattr(second, table).add_suffix(f" in {name}")
        tables[table] = _joined(getattr(study, table), added)
    # A warning that points to the first design has been heeded already.
    notes = [note for note in second.notes if note not in study.notes and LEAD not in note]
    notes += [f"At {point}: {why}" for point, why in second.failures.items()]
    return replace(
        study,
        notes=(*study.notes, *(f"In {name}: {note}" for note in notes)),
        seconds=study.seconds + second.seconds,
        **tables,
    )


def _joined(own: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """With the rows of both, as a plant may be withheld in only one of the designs."""
    rows = own.index.append(added.index).unique()
    table = pd.concat([own.reindex(rows), added.reindex(rows)], axis=1)
    return table.fillna(dict.fromkeys(table.select_dtypes(exclude="number"), ""))


def second_design(study: Study) -> tuple[str, Study] | None:
    """The name of the design that was added to a study, and the study in it alone."""
    if len(study.statuses.columns) < 2:
        return None
    suffix, tables = study.statuses.columns[1].removeprefix("status"), {}
    for name in (*_TABLES, *_WITH_OWN_ROWS):
        table = getattr(study, name)
        added = [column for column in table if column.endswith(suffix)]
        tables[name] = table[added].rename(columns=lambda column: column.removesuffix(suffix))
    tables["variants"] = pd.DataFrame()
    return suffix.removeprefix(" in "), replace(study, notes=(), failures={}, **tables)
