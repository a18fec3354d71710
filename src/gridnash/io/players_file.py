"""A Python file of the user's own players. Only an explicit request runs one."""

import runpy
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridnash.case import Case
from gridnash.errors import InputError, where_it_arose


def read_players(path: Path | None, case: Case) -> list[Any]:
    """The file's `players`: a list, or a function from the case to a list."""
    if path is None:
        return []
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        players = runpy.run_path(str(path)).get("players")
        players = players(case) if callable(players) else players
        if isinstance(players, Iterable):
            return list(players)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{path}{where_it_arose(error)}") from error
    raise InputError(f"{path}: it must define `players`, a list of them or a function of the case")
