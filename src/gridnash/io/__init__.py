"""Files: one module for each format."""

from gridnash.io.reading import read_case
from gridnash.io.result_folder import read_result, write_result
from gridnash.io.writing import write_case

__all__ = ["read_case", "read_result", "write_case", "write_result"]
