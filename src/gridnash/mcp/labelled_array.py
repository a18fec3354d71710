"""Data by period whose columns have labels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.mcp.labels import Axis, paired

_ELEMENTWISE = (np.where, np.nan_to_num, np.round, np.copy)


class LabelledArray(np.ndarray[Any, np.dtype[np.float64]]):
    """An array that keeps its columns' labels through elementwise arithmetic.

    Whatever else is done to it, such as indexing, goes by position and leaves no labels.
    """

    axis: Axis | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(hasattr(value, "terms") for value in inputs if not isinstance(value, pd.Series)):
            return NotImplemented
        targets = options.get("out", ())
        if targets:
            options["out"] = tuple(map(_plain, targets))
        if method != "__call__" or ufunc.signature or ufunc.nout > 1:
            return getattr(ufunc, method)(*map(_plain, inputs), **options)
        result = _elementwise(ufunc, inputs, options)
        if not targets:
            return result
        if isinstance(targets[0], LabelledArray):
            targets[0].axis = axis_of(result)
        return targets[0]

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        ours = all(issubclass(kind, np.ndarray) for kind in types)
        if ours and function in _ELEMENTWISE and (function is not np.where or len(args) == 3):
            return _elementwise(function, args, options)
        return super().__array_function__(function, types, args, options)

    def copy(self, order: Any = "C") -> Any:
        return _carrying(np.array(self, order=order), self.axis)


def with_columns(data: Floats, source: object) -> Floats:
    """The data, with the labels of its columns if its `source` is a table that has any."""
    result: Floats = _carrying(data, axis_of(source) if isinstance(source, pd.DataFrame) else None)
    return result


def axis_of(data: object) -> Axis | None:
    if isinstance(data, LabelledArray):
        return data.axis
    if isinstance(data, pd.Series | pd.DataFrame):
        return Axis.of_table(data.axes[-1])
    return None


def _carrying(data: Any, axis: Axis | None) -> Any:
    if axis is None or np.shape(data)[-1:] != (len(axis.labels),):
        return data
    array = data.view(LabelledArray)
    array.axis = axis
    return array


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, LabelledArray | pd.Series) else value


def _elementwise(function: Callable[..., Any], inputs: Sequence[Any], options: Any) -> Any:
    arrays = [_plain(value) for value in inputs]
    axis: Axis | None = None
    labelled: list[int] = []
    for place, own in enumerate(map(axis_of, inputs)):
        if own is None:
            continue
        earlier, rows, axis = (None, None, own) if axis is None else paired(axis, own)
        if earlier is not None:
            for each in labelled:
                arrays[each] = np.asarray(arrays[each])[..., earlier]
        if rows is not None:
            arrays[place] = np.asarray(arrays[place])[..., rows]
        labelled.append(place)
    return _carrying(function(*arrays, **options), axis)
