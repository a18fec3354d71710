"""Numbers as locales write them. Whether `1,234` is above or below 2 is never guessed."""

import re
from collections.abc import Iterable
from decimal import Decimal
from math import nan
from typing import Any, NamedTuple

from gridnash.schema.faults import Origin


class Marks(NamedTuple):
    """How to read the point in 1.234 and the comma in 1,234.

    Each is "." if it is the decimal mark, "" if it groups thousands, and None if that is not known.
    """

    point: str | None
    comma: str | None


PLAIN = Marks(".", None)
DECIMAL_POINT, DECIMAL_COMMA = Marks(".", ""), Marks("", ".")


class Stored(str):
    """The digits of a number that a workbook holds as a number, and so in no locale."""

    __slots__ = ()


class Formatted(Stored):
    """One whose format shows a `sign`: a currency, or "%". `shift` is 2 if 0.9 is shown as 90."""

    sign: str = ""
    shift: int = 0


def _spelling(mark: str, other: str) -> str:
    # India groups by hundreds above the first thousand.
    groups = [rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+" for gap in (other, " ", "['’]")]
    grouped = "|".join([*groups, rf"[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"])
    # Nobody groups the digits before an exponent, so 1.234e5 shows a decimal point.
    return rf"[-+]?(?:\d*(?:{mark}\d*)?(?:[eE][-+]?\d+)?|(?:{grouped})(?:{mark}\d*)?)"


_WITH_POINT = re.compile(_spelling(r"\.", ","))
_WITH_COMMA = re.compile(_spelling(",", r"\."))
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans("−－．，０１２３４５６７８９\xa0\u2007\u2009\u202f", "--.,0123456789    ")
_FROM_POINT = str.maketrans("", "", ", '’")
_FROM_COMMA = str.maketrans(",", ".", ". '’")
# With a currency, a unit, brackets or a sign after it.
_NUMERAL = re.compile(
    r"(?:(?:usd|eur|gbp|chf|aud|cad) ?)?\W*+\d[\d.,'’ ]*+"
    r"(?:e[-+]?\d++)?\W*+[a-z/]{0,7}\W*+|[-+]?inf"
)
_SIGNED = re.compile(
    r"([-+]?) *+([^\d.,+-]{0,12}+)([-+]?[\d.,](?:[\d.,'’]| (?=\d))*+(?:[eE][-+]?\d++)?)(.{0,30})"
)


def split_sign(text: str) -> tuple[str, str]:
    """The number in a cell such as -$12, 90 % or €45/MWh, and what stands around it."""
    if isinstance(text, Formatted):
        return Stored(f"{Decimal(text).scaleb(text.shift):f}"), text.sign
    found = None if text[:1].isdigit() and text[-1].isdigit() else _SIGNED.fullmatch(_plain(text))
    if not found or not (found[2] or found[4]):
        return text, ""
    return found[1] + found[3], f"{found[2].strip()} {found[4].strip()}".strip()


def decimal_marks(columns: Iterable[Iterable[Any]], origin: Origin) -> Marks:
    """What a table's columns of numbers show, or else what the user said."""
    if origin.comma_separated and not origin.quoted and origin.decimal_comma is None:
        return PLAIN  # No cell can hold a comma.
    point = comma = False
    for cells in columns:
        texts = [cell for cell in cells if type(cell) is str]
        joined = "".join(texts)
        has_comma = "," in joined
        for text in texts if has_comma or ("." in joined and not point) else ():
            if ("," in text or "." in text) and not is_ambiguous(bare := split_sign(text)[0]):
                text = _plain(bare)
                point = point or bool(_WITH_POINT.fullmatch(text))
                comma = comma or bool(_WITH_COMMA.fullmatch(text))
                if point and (comma or not has_comma):
                    break
    # One decimal comma typed into a comma-separated file says little about its points.
    if point != comma and not (comma and origin.comma_separated):
        return DECIMAL_COMMA if comma else DECIMAL_POINT
    if origin.decimal_comma is not None:
        return DECIMAL_COMMA if origin.decimal_comma else DECIMAL_POINT
    if comma or not origin.comma_separated:
        return Marks(None, "." if comma and not point else None)
    return PLAIN


def is_ambiguous(text: str) -> bool:
    return not isinstance(text, Stored) and bool(_EITHER.fullmatch(_plain(text)))


def is_numeral(text: str) -> bool:
    """Whether this was meant for a number, even if it cannot be read as one."""
    return bool(_NUMERAL.fullmatch(_plain(text).lower()))


def number(text: str, marks: Marks) -> float:
    """NaN if the text is no number, or could be either of two."""
    plain = _plain(text)
    if is_ambiguous(text):
        sign = marks.point if plain[-4] == "." else marks.comma
        return nan if sign is None else float(plain[:-4] + sign + plain[-3:])
    if _WITH_POINT.fullmatch(plain):
        plain = plain.translate(_FROM_POINT)
    elif _WITH_COMMA.fullmatch(plain):
        plain = plain.translate(_FROM_COMMA)
    try:
        return nan if "_" in plain else float(plain)
    except ValueError:
        return nan


def why_ambiguous(text: str) -> str:
    plain = _plain(text)
    small, large = plain.replace(",", "."), re.sub("[.,]", "", plain)
    return (
        f"could be {small} or {large}. Write {large} or {plain}0, or name the decimal mark: "
        "--decimal-point or --decimal-comma (in Python or a case's settings, decimal_comma)"
    )


def _plain(text: str) -> str:
    return (text if text.isascii() else text.translate(_SIGNS)).strip()
