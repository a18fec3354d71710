"""PLEXOS's units as ours."""

import re

_POWERS_OF_TEN = {"k": -3, "G": 3, "T": 6}


def converted(unit: str) -> tuple[str, float]:
    """Our unit, and the factor that takes a value to it. Units of fuel, mass and so on stay."""
    if unit.upper().startswith("BTU/"):  # Nobody would know a heat rate in BTU/MWh.
        return unit, 1.0
    terms, powers = zip(*map(_term, unit.split("/")), strict=True)
    return "/".join(terms), 10.0 ** (powers[0] - sum(powers[1:]))


def _term(term: str) -> tuple[str, int]:
    if electric := re.fullmatch(r"([kGT])(Wh?)", term.strip(), re.IGNORECASE):
        prefix = "k" if electric[1] in "kK" else electric[1].upper()
        return f"M{electric[2].capitalize()}", _POWERS_OF_TEN[prefix]
    if money := re.fullmatch(r"(\D+?)[ ']*(000|MM)", term.strip()):
        return money[1], 3 if money[2] == "000" else 6
    return term, 0
