"""A Python file of the user's own players. Only an explicit request runs one."""

import runpy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from gridnash.case import Case
from gridnash.errors import InputError, where_it_arose
from gridnash.io.reading import read_case


class PlayersFile:
    """Runs the file once, before the case is read. Without a path, there are no players."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._names: dict[str, Any] = {"players": []}
        if path is None:
            return
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
        with _blamed(path):
            self._names = runpy.run_path(str(path))

    @property
    def declaring(self) -> list[Any]:
        """What may declare tables: the file's classes, and its players if it lists them."""
        listed = self._names.get("players")
        classes = [value for value in self._names.values() if isinstance(value, type)]
        players = listed if isinstance(listed, list | tuple) else ()
        return [*classes, *(player for player in players if hasattr(player, "kkt"))]

    def players(self, case: Case) -> list[Any]:
        """The file's `players`: a list, or a function from the case to a list."""
        return _made(self._path, self._names.get("players"), case)

    def for_any_case(self, case: Case) -> list[Any] | Callable[[Case], list[Any]]:
        """Its list, or its function, for whatever solves changed copies of the case.

        The function holds nothing else of the file, so it can go to worker processes.
        """
        players = self._names.get("players")
        return partial(_made, self._path, players) if callable(players) else self.players(case)


def _made(path: Path | None, players: Any, case: Case) -> list[Any]:
    with _blamed(path):
        players = players(case) if callable(players) else players
        if isinstance(players, Iterable):
            return list(players)
    raise InputError(f"{path}: it must define `players`, a list of them or a function of the case")


@contextmanager
def _blamed(path: Path | None) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{path}{where_it_arose(error)}") from error


def read_players(path: Path | None, case: Case) -> list[Any]:
    """For a case that is already open, such as a stored result's."""
    return PlayersFile(path).players(case)


def read_case_and_players(source: str, path: Path | None, **changes: Any) -> tuple[Case, list[Any]]:
    file = PlayersFile(path)
    case = read_case(source, tables_of=file.declaring, **changes)
    return case, file.players(case)


def read_for_study(
    source: str, path: Path | None, **changes: Any
) -> tuple[Case, list[Any] | Callable[[Case], list[Any]]]:
    """As `read_case_and_players`, but a function of the case stays one."""
    file = PlayersFile(path)
    case = read_case(source, tables_of=file.declaring, **changes)
    return case, file.for_any_case(case)
