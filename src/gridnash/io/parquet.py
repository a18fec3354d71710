"""A result's tables as Parquet files: labels as text, and then the columns as they are."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.io import limits
from gridnash.io.labelled import Labelled, Labels, arrow_values
from gridnash.io.parquet_screen import screen
from gridnash.io.text import read_bytes


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    """`pandas.read_parquet` gives it back with its index."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    headers, index = list(map(str, frame.columns)), frame.index
    fields, labels = [], []
    for k, name in enumerate(map(str, index.names)):
        while name in headers or name in fields:  # A bus may be called "period".
            name += "_"
        fields.append(name)
        labels.append(_as_text(index.get_level_values(k)))
    if (frame.dtypes == np.float64).all():
        columns = [pa.array(column) for column in np.asfortranarray(frame.to_numpy(float)).T]
    else:
        columns = [_as_column(cells) for _, cells in frame.items()]
    described = [
        {"name": str(name), "field_name": field, "pandas_type": "unicode", "numpy_type": "object"}
        | {"metadata": None}
        for name, field in zip(index.names, fields, strict=True)
    ]
    layout = {"index_columns": fields, "column_indexes": [], "columns": described}
    columns = [*labels, *columns]
    named = zip([*fields, *headers], columns, strict=True)
    kinds = [pa.field(name, column.type, nullable=False) for name, column in named]
    table = pa.table(columns, schema=pa.schema(kinds, {"pandas": json.dumps(layout)}))
    # Numbers get no dictionary, so that the file has a byte for each few cells, as `screen` asks.
    with path.open("wb") as file:
        pq.write_table(
            table,
            file,
            compression="snappy",
            use_dictionary=fields,
            write_statistics=False,
            write_page_checksum=True,
        )


def _as_column(cells: pd.Series) -> Any:
    import pyarrow as pa

    numeric = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiub"
    return pa.array(cells.to_numpy()) if numeric else _as_text(cells)


def _as_text(cells: pd.Series | pd.Index) -> Any:
    import pyarrow as pa

    if isinstance(cells.dtype, pd.StringDtype):
        return pa.array(cells.array).cast(pa.string()).fill_null("")
    texts = [str(cell) for cell in cells.to_numpy(dtype=object, na_value="").tolist()]
    return pa.array(texts, pa.string())


def read_parquet(path: Path, labels: list[str]) -> Labelled:
    """It must have a column of text for each of the `labels`, and numbers in all the others."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    data = read_bytes(path, limits.TABLE_BYTES)
    try:
        rows = screen(data, path)
        # A copy: a thread of Arrow's that let go of Python's bytes during its exit would abort it.
        buffer = pa.allocate_buffer(len(data))
        pa.FixedSizeBufferWriter(buffer).write(data)
        declared = pq.ParquetFile(pa.BufferReader(buffer))
        texts, numbers = _columns(path, declared.schema_arrow, labels)
        file = pq.ParquetFile(
            pa.BufferReader(buffer),
            metadata=declared.metadata,
            read_dictionary=texts,
            page_checksum_verification=True,
        )
        table = file.read(use_threads=False).select([*texts, *numbers])
        table.validate(full=True)
        if table.num_rows != rows:
            raise ValueError("it has not as many rows as it declares")
        columns = [_labels(path, table, k) for k in range(len(texts))]
        kinds = [
            (f.name, f.type if k < len(texts) else pa.float64()) for k, f in enumerate(table.schema)
        ]
        if not table.schema.equals(floats := pa.schema(kinds)):
            table = table.cast(floats)
        headers = [name.rstrip("_") for name in table.column_names[: len(texts)]]
        values = arrow_values(table, len(texts))
        return Labelled([*headers, *table.column_names[len(texts) :]], columns, values)
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = "".join(filter(str.isprintable, str(error).partition("\n")[0]))[:200]
        raise InputError(f"{path}: it is damaged, cut off or not Parquet ({cause})") from None


def _columns(path: Path, schema: Any, labels: list[str]) -> tuple[list[int], list[int]]:
    """The places of the text, in the order of `labels`, and of the numbers.

    pandas saves an index last, so a table that it saved again has its labels there.
    """
    from pyarrow import types

    texts, numbers = [], []
    for place, (name, kind) in enumerate(zip(schema.names, schema.types, strict=True)):
        if types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind):
            numbers.append(place)
            continue
        held = kind.value_type if types.is_dictionary(kind) else kind
        if not (types.is_string(held) or types.is_large_string(held)):
            raise InputError(f"{path}: the column {name!r} holds {kind}, not text or numbers")
        texts.append((labels.index(key) if (key := name.rstrip("_")) in labels else np.inf, place))
    if len(texts) != len(labels):
        found = listing([schema.names[place] for _, place in texts]) or "none"
        raise InputError(f"{path}: its columns of text must be {listing(labels)}, but are {found}")
    return [place for _, place in sorted(texts)], numbers


def _labels(path: Path, table: Any, place: int) -> Labels:
    column, name = table.column(place), table.column_names[place]
    if column.null_count:
        row = column.is_null().index(True).as_py() + 1
        raise InputError(f"{path}, row {row}: {name} is missing")
    labels = Labels.of_arrow(column)
    # One long name could stand in every row at no cost to the file.
    lengths = np.array([len(name) for name in labels.names], dtype=int)
    limits.check(lengths.max(initial=0), csv.field_size_limit(), "characters in a name", path)
    limits.check(lengths[labels.codes].sum(), limits.TABLE_BYTES, "bytes when unpacked", path)
    return labels
