"""Refuse a Parquet file that is too large, from its footer, before any of it is unpacked.

Arrow's own view of a footer aborts the process if that is damaged, so it is decoded here. It is a
structure in Thrift's compact protocol, whose fields are numbered in Parquet's `parquet.thrift`.
"""

from pathlib import Path
from typing import Any

from gridnash.errors import InputError
from gridnash.io import limits

_MAGIC = b"PAR1"
_SCHEMA, _ROWS, _GROUPS = 2, 3, 4  # Of FileMetaData.
_TYPE, _NAME, _CHILDREN = 1, 4, 5  # Of SchemaElement. ColumnMetaData has _TYPE too.
_CHUNKS, _GROUP_ROWS = 1, 3  # Of RowGroup.
_DETAILS = 3  # Of ColumnChunk.
_CODEC, _VALUES, _UNPACKED = 4, 5, 6  # Of ColumnMetaData.
# None, and Snappy, which expands at most 22 times whatever sizes a file declares.
_BOUNDED_CODECS = (0, 1)
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


def screen(data: bytes, path: Path) -> int:
    """Returns the number of rows. Damage raises `ValueError`."""
    length = int.from_bytes(data[-8:-4], "little")
    if not (data.startswith(_MAGIC) and data.endswith(_MAGIC) and length <= len(data) - 12):
        raise ValueError("it has no footer")
    limits.check(length, limits.PARQUET_FOOTER_BYTES, "bytes in its footer", path)
    try:
        return _check(_Decoder(data[-8 - length : -8]).value(_STRUCT, 0), len(data), path)
    except (LookupError, TypeError, AttributeError):
        raise ValueError("its footer cannot be read") from None


def _check(footer: dict[int, Any], size: int, path: Path) -> int:
    rows: int = footer[_ROWS]
    columns = footer[_SCHEMA][1:]
    for column in (column for column in columns if column.get(_CHILDREN)):
        name = column[_NAME].decode(errors="replace")
        raise InputError(f"{path}: the column {name!r} is nested, and must hold text or numbers")
    limits.check(len(columns), limits.COLUMNS, "columns", path)
    limits.check(rows * len(columns), limits.CELLS, "cells", path)
    if rows * len(columns) > max(limits.SPARSE_CELLS, limits.SPARSITY * size):
        raise limits.beyond(limits.SPARSITY, "cells for each byte of a large table", path)
    if sum(abs(group[_GROUP_ROWS]) for group in footer[_GROUPS]) != rows:
        raise ValueError("it has not as many rows as it declares")
    unpacked = 0
    for group in footer[_GROUPS]:
        chunks = [chunk[_DETAILS] for chunk in group[_CHUNKS]]
        if [chunk[_VALUES] for chunk in chunks] != [group[_GROUP_ROWS]] * len(columns):
            raise ValueError("it has not one value for each row and column")
        if [chunk[_TYPE] for chunk in chunks] != [column[_TYPE] for column in columns]:
            raise ValueError("a column has not the type that it declares")
        if any(chunk[_CODEC] not in _BOUNDED_CODECS for chunk in chunks):
            raise InputError(
                f"{path}: it is compressed in a way that could unpack to any size. "
                "Save it with snappy, or without compression"
            )
        unpacked += sum(abs(chunk[_UNPACKED]) for chunk in chunks)
    limits.check(unpacked, limits.TABLE_BYTES, "bytes when unpacked", path)
    return rows


class _Decoder:
    """A structure becomes a dict by the numbers of its fields."""

    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def value(self, kind: int, depth: int) -> Any:
        if _I16 <= kind <= _I64:
            zigzag = self._varint()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind == _STRUCT and depth < limits.NESTING:
            return self._fields(depth + 1)
        if kind in (_LIST, _SET) and depth < limits.NESTING:
            count, item = divmod(self._byte(), 16)
            count = self._varint() if count == 15 else count
            return [self.value(item, depth + 1) for _ in range(count)]
        if _TRUE <= kind <= _BYTE:
            return self._byte()
        if kind not in (_BINARY, _DOUBLE):
            raise TypeError(kind)
        length = self._varint() if kind == _BINARY else 8
        self._place += length
        if self._place > len(self._data):
            raise IndexError(self._place)
        return self._data[self._place - length : self._place]

    def _fields(self, depth: int) -> dict[int, Any]:
        fields: dict[int, Any] = {}
        number = 0
        while head := self._byte():
            step, kind = divmod(head, 16)
            number = number + step if step else self.value(_I16, depth)
            if number in fields or not 0 < number < 2**15:  # Arrow might take it for another.
                raise KeyError(number)
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self.value(kind, depth)
        return fields

    def _varint(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise IndexError(self._place)

    def _byte(self) -> int:
        self._place += 1
        return self._data[self._place - 1]
