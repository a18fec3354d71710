"""The settings of a case, as `case.toml` holds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from math import isfinite
from numbers import Real
from typing import Any

from gridnash.errors import unknown_choice
from gridnash.schema.faults import Faults

EXTENDED = "extended-cournot"
MARKETS = ("competitive", "poolco", "bilateral", "bilateral-arbitrage", EXTENDED)
_CHOICES = {
    "market": MARKETS,
    "susceptance": ("reactance", "tap", "series"),
    "curves_by": ("bus", "region"),
}


@dataclass(frozen=True)
class Settings:
    name: str = ""
    source: str = ""
    currency: str = ""
    market: str = "poolco"
    base_mva: float = 100.0
    susceptance: str = "reactance"
    curves_by: str = "bus"
    hubs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def parse_settings(given: Mapping[str, Any], where: str, faults: Faults) -> Settings:
    defaults = {field.name: field.default for field in fields(Settings)}
    parsed: dict[str, Any] = {}
    for key, value in given.items():
        if key not in defaults:
            faults.add(where, unknown_choice("setting", key, defaults))
        elif value is None:
            continue
        elif isinstance(defaults[key], tuple):
            items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            parsed[key] = tuple(str(item) for item in items)
        elif isinstance(defaults[key], float):
            number = isinstance(value, Real) and not isinstance(value, bool)
            if number and isfinite(value) and float(value) > 0:
                parsed[key] = float(value)
            else:
                faults.add(where, f"{key} must be a positive number, not {value!r}")
        elif key not in _CHOICES:
            parsed[key] = str(value)
        elif (word := str(value).strip().lower()) in _CHOICES[key]:
            parsed[key] = word
        else:
            faults.add(where, unknown_choice(key, value, _CHOICES[key]))
    return Settings(**parsed)
