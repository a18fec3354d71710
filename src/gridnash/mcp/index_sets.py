"""The sets of periods in each of which a variable has one value."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.errors import InputError, unknown_choice

Per: TypeAlias = Literal["period", "day", "scenario", "horizon"]

_SETS = get_args(Per)
_DAY = 24.0


def index_set(per: Per, once: bool = False) -> Per:
    """`once` is another way to say per="horizon"."""
    if per not in _SETS:
        raise InputError(unknown_choice("index set", per, _SETS))
    if once and per not in ("period", "horizon"):
        raise InputError(f"once=True means per='horizon', so it cannot go with per={per!r}")
    return "horizon" if once else per


def days(hours: Floats) -> Ints:
    """Number the periods by the 24 hours, from the start of the first, in which they begin."""
    begins = np.cumsum(hours) - hours
    day = (begins / _DAY + 1e-9).astype(int)
    return np.concatenate([day[:1], day[1:] > day[:-1]]).cumsum()
