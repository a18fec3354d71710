"""Check tables against a schema: each cell, then each table's own rules."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

from gridnash.errors import InputError, listing, suggestion
from gridnash.schema.case_data import CaseData
from gridnash.schema.columns import Schema
from gridnash.schema.declarations import NOTHING, Declarations
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.headers import is_remark, squashed
from gridnash.schema.rule_report import Report
from gridnash.schema.whole import parse_tables

_WHY_DISTINCT = {"plants": "outputs share one table", "consumers": "consumption is one table"}


def check(
    schema: Schema,
    tables: Mapping[str, Any],
    settings: Mapping[str, Any],
    origins: Mapping[str, Origin],
    faults: Faults | None = None,
    declared: Declarations = NOTHING,
    earlier: CaseData | None = None,
) -> CaseData:
    """Raise one error with every fault, a reader's included.

    `declared` is the part of `schema` that users' players brought. Cells that are as they were in
    an `earlier` case are not parsed again, but every rule is applied.
    """
    faults = faults or Faults()
    case, spoilt = parse_tables(schema, tables, settings, origins, faults, earlier)
    case = replace(case, declared=declared)
    case = case._inheriting(earlier) if earlier else case
    report = Report(case, spoilt, faults, [name for name in schema if tables.get(name) is ...])
    for table in schema.values():
        for rule in table.rules:
            rule(case, report)
    _distinct_within_roles(case, report)
    if faults.messages:
        error = InputError(*faults.messages)
        error._tables = case
        raise error
    return case


def _distinct_within_roles(case: CaseData, report: Report) -> None:
    for role, reason in _WHY_DISTINCT.items():
        for earlier, later in combinations(filter(case.has, case.tables_of(role)), 2):
            taken = case.names(later).isin(case.names(earlier))
            report(later, taken, f"the name is also in {earlier}, and {reason}")


def with_tables_of(case: CaseData, players: Any) -> CaseData:
    """The case with the tables and columns that players declare, or itself if none is new."""
    return with_declarations(case, Declarations.of(players))


def with_declarations(case: CaseData, more: Declarations) -> CaseData:
    """The case checked again with further tables and columns, or itself if none is new."""
    schema, declared = more.added_to(case.schema, case.declared)
    if declared is case.declared:
        return case
    refuse_unread(case, [name for name in schema if name not in case.schema])
    tables = {**case.frames, "series": case.series}
    checked = check(schema, tables, vars(case.settings), case.origins, None, declared, case)
    return following(case, checked)


def following(earlier: CaseData, later: CaseData) -> CaseData:
    """`later`, with what `earlier` knew that no table holds."""
    settings = later.settings
    if later.declared is not earlier.declared and (stale := notes_on_columns(earlier)):
        current = notes_on_columns(later)
        notes = [new for note in settings.notes for new in (current if note in stale else [note])]
        settings = replace(settings, notes=tuple(notes))
    known = replace(later, settings=settings, successors=earlier.successors, unread=earlier.unread)
    return known._inheriting(later)


def notes_on_columns(case: CaseData) -> list[str]:
    """A note that names the columns that were taken for notes, if there are any."""
    columns = [
        f"{header!r} in {name}"
        for name, frame in case.frames.items()
        if len(frame) and not case.schema[name].wide
        for header in frame.columns[len(case.schema[name].columns) :]
        if not is_remark(header) and (frame[header] != "").any()
    ]
    return [f"Not columns of a case, so taken for notes: {listing(columns)}."] if columns else []


def refuse_unread(case: CaseData, tables: Iterable[str]) -> None:
    """A table that is declared late must not pass for empty while its file lies unread."""
    faults = Faults()
    for table in tables:
        for stem, label in case.unread.items():
            if suggestion(squashed(stem.partition(".")[0]), [squashed(table)], 0.8):
                faults.add(
                    label,
                    f"it was not read, as the table {table!r} was not declared then; "
                    "pass the player to read_case, as in read_case(path, tables_of=[ThePlayer])",
                )
    faults.raise_any()
