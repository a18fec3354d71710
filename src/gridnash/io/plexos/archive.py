"""Read a solution archive: its XML is the index, and its BIN files hold the values."""

from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZipFile, ZipInfo

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.io import limits
from gridnash.io.packed import Damaged, check_entry, check_xml_entry, opened
from gridnash.io.plexos.series import NAME, PERIODS, Query, long_table, select
from gridnash.io.plexos.solution_index import series_of, times_of
from gridnash.io.plexos.solution_xml import read_tables

_CHUNK = 2**22


def read_archive(path: Path, query: Query) -> pd.DataFrame:
    with opened(path, "archive") as archive:
        return _read(archive, path, query)


def _read(archive: ZipFile, path: Path, query: Query) -> pd.DataFrame:
    period = PERIODS.index(query.period)
    xml = _solution(archive, path)
    binaries = {PurePosixPath(entry.filename).name.lower(): entry for entry in archive.infolist()}
    if binary := binaries.get(f"t_data_{period}.bin"):
        # Values can all be zero, so no compression is too good.
        check_entry(binary, limits.ARCHIVE_BIN_BYTES, path)
    with archive.open(xml) as stream:
        tables = read_tables(stream, str(path))
    held = set(tables["t_key_index"]["period_type_id"].unique())
    if period not in held:
        others = listing(name for number, name in enumerate(PERIODS) if number in held)
        raise InputError(f"{path}: there are no {query.period} results; it has {others or 'none'}")
    if not binary:
        raise Damaged(f"t_data_{period}.BIN is missing")
    series = select(series_of(tables, period), query, path)
    _check_places(series, binary)
    if (count := sum(series["length"].tolist())) > limits.ARCHIVE_VALUES:
        raise InputError(
            f"{path}: {count:,} values are more than the {limits.ARCHIVE_VALUES:,} that are read "
            "at once. Choose some with properties=, phase= or period="
        )
    which = np.repeat(np.arange(len(series)), series["length"])
    times = times_of(tables, period, series, which)
    with archive.open(binary) as stream:
        values = _values(stream, series)
    return long_table(series, which, times, values)


def _solution(archive: ZipFile, path: Path) -> ZipInfo:
    found = [
        entry
        for entry in archive.infolist()
        if entry.filename.lower().endswith(".xml") and not entry.filename.startswith("__MACOSX")
    ]
    found = [entry for entry in found if entry.filename.lower().endswith("solution.xml")] or found
    if len(found) != 1:
        raise InputError(
            f"{path}: a solution archive holds one 'Model <name> Solution.xml', but this holds "
            + (listing(entry.filename for entry in found or archive.infolist()) or "nothing")
        )
    xml = found[0]
    check_xml_entry(xml, limits.ARCHIVE_XML_BYTES, path)
    return xml


def _check_places(series: pd.DataFrame, binary: ZipInfo) -> None:
    position, length, offset = series["position"], series["length"], series["period_offset"]
    room = (binary.file_size - position) // 8
    outside = (position < 0) | (position % 8 != 0) | (length < 0) | (length > room) | (offset < 0)
    if outside.any():
        key = series["key_id"][outside].iloc[0]
        raise Damaged(f"the values of key {key} do not lie within {binary.filename}")
    # A series may come in several pieces, but they must not cover a period twice.
    ordered = series.assign(end=offset + length).sort_values("period_offset")
    twice = ordered["period_offset"] < ordered.groupby(NAME)["end"].shift()
    if twice.any():
        raise Damaged(f"it lists {' '.join(ordered[twice].iloc[0][NAME])} twice")


def _values(stream: IO[bytes], series: pd.DataFrame) -> Floats:
    """Read in one pass. Keys can share bytes, and to seek back would unpack the file afresh."""
    sizes = 8 * series["length"].to_numpy()
    places = zip(series["position"], sizes.tolist(), (sizes.cumsum() - sizes).tolist(), strict=True)
    values = bytearray(int(sizes.sum()))
    start, window = 0, b""
    for position, size, target in sorted(places):
        _skip(stream, position - start - len(window))
        start, window = position, window[position - start :]
        window += stream.read(max(size - len(window), 0))
        if len(window) < size:
            raise EOFError
        values[target : target + size] = window[:size]
    _skip(stream, limits.ARCHIVE_BIN_BYTES)  # The checksum is tested at the end of the file.
    return np.frombuffer(values, "<f8")


def _skip(stream: IO[bytes], count: int) -> None:
    while count > 0 and (chunk := stream.read(min(count, _CHUNK))):
        count -= len(chunk)
