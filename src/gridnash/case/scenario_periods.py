"""Periods whose names or stamps recur in each scenario.

Each scenario's rows are read as a case of their own would be. Its periods are then named
"SCENARIO: PERIOD". A series with a column `scenario` gives each its own rows, and one without holds
in all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import suggestion
from gridnash.schema import Faults, Origin, Schema
from gridnash.schema.cells import as_text
from gridnash.schema.columns import series_of
from gridnash.schema.headers import squashed
from gridnash.stamps.frames import as_frame, with_rows

Part = tuple[dict[str, Any], dict[str, Origin]]
Split = dict[str, tuple[pd.DataFrame, np.ndarray]]


@dataclass
class ScenarioParts:
    """`_split` has the tables that name scenarios: without that column, and with its cells."""

    _tables: dict[str, Any]
    _origins: dict[str, Origin]
    _faults: Faults
    _split: Split
    _parts: dict[str, Part] = field(default_factory=dict)

    @staticmethod
    def of(
        tables: dict[str, Any], origins: dict[str, Origin], schema: Schema, faults: Faults
    ) -> "ScenarioParts | None":
        """None if the periods have distinct names, and the series go by those alone."""
        series = tables.get("series")
        if with_rows(tables.get("scenarios")) is None or tables.get("periods") is ...:
            return None
        given = {"periods": tables.get("periods")}
        if isinstance(series, Mapping):
            given |= {key: table for key, table in series.items() if key in series_of(schema)}
        split = {key: own for key, table in given.items() if (own := _with_scenarios(table))}
        if "periods" not in split and with_rows(given["periods"]) is not None:
            return None  # The checks name the periods that are in no scenario.
        if "periods" in split and not _split_by_name(given, split):
            return None
        return ScenarioParts(tables, origins, faults, split) if split else None

    def each(self) -> Iterator[Part]:
        """Each scenario's tables and their origins, to be changed in place."""
        names = list(dict.fromkeys(next(iter(self._split.values()))[1]))
        before, series = len(self._faults.messages), self._tables.get("series") or {}
        for key, (_, cells) in self._split.items():
            self._refuse_unknown_scenarios(key, cells, names)
        for name in names if len(self._faults.messages) == before else ():
            tables, origins = self._tables | {"series": dict(series)}, dict(self._origins)
            for key, (frame, cells) in self._split.items():
                rows, place = np.flatnonzero(cells == name), tables["series"]
                own = frame.iloc[rows]
                own = own.reset_index(drop=True) if _has_default_index(frame) else own
                (tables if key == "periods" else place)[key] = own
                origins[key] = self._origin(key).only(rows)
            self._parts[name] = tables, origins
            yield tables, origins
            if len(self._faults.messages) > before:  # The others would repeat it.
                self._parts.clear()
                return

    def join(self) -> None:
        """Put the parts back together, as the case's tables."""
        series = dict(self._tables.get("series") or {})
        if not self._parts:
            self._tables |= {"periods": ..., "series": dict.fromkeys(series, ...)}
            return
        for tables, origins in self._parts.values():
            if with_rows(tables.get("periods")) is None:  # The first series names them.
                key = next(iter(self._split))
                tables["periods"] = {"name": _labelled(tables["series"][key], "period")[0]}
                origins["periods"] = origins[key]
        labels = [_labelled(tables["periods"], "name")[0] for tables, _ in self._parts.values()]
        prefixed = not pd.Index(np.concatenate(labels)).is_unique
        self._tables["periods"] = self._joined("periods", "name", prefixed)
        self._tables["periods"]["scenario"] = np.repeat(list(self._parts), list(map(len, labels)))
        for key in series:
            if all(with_rows(own["series"][key]) is not None for own, _ in self._parts.values()):
                series[key] = self._joined(key, "period", prefixed)
        self._tables["series"] = series

    def _joined(self, key: str, header: str, prefixed: bool) -> pd.DataFrame:
        frames, rows = [], list[int]()
        for name, (tables, origins) in self._parts.items():
            labels, values = _labelled(
                (tables if key == "periods" else tables["series"])[key], header
            )
            origin = origins.get(key) or Origin(key)
            frames.append(_headed(values, header, f"{name}: " + labels if prefixed else labels))
            rows += origin.only(np.arange(len(values))).rows or ()
        self._origins[key] = replace(origin, rows=rows)
        return pd.concat(frames, ignore_index=True)

    def _origin(self, key: str) -> Origin:
        return self._origins.get(key) or Origin(key)

    def _refuse_unknown_scenarios(self, key: str, cells: np.ndarray, names: list[str]) -> None:
        origin, known = self._origin(key), [name for name in names if name]
        cause = "it is in no scenario; name one in the column scenario"
        self._faults.add_rows(cells == "", origin.row, cause)
        self._faults.add_rows(
            (cells != "") & ~pd.Index(cells).isin(known),
            origin.row,
            lambda row: f"no period is in a scenario {cells[row]!r}{suggestion(cells[row], known)}",
        )
        for name in sorted(set(known) - set(cells)):
            self._faults.add(origin.label, f"it has no rows for the scenario {name!r}")


def group_by_scenario(tables: dict[str, Any], origins: dict[str, Origin]) -> None:
    """Bring each scenario's periods together. Among themselves they keep their order."""
    if with_rows(tables.get("scenarios")) is None:
        return
    if not (found := _with_scenarios(tables.get("periods"))):
        return
    _, scenario = found
    order = np.argsort(pd.factorize(scenario)[0], kind="stable")
    if (np.diff(order) < 0).any():
        frame = pd.DataFrame(tables["periods"])
        tables["periods"] = frame.iloc[order].reset_index(drop=_has_default_index(frame))
        origins["periods"] = origins.get("periods", Origin("periods")).only(order)


def _with_scenarios(given: Any) -> tuple[pd.DataFrame, np.ndarray] | None:
    """A table without its column or index level `scenario`, and the text of that."""
    if (frame := with_rows(given)) is None:
        return None
    if "scenario" in frame.index.names:
        frame = frame.reset_index("scenario", allow_duplicates=True)
    headers = [squashed(str(header)) for header in frame.columns]
    if "scenario" not in headers:
        return None
    place = headers.index("scenario")
    others = [k for k in range(len(headers)) if k != place]
    return frame.iloc[:, others], np.asarray(as_text(frame.iloc[:, place]), dtype=object)


def _labelled(given: Any, key: str) -> tuple[np.ndarray, pd.DataFrame]:
    """A table's labels as text, and its other columns."""
    frame = as_frame(given, key)
    assert frame is not None
    headers = [squashed(str(header)) for header in frame.columns]
    place = headers.index(key) if key in headers else 0
    others = frame.iloc[:, [k for k in range(len(headers)) if k != place]]
    return np.asarray(as_text(frame.iloc[:, place]), dtype=object), others.reset_index(drop=True)


def _split_by_name(given: dict[str, Any], split: Split) -> bool:
    """Also split the series that go by the periods' distinct names. False if nothing needs it.

    Names of the form "SCENARIO: PERIOD" are taken apart, so that a new series may go by either.
    """
    periods, scenario = split["periods"]
    if not periods.shape[1] and _has_default_index(periods):
        return False
    names, columns = _labelled(periods, "name")
    if not (known := pd.Index(names)).is_unique:
        return True
    others = [key for key in given if key not in split and with_rows(given[key]) is not None]
    plain = {key: _labelled(given[key], "period") for key in others}
    rows = {key: known.get_indexer(pd.Index(labels)) for key, (labels, _) in plain.items()}
    named = [key for key in others if (rows[key] >= 0).all()]
    short = [name.removeprefix(f"{own}: ") for name, own in zip(names, scenario, strict=True)]
    prefixed = bool((names != np.array(short, dtype=object)).all())
    if len(split) == 1 and not (prefixed and any((own < 0).all() for own in rows.values())):
        return False
    if prefixed:
        names = np.array(short, dtype=object)
        split["periods"] = _headed(columns, "name", names), scenario
    for key in named:
        split[key] = _headed(plain[key][1], "period", names[rows[key]]), scenario[rows[key]]
    return True


def _headed(columns: pd.DataFrame, header: str, labels: np.ndarray) -> pd.DataFrame:
    return pd.concat([pd.DataFrame({header: labels}, dtype=object), columns], axis=1)


def _has_default_index(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.RangeIndex)
