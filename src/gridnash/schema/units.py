"""Units as people write them in a header: GW, ct/kWh, k€/MW-year, Btu/kWh, kg CO2/MWh."""

import re
import unicodedata
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from math import pi, prod
from typing import NamedTuple

from gridnash.schema.currencies import Currency, currency_of

_LONGEST = 60
_MILLI = Fraction(1, 1000)
_GJ = Fraction(10, 36)  # In MWh.
_MMBTU = Fraction("1.05505585262") * _GJ  # The International Table's Btu.
_POUND = Fraction("0.45359237") * _MILLI
_PREFIXES = {"": _MILLI**2, "k": _MILLI, "m": Fraction(1), "g": 1 / _MILLI, "t": 1 / _MILLI**2}
# Sizes are in MW, MWh, h, t, m³ and degrees. Heat is the energy in a fuel, which is kept apart from
# electric energy, so that a cost per GJ is not taken for one per MWh of output.
_SIZES: dict[str, dict[str, Fraction | int]] = {
    "power": {f"{prefix}w {prefix}va": size for prefix, size in _PREFIXES.items()},
    "energy": {f"{prefix}wh": size for prefix, size in _PREFIXES.items()},
    "heat": {
        **{f"{prefix}whth": size for prefix, size in _PREFIXES.items()},
        **{f"{prefix}j": _GJ * _MILLI**k for k, prefix in enumerate("ptgmk", -2)},
        "btu": _MMBTU / 10**6,
        "mmbtu dth": _MMBTU,
        "therm therms": _MMBTU / 10,
        "kcal": Fraction("4.1868") * _GJ / 10**6,
        "gcal": Fraction("4.1868") * _GJ,
    },
    "time": {
        "s sec second seconds": Fraction(1, 3600),
        "min mins minute minutes": Fraction(1, 60),
        "h hr hrs hour hours": 1,
        "d day days": 24,
        "week weeks": 168,
        "month months mo": 730,
        "a y yr year years annum": 8760,
    },
    # A "ton" may be short, long or metric, and so is not here.
    "mass": {
        "g": _MILLI**2,
        "kg": _MILLI,
        "t tonne tonnes": 1,
        "kt": 1000,
        "megatonne": 10**6,
        "lb lbs": _POUND,
        "shortton": 2000 * _POUND,
    },
    "volume": {
        "m3": 1,
        "l litre liter": _MILLI,
        "bbl barrel": Fraction("0.158987294928"),
        "mcf": Fraction("28.316846592"),
    },
    "angle": {"° deg degree degrees": 1, "rad radian radians": Fraction(180 / pi)},
    "share": {"pu share fraction ratio": 1, "% percent pct": Fraction(1, 100)},
    "item": {"unit units": 1},
    "start": {"start startup": 1},
    "resistance": {"ohm ohms ω": 1},
}
_RESPELT = [
    (re.compile(pattern, re.IGNORECASE), word)
    for pattern, word in (
        (r"[ _]?(?:co2|nox|so[2x])(?:[-_ ]?eq?)?(?![a-z])", ""),
        (r"(?-i:\bMt\b)", "megatonne"),
        (r"metric ton(?:ne)?s?", "t"),
        (r"short tons?", "shortton"),
        (r"wh[ _-]?(?:th|t|thermal|fuel)(?![a-z])", "whth"),
        (r"(wh?)[ _-]?(?:el?|p)(?![a-z])", r"\1"),
        (r"^(?:p\.u\.?|-|0-1|1)$", "pu"),
        (r"per cent", "%"),
        (r"start-up", "start"),
        (r"\bp\.a\.?", "/a"),
        (r"(?<![a-z])per(?![a-z])", "/"),
        (r"([kmg]wh?)\^?2", r"\1 \1 "),
    )
]


class Term(NamedTuple):
    kind: str
    size: Fraction
    word: str


_TERMS = {
    word: (kind, Fraction(size))
    for kind, sizes in _SIZES.items()
    for words, size in sizes.items()
    for word in words.split()
}


class Unit(NamedTuple):
    """The product of the terms `above` the line, over that of those `below`."""

    above: tuple[Term, ...]
    below: tuple[Term, ...]
    currency: Currency | None = None

    @property
    def size(self) -> Fraction:
        return Fraction(prod(term.size for term in self.above), prod(t.size for t in self.below))

    @property
    def dimension(self) -> dict[str, int]:
        powers = Counter[str]()
        for sign, terms in ((1, self.above), (-1, self.below)):
            for term in terms:
                for kind in ("power", "time") if term.kind == "energy" else (term.kind,):
                    powers[kind] += sign
        return {kind: power for kind, power in powers.items() if power and kind != "start"}


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """None if any part is unknown. A unit that starts with "per" is one of money."""
    if len(text) > _LONGEST or not text.strip():
        return None
    text = unicodedata.normalize("NFKC", text).strip()
    for pattern, word in _RESPELT:
        text = pattern.sub(word, text)
    top, *others = text.split("/")
    first, *rest = _words(top) or [""]
    if currency := currency_of(top.strip("(_ ")):
        rest = []
    elif first.casefold() not in _TERMS:
        currency = currency_of(first)
    money = Term("money", currency.size if currency else Fraction(1), first)
    head = money if currency or (others and not first) else _term(first)
    words = [*rest, *(word for part in others for word in _words(part) or [""])]
    terms = [term for term in map(_term, words) if term]
    if head is None or len(terms) < len(words):
        return None
    if head.kind == "power" and rest and terms[0].kind == "time":  # As in "MW h".
        return Unit((head, terms[0]), tuple(terms[1:]))
    return Unit((head,), tuple(terms), currency)  # A header such as cost_eur_mwh has no slash.


def electric_scale(text: str) -> float | None:
    """The factor from a power to MW, or from a price of energy to one per MWh. Otherwise None."""
    if (unit := unit_of(text)) is None:
        return None
    above, below = unit.above, unit.below
    if [term.kind for term in (*above, *below)] not in (["power"], ["money", "energy"]):
        return None
    return float(above[0].size / below[0].size if below else above[0].size)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s_*·×⋅.()–-]+", text)


def _term(word: str) -> Term | None:
    found = _TERMS.get(word.casefold())
    return Term(*found, word) if found else None
