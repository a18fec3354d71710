"""Write a folder whole or not at all, and never at the cost of a file that is not ours."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from gridnash.errors import InputError, listing


def write_whole(path: Path, data: bytes) -> None:
    """Write one file, so that `path` holds either what it held or all of `data`."""
    try:
        target = Path(os.path.realpath(path))  # A link stays a link.
        if target.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A device or a pipe must not be replaced.
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".gridnash-{uuid4().hex[:12]}.part")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None


@contextmanager
def staged(folder: Path, replaceable: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write into, and then move its files into `folder`.

    The `replaceable` files, given by relative path, make way. Any other file stays as it is.
    """
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, not a folder")
        home = folder if folder.is_dir() else folder.parent
        home.mkdir(parents=True, exist_ok=True)
        stage = home / f".gridnash-{uuid4().hex[:12]}"
        (stage / "new").mkdir(parents=True)
        try:
            yield stage / "new"
            if folder.is_dir():
                _exchange(stage, folder, replaceable)
            else:
                (stage / "new").rename(folder)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _exchange(stage: Path, folder: Path, replaceable: Collection[str]) -> None:
    new = files_in(stage / "new")
    if foreign := [name for name in new if name not in replaceable and (folder / name).exists()]:
        raise InputError(
            f"{folder}: it already has {listing(foreign)}, which this would overwrite. "
            "Choose another folder"
        )
    old = [name for name in replaceable if (folder / name).is_file()]
    moves = [(folder / name, stage / "old" / name) for name in old]
    moves += [(stage / "new" / name, folder / name) for name in new]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
    for emptied in {(folder / name).parent for name in old} - {folder}:
        with suppress(OSError):
            emptied.rmdir()
