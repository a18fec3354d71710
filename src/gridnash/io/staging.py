"""Write whole or not at all, and never at the cost of a file that is not ours.

Files are written in a hidden stage, and then change places with the old ones. The folder itself
stays, as it may hold other files or be somebody's working directory. While files change places the
stage holds a journal, from which `recover` undoes an exchange that was cut short.
"""

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from uuid import uuid4

from gridnash.errors import InputError, listing

if sys.platform != "win32":
    import fcntl

_PREFIX = ".gridnash-"
_STAGES = _PREFIX + "[0-9a-f]" * 12
_JOURNAL = "journal"
_PATIENCE, _DAY = 30.0, 86_400.0  # Seconds.


def write_whole(path: Path, data: bytes, overwrite: bool = True) -> None:
    """Write one file, so that `path` holds either what it held or all of `data`."""
    with _explained(path):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A device or a pipe must not be replaced.
            return
        target = Path(os.path.realpath(path))  # A link stays a link.
        with _stage(target.parent) as stage:
            (draft := stage / "draft").write_bytes(data)
            _flush(draft)
            if target.exists():
                shutil.copymode(target, draft)
            with nullcontext() if overwrite else _alone_in(target.parent):
                if not overwrite and target.exists():
                    raise InputError(f"{path}: it already exists. Choose another name")
                draft.replace(target)


@contextmanager
def staged(folder: Path, replaceable: Callable[[], Collection[str]] = tuple) -> Iterator[Path]:
    """Yield an empty folder to write into, and then move its files into `folder`.

    `replaceable` lists the files that make way, by relative path. Any other file stays as it is.
    It is called under the folder's lock, since another run may write there until then.
    """
    recover(folder)
    with _explained(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, not a folder")
        in_place = folder.is_dir()
        with _stage(folder if in_place else folder.parent) as stage:
            (new := stage / "new").mkdir()
            yield new
            for name in files_in(new):
                _flush(new / name)
            if in_place:
                _exchange(stage, replaceable)
            elif not _became(new, folder):
                with _stage(folder) as inner:
                    new.rename(inner / "new")
                    _exchange(inner, replaceable)


def _became(new: Path, folder: Path) -> bool:
    """Rename `new`, unless another run has made the folder in the meantime."""
    if folder.is_dir():
        return False
    try:
        new.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
        return False
    return True


def recover(path: Path) -> None:
    """Undo any write that was cut short in this folder, or in the one that holds `path`."""
    for folder in (path, Path(os.path.realpath(path)).parent):
        with _explained(folder, "a write was cut short here, and cannot be undone"):
            if _interrupted(folder):
                with _alone_in(folder):  # A writer that is alive finishes first.
                    _undo_all(folder)


def files_in(folder: Path) -> list[str]:
    """Another run's stage may vanish during the walk, which `os.walk` allows."""
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


@contextmanager
def _explained(path: Path, problem: str = "cannot be written") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {problem} ({error.strerror or error})") from None


@contextmanager
def _stage(home: Path) -> Iterator[Path]:
    """A hidden folder in `home`, whose lock tells others that its writer is alive."""
    home.mkdir(parents=True, exist_ok=True)
    stage = home / f"{_PREFIX}{uuid4().hex[:12]}"
    with ExitStack() as held:
        with _locked(home, _PATIENCE) as won:
            if won is not False:
                _undo_all(home)
                _clear_abandoned(home)
            stage.mkdir(parents=True)  # Another run may just have removed its empty checkpoints.
            held.enter_context(_locked(stage))
        try:
            yield stage
        finally:
            if not (stage / _JOURNAL).exists():  # Otherwise it still holds earlier files.
                shutil.rmtree(stage, ignore_errors=True)


def _exchange(stage: Path, replaceable: Callable[[], Collection[str]]) -> None:
    with _alone_in(stage.parent):
        _undo_all(stage.parent)
        _swap(stage, replaceable())


def _swap(stage: Path, replaceable: Collection[str]) -> None:
    """All the old files go before any new one comes, and a summary comes last."""
    folder = stage.parent
    new = sorted(files_in(stage / "new"), key=lambda name: name.endswith(".json"))
    if foreign := [n for n in new if n not in replaceable and os.path.lexists(folder / n)]:
        raise InputError(
            f"{folder}: it already has {listing(foreign)}, which this would overwrite. "
            "Choose another folder"
        )
    old = [name for name in dict.fromkeys(replaceable) if (folder / name).is_file()]
    digests = {name: _digest(stage / "new" / name) for name in new}
    (draft := stage / "draft").write_text(json.dumps(digests), encoding="utf-8")
    _flush(draft)
    try:
        draft.rename(stage / _JOURNAL)
        for name in old:
            _move(folder / name, stage / "old" / name)
        for name in new:
            _move(stage / "new" / name, folder / name)
    except BaseException:
        _undo(stage, digests)
        raise
    _prune(folder, old)
    (stage / _JOURNAL).unlink()


def _interrupted(folder: Path) -> list[Path]:
    try:
        return [stage for stage in folder.glob(_STAGES) if (stage / _JOURNAL).is_file()]
    except OSError:  # What cannot be listed is for its reader to report.
        return []


def _undo_all(folder: Path) -> None:
    for stage in _interrupted(folder):
        _undo(stage, _journal(stage))
        shutil.rmtree(stage, ignore_errors=True)


def _journal(stage: Path) -> dict[str, str]:
    """The new files' digests. A folder may come from anyone, so no move may lead out of it."""
    with suppress(ValueError, RuntimeError):
        digests = json.loads((stage / _JOURNAL).read_bytes())
        if isinstance(digests, dict):
            names = [*digests, *files_in(stage / "old")]
            paths = [
                root / n for root in (stage.parent, stage / "old", stage / "new") for n in names
            ]
            if all(path.parent.resolve().is_relative_to(stage.parent.resolve()) for path in paths):
                return digests
    raise InputError(
        f"{stage}: a write was cut short, and its journal is damaged. Move back what is in "
        f"{stage / 'old'}, and delete {stage.name}"
    )


def _undo(stage: Path, digests: dict[str, str]) -> None:
    """Take back the new files, then put back the old. It may itself be cut short, and run again."""
    folder = stage.parent
    for name, digest in digests.items():
        arrived = not (stage / "new" / name).exists() and (folder / name).is_file()
        if arrived and _digest(folder / name) == digest:  # If it was edited, it is not ours.
            _move(folder / name, stage / "new" / name)
    old = sorted(files_in(stage / "old"), key=lambda name: name.endswith(".json"))
    if blocked := [name for name in old if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: a write was cut short, and {listing(blocked)} changed since. "
            "Move that out of the folder, and the earlier files will be put back"
        )
    for name in old:
        _move(stage / "old" / name, folder / name)
    _prune(folder, digests)
    (stage / _JOURNAL).unlink(missing_ok=True)


def _clear_abandoned(home: Path) -> None:
    """Remove the stages of writers that died. Without locks, only their age tells."""
    for stage in list(home.glob(_STAGES)):
        with suppress(OSError), _locked(stage) as free:
            if free or (free is None and time.time() - stage.stat().st_mtime > _DAY):
                shutil.rmtree(stage)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    with _locked(folder, _PATIENCE) as won:
        if won is False:
            raise InputError(f"{folder}: another run has kept it locked for {_PATIENCE:g} seconds")
        yield


@contextmanager
def _locked(folder: Path, patience: float = 0.0) -> Iterator[bool | None]:
    """Yield whether the folder's lock was won, or None on a system that cannot lock it."""
    won, deadline = None, time.monotonic() + patience
    with ExitStack() as held:
        if sys.platform != "win32":
            with suppress(OSError):
                held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
                while won is None:
                    try:
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        won = True
                    except BlockingIOError:
                        if time.monotonic() >= deadline:
                            won = False
                        else:
                            time.sleep(0.01)
        yield won


def _move(source: Path, target: Path) -> None:
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True)
    source.rename(target)


def _prune(folder: Path, names: Collection[str]) -> None:
    """Remove the subfolders that these files left empty."""
    for emptied in sorted({up for name in names for up in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / emptied).rmdir()


def _flush(path: Path) -> None:
    """Some file systems say that the disk is full only now."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
