"""Keep each finished task on disk, so that an interrupted run can go on from there."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from gridnash.errors import InputError
from gridnash.mcp import Periods, worst_residuals
from gridnash.solvers.solutions import Request, Solutions


class KeptArrays:
    """The files that one run keeps in a folder, which may hold others too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._used: list[Path] = []

    def discard(self) -> None:
        """Remove this run's files, and the folder if that leaves it empty."""
        with suppress(OSError):
            for path in self._used:
                path.unlink(missing_ok=True)
            self._folder.rmdir()

    def _file(self, name: str) -> Path:
        self._used.append(self._folder / f"gridnash-{name}.npz")
        return self._used[-1]

    def _write(self, path: Path, arrays: dict[str, Any]) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            np.savez(path, **arrays)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be written ({error.strerror})") from None


class Checkpoint(KeptArrays):
    """A file is named after its problem's numbers, and its points are certified again when read."""

    def load(self, problem: Periods, request: Request) -> Solutions | None:
        try:
            with np.load(self._path(problem, request)) as stored:
                z, may_move = stored["z"], stored["may_move"]
                solvers, failures = json.loads(stored["methods"].item())
            misses = worst_residuals(problem, z)
        except (OSError, ValueError, LookupError, EOFError, BadZipFile):
            return None
        if not (misses <= request.tolerance).all():
            return None
        return Solutions(z, misses, may_move, solvers, failures)

    def save(self, problem: Periods, request: Request, found: Solutions) -> None:
        if found.unsolved:
            return
        path = self._path(problem, request)
        methods = np.array(json.dumps([found.solvers, found.failures]))
        self._write(path, {"z": found.z, "may_move": found.may_move, "methods": methods})

    def _path(self, problem: Periods, request: Request) -> Path:
        digest, matrix = hashlib.sha256(",".join(request.methods).encode()), problem.M
        parts = (problem.varying, problem.q, problem.lower, problem.upper)
        for array in (matrix.data, matrix.indices, matrix.indptr, *(a for p in parts for a in p)):
            digest.update(array.tobytes())
        return self._file(digest.hexdigest()[:32])
