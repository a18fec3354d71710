"""Paths as users give them."""

from os import PathLike
from pathlib import Path

from gridnash.errors import InputError

PathArgument = str | PathLike[str]


def as_path(value: PathArgument, role: str) -> Path:
    """Refuse empty text, which is usually an unset shell variable and would mean this folder."""
    if not isinstance(value, str | PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"{role} must be a path, not {value!r}")
    return Path(value)
