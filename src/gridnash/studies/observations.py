"""Observed prices or outputs, read as a side of a comparison is, on a case's periods and names."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridnash._paths import PathArgument
from gridnash.errors import InputError, listing
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.name_map import read_names
from gridnash.io.quantities import mentioned
from gridnash.io.wide_tables import with_numbers
from gridnash.model import Owners
from gridnash.network.zones import zone_of_buses
from gridnash.schema import CaseData, Origin
from gridnash.schema.headers import by_spelling, spelling
from gridnash.stamps.frames import as_frame
from gridnash.stamps.layouts import Stamped, layout_of
from gridnash.stamps.periods import named_periods, read_beside
from gridnash.studies.comparison_sides import Results, key_of, open_side
from gridnash.studies.comparison_times import lined_up, stamped

Observations: TypeAlias = Results | pd.Series | Mapping[str, Any] | float
Names: TypeAlias = PathArgument | Mapping[str, str] | None
WHOLE_MARKET = "all buses"
_PUMPING = "Generator Pump Load"


class Observed(NamedTuple):
    """`table` has a row for each of the case's periods, and NaN where nothing was observed.

    Its columns have the case's names, and `kinds` says what each is: a "bus", "zone", "region" or
    the "market"; or a "plant", "firm" or "cartel". `source` is a file's name, without its folder.
    """

    table: pd.DataFrame
    kinds: tuple[str, ...]
    source: str
    notes: tuple[str, ...]

    def of_kind(self, kind: str) -> pd.DataFrame:
        return self.table.loc[:, [own == kind for own in self.kinds]]


def observed_prices(
    case: CaseData, source: Observations, dialect: Dialect = UNSTATED, names: Names = None
) -> Observed:
    """Per MWh. `names` maps the case's names to those of the observations."""
    known = {
        "bus": case.names("buses"),
        "zone": pd.Index(zone_of_buses(case)),
        "region": pd.Index(case.frames["buses"]["region"]),
    }
    reader = _Reader(case, "prices", known, dialect, names)
    table = reader.read(source, ["Node Price", "Region Price"])
    if table.shape[1] == 1 and not reader.matches(table.columns):
        header = str(table.columns[0])
        is_general = mentioned(header) == "Node Price" or spelling(header) in ("system", "market")
        if len(known["bus"]) == 1:
            table = table.set_axis(known["bus"], axis=1)
        elif is_general:
            reader.known = {"market": pd.Index([WHOLE_MARKET])}
            table = table.set_axis([WHOLE_MARKET], axis=1)
    return reader.named(table)


def observed_generation(
    case: CaseData, source: Observations, dialect: Dialect = UNSTATED, names: Names = None
) -> Observed:
    """In MW, net of what a store draws. `names` maps the case's names to those observed."""
    owners = Owners.of(case)
    known = {
        "plant": case.plants,
        "firm": owners.names,
        "cartel": owners.seller.difference(owners.names),
    }
    reader = _Reader(case, "generation", known, dialect, names)
    return reader.named(reader.read(source, ["Generator Generation", "Company Generation"]))


class _Reader:
    def __init__(
        self, case: CaseData, what: str, known: dict[str, pd.Index], dialect: Dialect, names: Names
    ) -> None:
        self.known = {kind: own[own != ""].unique() for kind, own in known.items()}
        self._periods, self._what, self._dialect = case.periods, what, dialect
        self._is_timed = case.has("periods")
        pairs = {} if names is None else read_names(names, dialect)
        self._ours = {theirs: ours for ours, theirs in pairs.items()}
        self._label, self._source = what, "a table given in Python"
        self._notes: list[str] = []

    def read(self, source: Observations, quantities: list[str]) -> pd.DataFrame:
        """By period, under the source's own headers. The first of the `quantities` found counts."""
        is_long = isinstance(source, pd.DataFrame) and {"class", "property"} <= set(source.columns)
        if isinstance(source, pd.DataFrame | pd.Series | Mapping | Real) and not is_long:
            return self._by_period(self._of_frame(self._as_frame(source)))
        wanted = [*quantities, _PUMPING] if self._what == "generation" else quantities
        side = open_side(source, self._what, wanted, self._dialect)  # type: ignore[arg-type]
        self._label = side.label
        self._notes += side.notes
        found = [side.quantities[key] for key in map(key_of, quantities) if key in side.quantities]
        if isinstance(source, str | Path):
            self._source = Path(source).resolve().name
            plain = [one for one in side.quantities.values() if not one.unit]
            found = found or (plain if Path(source).is_file() and len(plain) == 1 else [])
        if not found:
            held = listing((one.name for one in side.quantities.values()), 12)
            raise InputError(
                f"{side.label} has no {self._what}; it has {held}. If a table's name does not say "
                "what it holds, give that file in place of the folder"
            )
        reading = self._dialect.reading
        table = self._by_period(stamped(found[0].read(), side.label, reading))
        pumping = side.quantities.get(key_of(_PUMPING))
        if pumping and found[0].name == "Generator Generation":
            drawn = self._by_period(stamped(pumping.read(), side.label, reading))
            table -= drawn.reindex(columns=table.columns).fillna(0.0)
        return table

    def _as_frame(self, given: Any) -> pd.DataFrame:
        """A number, or a number for each name, is one row."""
        if isinstance(given, Real):
            given = {"price": given}
        if isinstance(given, Mapping) and all(map(np.isscalar, given.values())):
            given = pd.Series(given)
        if isinstance(given, pd.Series) and given.index.nlevels == 1:
            is_by_name = given.name is None or self.matches(given.index.astype(str))
            if len(self._periods) == 1 and is_by_name:
                return pd.DataFrame([given.to_numpy()], self._periods, given.index)
            return given.to_frame("price" if given.name is None else given.name)
        try:
            return given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._label}: this is not a table ({error})") from None

    def _of_frame(self, frame: pd.DataFrame) -> Stamped:
        origin, reading = Origin(self._label), replace(self._dialect.reading, frames=True)
        frame = frame.rename(columns=str)
        counted = frame.index.equals(pd.RangeIndex(len(self._periods))) and not frame.index.name
        if counted and len(self.matches(frame.columns)) == frame.shape[1]:
            frame = frame.set_axis(self._periods)
            if len(frame) > 1:
                self._notes.append(f"{self._label}: its rows are taken as the periods, in order.")
        if frame.size and frame.index.dtype.kind == "O" and frame.index.isin(self._periods).all():
            # Rows that are left out of a result's table are gaps, and not longer periods.
            read = Stamped(frame.index.to_numpy(dtype=object), frame, origin)
        else:
            spelt = set(map(spelling, chain(*self.known.values(), self._ours)))
            table = as_frame(frame, "period") if frame.size else None
            if table is not None and table.shape[1] == 1:
                table = frame.rename_axis("period").reset_index()
            layout = None if table is None else layout_of(table, origin, lambda: spelt, label=0)
            if layout is None or not layout.values.size:
                raise InputError(
                    f"{self._label}: it needs a row for each time, and a column for each name"
                )
            read = read_beside(layout, named_periods(self._periods, reading), reading)
        cells = read.values
        if all(kind.kind in "fiu" for kind in cells.dtypes):
            cells = cells.astype(float)
        else:
            cells = cells.astype(object).where(cells.notna(), "").astype(str)
        return with_numbers(replace(read, values=cells))

    def _by_period(self, theirs: Stamped) -> pd.DataFrame:
        """A coarser value is held, as in a comparison. Finer ones are averaged over the period."""
        periods, reading = self._periods, self._dialect.reading
        if not self._is_timed and len(theirs.labels) == 1:
            return theirs.values.set_axis(periods)
        rows = pd.DataFrame({"row": np.arange(len(periods))}, periods)
        ours, table, notes = lined_up("", stamped(rows, "the case", reading), theirs, reading)
        shared = table.index.isin(ours.index)
        if not shared.any():
            raise InputError(
                f"{self._label} and the case have no time in common. The case has "
                f"{listing(periods, 3)}, and the observations have {listing(table.index, 3)}"
            )
        self._notes += notes
        if not shared.all():
            self._notes.append(
                f"{self._label}: the case has no period for {listing(table.index[~shared], 3)}."
            )
        row = ours["row"].loc[table.index[shared]].to_numpy()
        if len(np.unique(row)) < len(row):
            self._notes.append(f"{self._label}: the values within each period are averaged.")
        means = table[shared].groupby(row).mean()
        return means.reindex(range(len(periods))).set_axis(periods)

    def matches(self, headers: pd.Index) -> dict[str, tuple[str, str]]:
        """Each header's kind and name. The kind that explains the most headers comes first."""
        found: dict[str, dict[str, str]] = {}
        for kind, own in self.known.items():
            spelt = by_spelling(own)
            given = ((header, self._ours.get(header, header)) for header in headers)
            pairs = {h: name if name in own else spelt.get(spelling(name)) for h, name in given}
            found[kind] = {header: name for header, name in pairs.items() if name is not None}
        matched: dict[str, tuple[str, str]] = {}
        for kind in sorted(
            found, key=lambda k: (-len(found[k]), len(self.known[k]) > len(found[k]))
        ):
            matched = {header: (kind, name) for header, name in found[kind].items()} | matched
        return matched

    def named(self, table: pd.DataFrame) -> Observed:
        matched = self.matches(table.columns)
        kinds = " or ".join(kind for kind, own in self.known.items() if len(own))
        if not matched:
            ours = listing(dict.fromkeys(name for own in self.known.values() for name in own))
            raise InputError(
                f"{self._label}: no column names a {kinds} of the case. The case has {ours}, and "
                f"the observations have {listing(table.columns)}. Pair the case's names with "
                "those in a file with the columns a and b, and pass it as --names"
            )
        if others := [header for header in table.columns if header not in matched]:
            self._notes.append(f"{self._label}: not used, as no {kinds}: {listing(others, 12)}.")
        filled = table.columns[table.notna().any()]
        headers = [header for header in filled if header in matched]
        names = pd.Index([matched[header][1] for header in headers], dtype=str)
        if names.has_duplicates:
            twice = listing(names[names.duplicated()].unique())
            raise InputError(f"{self._label}: several columns stand for {twice}. Keep one")
        table = table[headers].set_axis(names, axis=1)
        if not headers:
            raise InputError(f"{self._label}: it has no value in any of the case's periods")
        found = tuple(matched[header][0] for header in headers)
        return Observed(table, found, self._source, tuple(dict.fromkeys(self._notes)))
