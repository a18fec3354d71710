"""Where a long command runs, and where it keeps what is finished."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from gridnash._paths import as_path
from gridnash.errors import InputError

_SECONDS_TO_CONNECT = 10


def checkpoint_beside(out: str | None) -> str | None:
    return None if out is None else f"{as_path(out, '--out').resolve()}.progress"


def connected(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs gridnash's dask extra: pip install '.[dask]'") from None
    try:
        client: AbstractContextManager[Any] = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    return client
