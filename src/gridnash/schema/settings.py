"""The settings of a case, as `case.toml` holds them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from gridnash.errors import unknown_choice
from gridnash.schema.cells import tidied
from gridnash.schema.faults import Faults

RESPONDING, ALL_CURVES = "responding", "all-curves"
PLANTS, OVERLOADS, AT_COST, FORESEEN = "plants", "overloads", "cost", "foreseen"
TRANSFERS, NODAL = "transfers", "nodal"
_CHOICES = {
    "redispatch": ("all", PLANTS),
    "redispatch_aim": ("least-cost", OVERLOADS),
    "redispatch_payment": (AT_COST, "market", FORESEEN),
    "base_case": (TRANSFERS, NODAL, "empty"),
    "response": (RESPONDING, ALL_CURVES),
    "susceptance": ("reactance", "tap", "series"),
    "curves_by": ("bus", "region"),
}
_POSITIVE = ("a positive number", lambda value: 0 < value < 1e15)
_NUMBERS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "base_mva": _POSITIVE,
    "price_cap": _POSITIVE,
    "consumer_risk_aversion": ("a share from 0 to 1", lambda value: 0 <= value <= 1),
    "consumer_risk_tail": ("a share above 0, and at most 1", lambda value: 0 < value <= 1),
    "min_margin": ("a share from 0 to 1, such as 0.7", lambda value: 0 <= value <= 1),
    "critical_factor": ("a share from 0 to 1, such as 0.05", lambda value: 0 <= value <= 1),
    "reserve_margin": ("a share from 0 to 2, such as 0.15", lambda value: 0 <= value <= 2),
}
ALL_LINES = ("all",)


class DesignLike:
    """What the setting `market` may hold in place of a name.

    `like` is the name of the nearest built-in design, which is what files record.
    """

    name: str
    like: str


def market_name(market: str | DesignLike) -> str:
    return market.like if isinstance(market, DesignLike) else market


@dataclass(frozen=True)
class Settings:
    """The settings of a case. The reference of the case format is made from these entries.

    Attributes
    ----------
    name
        The name that results and reports show. By default it is the folder's or workbook's.
    source
        A remark on where the data come from.
    currency
        The name of the currency, such as EUR. It only labels the figures.
    market
        The market design that is solved unless you ask for another. By default it is `poolco`.
    base_mva
        The base of per-unit values, in MVA. It matters only for phase shifts and angle limits.
    susceptance
        The rule that gives a line's susceptance: `reactance`, `tap` or `series`.
    curves_by
        Whether a demand curve passes through the competitive price of its `bus` or of its `region`.
    response
        Whether Cournot firms count only on the demand that is `responding` at the equilibrium, or
        on `all-curves`.
    losses
        Whether lines lose power.
    price_cap
        The highest price per MWh. Load is shed rather than let a price rise above it.
    reserve_margin
        The capacity that is required beyond the peak load, as a share such as 0.15. Giving one
        opens a market for capacity.
    outages
        A list of the lines whose outage the flows must withstand (N-1), or `all`.
    hubs
        A list of the buses that fees are measured from. By default each island's first bus is its
        hub.
    notes
        A list of remarks that every result repeats.
    risk_trading
        Whether firms and consumers can trade risk across the scenarios.
    consumer_risk_aversion
        The weight ω, from 0 to 1, that consumers give their worst scenarios when risk is traded.
    consumer_risk_tail
        The probability ε of those worst scenarios together.
    redispatch
        Whether the redispatch after a zonal market may move `all` parties, or only `plants`.
    redispatch_aim
        Whether the redispatch seeks the `least-cost` dispatch, or only relieves `overloads`.
    redispatch_payment
        Whether moves are paid at `cost`, in a redispatch `market`, or in a market that is
        `foreseen` by the generators.
    base_case
        The forecast of flows behind a flow-based market: `transfers`, `nodal` or `empty`.
    min_margin
        The least share of each line's limit that a flow-based market gets, such as 0.7.
    critical_factor
        A line limits a flow-based market if it carries at least this share of some trade between
        two zones.
    """

    name: str = ""
    source: str = ""
    currency: str = ""
    market: str | DesignLike = ""  # `gridnash.case` knows the designs, and fills in the default.
    base_mva: float = 100.0
    susceptance: str = "reactance"
    curves_by: str = "bus"
    response: str = RESPONDING
    losses: bool = False
    price_cap: float | None = None
    reserve_margin: float | None = None
    outages: tuple[str, ...] = ()
    hubs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    risk_trading: bool = False
    consumer_risk_aversion: float = 0.0
    consumer_risk_tail: float = 0.05
    redispatch: str = "all"
    redispatch_aim: str = "least-cost"
    redispatch_payment: str = AT_COST
    base_case: str = TRANSFERS
    min_margin: float = 0.0
    critical_factor: float = 0.05


SETTING_NAMES = tuple(field.name for field in fields(Settings))


def parse_settings(given: Mapping[str, Any], where: str, faults: Faults) -> Settings:
    defaults = {field.name: field.default for field in fields(Settings)}
    parsed: dict[str, Any] = {}
    for key, value in given.items():
        if key not in defaults:
            faults.add(where, unknown_choice("setting", key, defaults))
        elif value is None:
            continue
        elif key == "market" and isinstance(value, DesignLike):
            parsed[key] = value
        elif isinstance(defaults[key], tuple):
            items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            parsed[key] = tuple(str(i) if key == "notes" else tidied(str(i)) for i in items)
        elif isinstance(defaults[key], bool):
            if isinstance(value, bool | np.bool_):
                parsed[key] = bool(value)
            else:
                faults.add(where, f"{key} must be true or false, not {value!r}")
        elif key in _NUMBERS:
            wanted, fits = _NUMBERS[key]
            if isinstance(value, Real) and not isinstance(value, bool) and fits(value):
                parsed[key] = float(value)
            else:
                faults.add(where, f"{key} must be {wanted}, not {value!r}")
        elif key not in _CHOICES:
            parsed[key] = str(value)
        elif (word := str(value).strip().lower()) in _CHOICES[key]:
            parsed[key] = word
        else:
            faults.add(where, unknown_choice(key, value, _CHOICES[key]))
    return Settings(**parsed)
