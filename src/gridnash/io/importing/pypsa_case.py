"""A PyPSA network as a case, whose competitive market is PyPSA's `optimize`."""

from numbers import Integral

import numpy as np
import pandas as pd

from gridnash.case import Case
from gridnash.case.chosen_periods import period_rows
from gridnash.errors import InputError
from gridnash.io.importing.draft import Draft
from gridnash.io.importing.pypsa_assets import Assets
from gridnash.io.importing.pypsa_grid import BASE_MVA, add_grid
from gridnash.io.importing.pypsa_omissions import note_the_rest
from gridnash.io.importing.pypsa_scenarios import Scenarios, add_scenarios
from gridnash.io.importing.pypsa_source import Source
from gridnash.io.importing.pypsa_storage import add_storage
from gridnash.io.importing.pypsa_units import add_generators, add_loads


@np.errstate(all="ignore")  # The check of the case names any figure that ran out of range.
def pypsa_case(source: Source, snapshots: int | str | None = None) -> Case:
    source = source if snapshots is None else _part_of(source, snapshots)
    draft = Draft(source.snapshots.faults, source.snapshots.names)
    assets = Assets(source, draft)
    columns, settings = add_scenarios(source, draft) if isinstance(source, Scenarios) else ({}, {})
    draft.add("periods", source.snapshots, hours=assets.hours, weight=assets.weight, **columns)
    add_grid(assets)
    add_generators(assets)
    add_loads(assets)
    add_storage(assets)
    note_the_rest(assets)
    origin = f"PyPSA {source.version}".strip()
    return draft.case(name=source.name, source=origin, base_mva=BASE_MVA, **settings)


def _part_of(source: Source, wanted: int | str) -> Source:
    """The first so many snapshots, those at the positions START:STOP, or those named."""
    names, text = pd.Index(source.choosable().names), str(wanted).strip()
    if isinstance(wanted, bool) or not isinstance(wanted, Integral | str):
        raise InputError(f"snapshots must be a count, START:STOP or FIRST..LAST, not {wanted!r}")
    start, _, stop = text.rpartition(":")
    ends = [start or "0", stop or str(len(names))]
    if not all(end.removeprefix("-").isdecimal() and len(end) < 19 for end in ends):
        return source.only(period_rows(names, text))
    first, last = map(int, ends)
    if not text or not 0 <= first < last <= len(names):
        raise InputError(f"snapshots {text!r} must choose from the network's {len(names):,}")
    return source.only(np.arange(first, last))
