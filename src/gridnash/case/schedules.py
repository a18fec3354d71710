"""Line up a commitment's rows with a case's periods."""

from typing import Any

from gridnash.case.committed import committed
from gridnash.case.tables import check_case
from gridnash.schema import CaseData, Origin
from gridnash.schema.headers import spelling
from gridnash.stamps.frames import as_frame, as_series
from gridnash.stamps.layouts import layout_of
from gridnash.stamps.periods import (
    fitted,
    hours_of,
    named_periods,
    notes_on_steps,
    read_beside,
    without_folder,
)
from gridnash.stamps.reading import Reading


def scheduled(case: CaseData, schedule: Any, origin: Origin, reading: Reading) -> dict[str, Any]:
    """The changes to the case. Without periods of its own, it takes those of the schedule."""
    frame, plants = as_frame(schedule, "period"), set(map(spelling, case.names("generators")))
    label = None if reading.frames else 0  # In a file, the first column may have any header.
    if frame is None or not (layout := layout_of(frame, origin, lambda: plants, label)):
        return committed(case, schedule, origin)
    periods = named_periods(case.periods, reading) if case.has("periods") else None
    if periods and set(layout.texts) <= set(periods.labels):
        table = layout.as_names()
    else:
        table = read_beside(layout, periods, reading)
    if periods:
        table = fitted(table, periods, reading, whole=False)
    notes = table.notes
    if not periods and (hours := hours_of(table)) is not None:
        order = table.timeline.order if table.timeline else slice(None)
        tables = case.frames | {"periods": {"name": table.labels[order], "hours": hours[order]}}
        settings, origins = vars(case.settings), case.origins
        case = check_case(tables, settings, origins, None, case.schema, case.declared)
        notes = notes + notes_on_steps(table, reading, False)
    changes = committed(case, as_series(table), table.origin)
    if notes:
        changes["notes"] = (*case.settings.notes, *without_folder(notes, origin.label))
    return changes
