"""A table of labels and then numbers, as the readers of large files give it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints


class Labels(NamedTuple):
    """A column of text, whose cells are `names[codes]`. A year repeats each name many times."""

    names: list[str]
    codes: Ints

    @staticmethod
    def of(cells: NDArray[Any]) -> "Labels":
        codes, names = pd.factorize(cells)
        return Labels(names.tolist(), codes)

    @staticmethod
    def of_arrow(column: Any) -> "Labels":
        """From an Arrow column of dictionary type, without nulls."""
        whole = column.combine_chunks()
        return Labels(whole.dictionary.to_pylist(), whole.indices.to_numpy().astype(np.intp))

    @property
    def cells(self) -> NDArray[Any]:
        return np.array(self.names, dtype=object)[self.codes]


class Labelled(NamedTuple):
    """`headers` are those of the `labels`, and then those of the columns of `values`."""

    headers: list[str]
    labels: list[Labels]
    values: Floats


def as_index(labels: list[Labels], names: list[str]) -> pd.Index:
    if len(labels) == 1:
        index: pd.Index = pd.Index(labels[0].cells, name=names[0], dtype=str)
        return index
    levels: list[Any] = []
    codes: list[Any] = []
    for column in labels:
        places, level = pd.Index(column.names, dtype=str).factorize(sort=True)
        levels.append(level)
        codes.append(places[column.codes])
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def arrow_values(table: Any, first: int) -> Floats:
    """An Arrow table's columns from the `first` on, with NaN for null."""
    values = np.empty((table.num_rows, table.num_columns - first), order="F")
    row = 0
    for batch in table.select(range(first, table.num_columns)).to_batches() if values.size else ():
        if batch.num_rows:
            values[row : row + batch.num_rows] = batch.to_tensor(null_to_nan=True, row_major=False)
        row += batch.num_rows
    return values
