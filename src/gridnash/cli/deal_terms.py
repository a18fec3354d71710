"""The words in which `gridnash merger` takes divestments, remedies and savings."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from gridnash.errors import InputError


def sales(entries: Iterable[str], plants: Collection[str], flag: str) -> dict[str, Any]:
    """From PLANT, PLANT=BUYER or PLANT=BUYER@SHARE. Only shares of one plant may come twice."""
    sold: dict[str, Any] = {}
    for entry in entries:
        plant, buyer, share = _sale(entry.strip(), plants)
        shares = sold.get(plant, {})
        if plant in sold and (share is None or isinstance(shares, str) or buyer in shares):
            raise InputError(f"{flag} names a plant twice: {plant}")
        sold[plant] = buyer if share is None else shares | {buyer: share}
    return sold


def _sale(entry: str, plants: Collection[str]) -> tuple[str, str, float | None]:
    """The case's names say where the plant's ends, as it may hold = or @ itself."""
    known = [name for name in plants if entry == name or entry.startswith((f"{name}=", f"{name}@"))]
    plant = max(known, key=len) if known else re.split("[=@]", entry)[0]
    rest = entry.removeprefix(plant).removeprefix("=")
    buyer, at, share = rest.rpartition("@")
    if at and not share.strip()[:1].isalpha():
        return plant.strip(), buyer.strip(), as_share(share, entry)
    return plant.strip(), rest.strip(), None


def remedies(entries: Iterable[str], plants: Collection[str]) -> dict[str, dict[str, Any]]:
    """From NAME:SALE, or NAME:SALE,SALE if each sale has its = sign."""
    listed: dict[str, list[str]] = {}
    for entry in entries:
        name, colon, rest = entry.partition(":")
        if not (colon and name.strip() and rest.strip()):
            raise InputError(
                f"--remedy {entry!r} needs a name and a sale, as in small:peaker=Newco"
            )
        parts = rest.split(",")
        several = all("=" in part for part in parts)
        listed.setdefault(name.strip(), []).extend(parts if several else [rest])
    return {name: sales(own, plants, f"the remedy {name}") for name, own in listed.items()}


def savings(entries: Sequence[str]) -> float | dict[str, float]:
    """From one SHARE, or from several PLANT=SHARE."""
    parts = [entry.rpartition("=") for entry in entries]
    shares = {plant.strip(): as_share(share, plant + sign + share) for plant, sign, share in parts}
    if len(shares) < len(entries) or ("" in shares and len(shares) > 1):
        raise InputError("--savings takes one share for all plants, or PLANT=SHARE once for each")
    return shares.get("", shares or 0.0)


def as_share(text: str, entry: str) -> float:
    number = text.strip()
    try:
        return float(number[:-1]) / 100 if number.endswith("%") else float(number)
    except ValueError:
        raise InputError(f"{entry!r}: write the share as 40% or as 0.4") from None
