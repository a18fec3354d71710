"""Keep each cleared window on disk, so that an interrupted run can go on from there."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from gridnash._version import __version__
from gridnash.engine.clearing import Clearing, Options, assemble_market
from gridnash.errors import InputError
from gridnash.mcp import pieces, residuals
from gridnash.model import Instance, name_of
from gridnash.model.instance import Beliefs
from gridnash.model.window import Rolling
from gridnash.results import Ledger
from gridnash.solvers import Solutions
from gridnash.solvers.checkpoint import KeptArrays


class WindowCheckpoint(KeptArrays):
    """A file is named after its case and its run, and its point is certified again when read."""

    _run = ""

    def begin(self, whole: Instance, rolling: Rolling, options: Options) -> None:
        case, players = whole.case, list(map(name_of, whole.players))
        settings = replace(case.settings, market="")  # The rules and the players stand for it.
        run = __version__, settings, whole.rules, players, rolling, list(options.methods)
        digest = hashlib.sha256(repr(run).encode())
        for name, table in (case.frames | case.series).items():
            digest.update(repr((name, list(table))).encode())
            digest.update(pd.util.hash_pandas_object(table).to_numpy().tobytes())
        self._run = digest.hexdigest()[:32]

    def load(self, number: int, instance: Instance, tolerance: float) -> Clearing | None:
        try:
            with self._path(number).open("rb") as file, np.load(file) as stored:
                return _certified(dict(stored), instance, tolerance)
        except (OSError, ValueError, LookupError, EOFError, BadZipFile, InputError):
            return None

    def save(self, number: int, cleared: Clearing) -> None:
        found, beliefs = cleared.solutions, cleared.instance.beliefs or Beliefs()
        columns = None if beliefs.weights is None else list(beliefs.weights)
        arrays: dict[str, Any] = {
            "z": found.z,
            "open_prices": cleared.open_prices,
            "monitored": cleared.instance.monitored,
            "texts": np.array(json.dumps([found.solvers, found.failures, columns])),
        }
        arrays |= {
            name: np.asarray(own) for name, own in beliefs._asdict().items() if own is not None
        }
        self._write(self._path(number), arrays)

    def _path(self, number: int) -> Path:
        return self._file(f"{self._run}-window-{number}")


def _certified(stored: dict[str, Any], instance: Instance, tolerance: float) -> Clearing | None:
    solvers, failures, columns = json.loads(stored["texts"].item())
    weights = None if columns is None else pd.DataFrame(stored["weights"], columns=columns)
    beliefs = Beliefs(weights, stored.get("zones"), stored.get("allowances"))
    assembly = assemble_market(replace(instance, beliefs=beliefs, monitored=stored["monitored"]))
    problem, z = assembly.problem.periods, stored["z"]
    if z.shape != (len(problem), problem.size):
        return None
    misses = np.zeros(len(z))
    for piece in pieces(problem):
        misses[piece.rows] = residuals(piece.stated(), piece.flat(z)).max()
    if not (misses <= tolerance).all():
        return None
    found = Solutions.empty(*z.shape)
    found = replace(found, z=z, residuals=misses, solvers=solvers, failures=failures)
    return Clearing(Ledger(assembly, z), found, stored["open_prices"], {})
