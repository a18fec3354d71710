"""PLEXOS's units of results as ours, term by term, so that $/kW/year becomes $/MW/year."""

import re
from fractions import Fraction
from math import prod

from gridnash.schema.units import unit_of


def converted(unit: str) -> tuple[str, float]:
    """Our unit, and the factor that takes a value to it. Units of fuel, mass and so on stay."""
    if unit.upper().startswith("BTU/"):  # Nobody would know a heat rate in BTU/MWh.
        return unit, 1.0
    terms, sizes = zip(*map(_term, unit.split("/")), strict=True)
    return "/".join(terms), float(sizes[0] / prod(sizes[1:]))


def _term(term: str) -> tuple[str, Fraction]:
    """Our word for it, and its size in that unit."""
    electric = re.fullmatch(r"[kGT](Wh?)", term.strip(), re.IGNORECASE)
    if electric and (known := unit_of(term)):
        return f"M{electric[1].capitalize()}", known.size
    if money := re.fullmatch(r"(\D+?)[ ']*(000|MM)", term.strip()):
        return money[1], Fraction(10**3 if money[2] == "000" else 10**6)
    return term, Fraction(1)
