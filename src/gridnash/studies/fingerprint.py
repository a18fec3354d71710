"""A digest of users' players, code included, by which a checkpoint tells one run from another."""

import hashlib
import io
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from gridnash.errors import InputError
from gridnash.model import Player

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


def fingerprint(value: Any) -> str:
    """It is the same in every process, and changes with any attribute, method or global in use."""
    stream = io.BytesIO()
    try:
        _Recorder(stream).dump(value)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"a checkpoint cannot record the players {value!r}: {error}") from None
    return hashlib.sha256(stream.getvalue()).hexdigest()


class _Recorder(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes out a user's classes and functions, where a pickle would only name them.

    Nothing loads the stream, so `str` stands in for their constructors.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            return str, (), (value.func,)
        if isinstance(value, CodeType):  # Without its file and lines, which change no result.
            return str, (), (value.co_code, value.co_consts, value.co_names)
        if isinstance(value, type) and _is_users(value):
            own = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
            return str, (value.__qualname__,), (value.__bases__, _recordable(own))
        if isinstance(value, FunctionType) and _is_users(value):
            defaults = value.__defaults__, value.__kwdefaults__
            return str, (), (value.__code__, defaults, _recordable(_in_scope(value)))
        return super().reducer_override(value)


def _is_users(value: type | FunctionType) -> bool:
    module = str(value.__module__)
    if module.partition(".")[0] in ("gridnash", *sys.stdlib_module_names):
        return False
    if isinstance(value, type) and issubclass(value, Player):
        return True
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return module == "__main__" or not path.startswith(_LIBRARIES)


def _in_scope(function: FunctionType) -> dict[str, Any]:
    """The globals that it names, and the variables that it closes over."""
    code, known = function.__code__, function.__globals__
    found = {name: known[name] for name in _names(code) if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _recordable(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without locks, open files and the like, which hold no data of a model."""
    kept = {}
    for name, value in values.items():
        with suppress(TypeError, ValueError, cloudpickle.pickle.PicklingError):
            if not isinstance(value, type | FunctionType | cached_property):
                cloudpickle.dumps(value)
            kept[name] = value
    return kept
