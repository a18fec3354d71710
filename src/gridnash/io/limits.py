"""How large a file may be. Each limit is well above real use, and docs/reference/input-files.md
lists them.
"""

from gridnash.errors import InputError

MIB, GIB = 2**20, 2**30

TABLE_BYTES = 2 * GIB
ROW_LENGTH = 16 * MIB
COLUMNS = 200_000
CELLS = 200_000_000
SPARSE_CELLS, SPARSITY = 5_000_000, 16  # A larger table must state one cell in this many.
EMPTY_ROWS = 2**20  # A whole sheet.
MATPOWER_BYTES = 128 * MIB
MATPOWER_LINES = 4_000_000
MAT_BYTES = 256 * MIB  # Packed and unpacked.
MAT_VALUES = 30_000_000
MAT_ELEMENTS = 500_000
MAT_VARIABLES = 10_000
TOML_BYTES = 4 * MIB
JSON_BYTES = 32 * MIB
PARQUET_FOOTER_BYTES = 64 * MIB
NESTING = 32

NETCDF_BYTES = 4 * GIB
NETCDF_VALUES_A_BYTE = 16  # Above SPARSE_CELLS. PyPSA-Eur's files hold about one value in 8 bytes.
NETCDF_SECONDS = 5  # Of the processor's time, and 2 more for each MiB.

ZIP_DIRECTORY_BYTES = 4 * MIB
COMPRESSION = 200  # Real XML shrinks about 30 times.
XML_ROW_BYTES = 4 * MIB
XML_NAMES = 10_000

WORKBOOK_BYTES = 512 * MIB
WORKBOOK_CELLS = 10_000_000
WORKBOOK_OTHER_ELEMENTS = 1_000_000
OUTPUT_CELLS = 20_000_000  # In the workbook of a result, which then has about 200 MB.

ARCHIVE_XML_BYTES = 8 * GIB
ARCHIVE_BIN_BYTES = 128 * GIB
ARCHIVE_VALUES = 100_000_000

DATABASE_XML_BYTES = 2 * GIB
DATABASE_ROWS = 10_000_000
DATABASE_BANDS = 1000
DATABASE_PERIODS = 1_100_000  # Ten years in steps of five minutes.


def check(count: int, limit: int, things: str, where: object) -> None:
    if count > limit:
        raise beyond(limit, things, where)


def check_shape(rows: int, columns: int, stated: int, where: object) -> None:
    """Call it before gaps are filled, so that a small file cannot ask for a huge table."""
    check(rows * columns, CELLS, "cells", where)
    if rows * columns > max(SPARSE_CELLS, SPARSITY * stated):
        raise InputError(
            f"{where}: it is beyond the limit of {SPARSE_CELLS:,} cells in a table that is mostly "
            f"gaps: {rows:,} rows by {columns:,} columns hold only {stated:,} cells"
        )


def beyond(limit: int, things: str, where: object) -> InputError:
    return InputError(f"{where}: it is beyond the limit of {limit:,} {things}")
