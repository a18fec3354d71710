"""PATH's C interface (Dirkse, Ferris and Munson), as versions 4.7 and 5 share it."""

import ctypes as c
import os
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import UNCERTIFIED, GaveUp

LICENCE_LIMIT = (
    "PATH's licence does not cover {variables:,} variables and {entries:,} non-zeros. Without a "
    "licence in PATH_LICENSE_STRING, it takes 300 and 2,000"
)
_INFINITY = 1e20
_LICENCE_ERROR = 12
_ENDINGS = {
    1: UNCERTIFIED,
    2: "it made no progress",
    3: "it reached its limit of major iterations",
    4: "it reached its limit of minor iterations",
    5: "it ran out of time",
    6: "it was interrupted",
    9: "it found the problem infeasible",
}
_INTS, _DOUBLES = c.POINTER(c.c_int), c.POINTER(c.c_double)
_Size = c.CFUNCTYPE(None, c.c_void_p, _INTS, _INTS)
_Bounds = c.CFUNCTYPE(None, c.c_void_p, c.c_int, _DOUBLES, _DOUBLES, _DOUBLES)
_Function = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_int, _DOUBLES, _DOUBLES)
_Jacobian = c.CFUNCTYPE(
    c.c_int, c.c_void_p, c.c_int, _DOUBLES, c.c_int, _DOUBLES, _INTS, _INTS, _INTS, _INTS, _DOUBLES
)
_Print = c.CFUNCTYPE(None, c.c_void_p, c.c_int, c.c_char_p)
_Flush = c.CFUNCTYPE(None, c.c_void_p, c.c_int)


class _Interface(c.Structure):
    # The optional callbacks differ between builds. All are null, with room to spare.
    _fields_ = (
        ("data", c.c_void_p),
        ("problem_size", _Size),
        ("bounds", _Bounds),
        ("function", _Function),
        ("jacobian", _Jacobian),
        ("optional", c.c_void_p * 16),
    )


class _Output(c.Structure):
    _fields_ = (("data", c.c_void_p), ("print", _Print), ("flush", _Flush))


_SILENCE = _Output(None, _Print(lambda *_: None), _Flush(lambda *_: None))


@cache
def _loaded(path: str) -> c.CDLL:
    try:
        library = c.CDLL(path)
        library.Options_Create.restype = library.MCP_Create.restype = c.c_void_p
        library.MCP_GetX.restype = _DOUBLES
        library.Output_SetInterface(c.byref(_SILENCE))
    except (OSError, AttributeError) as error:
        raise GaveUp(f"GRIDNASH_PATH_LIBRARY does not name a usable PATH ({error})") from None
    return library


def solve_by_library(path: str, lcp: LCP, chosen: dict[str, float]) -> tuple[Floats, str]:
    """PATH's last point, and how it ended. The caller must hold the lock."""
    library, matrix, size = _loaded(path), sp.csc_array(lcp.M), lcp.size
    if (licence := os.environ.get("PATH_LICENSE_STRING")) and hasattr(library, "License_SetString"):
        library.License_SetString(licence.encode())
    room = max(matrix.nnz, 1)
    if not library.Path_CheckLicense(size, room):
        raise GaveUp(LICENCE_LIMIT.format(variables=size, entries=matrix.nnz))
    interface = _interface(lcp, matrix, room)
    options = c.c_void_p(library.Options_Create())
    library.Path_AddOptions(options)
    library.Options_Default(options)
    for name, value in chosen.items():
        library.Options_Set(options, f"{name} {value}".encode())
    problem = c.c_void_p(library.MCP_Create(size, room))
    try:
        library.MCP_SetInterface(problem, c.byref(interface))
        status = library.Path_Solve(problem, (c.c_double * 128)())  # A zeroed `Information`.
        z = np.ctypeslib.as_array(library.MCP_GetX(problem), (size,)).copy()
    finally:
        library.MCP_Destroy(problem)
        library.Options_Destroy(options)
    if status == _LICENCE_ERROR:
        raise GaveUp(LICENCE_LIMIT.format(variables=size, entries=matrix.nnz))
    return z, _ENDINGS.get(status, f"it ended with status {status}")


def _interface(lcp: LCP, matrix: sp.csc_array, room: int) -> _Interface:
    def fill(pointer: Any, values: Any) -> None:
        if len(values):
            np.ctypeslib.as_array(pointer, (len(values),))[:] = values

    def problem_size(_: int, size: Any, entries: Any) -> None:
        size[0], entries[0] = lcp.size, room

    def bounds(_: int, size: int, z: Any, lower: Any, upper: Any) -> None:
        fill(z, np.clip(0.0, lcp.lower, lcp.upper))
        fill(lower, np.maximum(lcp.lower, -_INFINITY))
        fill(upper, np.minimum(lcp.upper, _INFINITY))

    def function(_: int, size: int, z: Any, values: Any) -> int:
        fill(values, lcp.conditions(np.ctypeslib.as_array(z, (size,))))
        return 0

    def jacobian(_: int, size: int, z: Any, wants_values: int, values: Any, *sparse: Any) -> int:
        count, starts, lengths, rows, entries = sparse
        count[0] = matrix.nnz
        fill(starts, matrix.indptr[:-1] + 1)  # PATH counts from 1.
        fill(lengths, np.diff(matrix.indptr))
        fill(rows, matrix.indices + 1)
        fill(entries, matrix.data)
        return function(_, size, z, values) if wants_values else 0

    callbacks = _Size(problem_size), _Bounds(bounds), _Function(function), _Jacobian(jacobian)
    return _Interface(None, *callbacks)
