"""What a flat file holds, which only its name, its folder and id2name.csv say."""

import re
from pathlib import Path

from gridnash.errors import InputError
from gridnash.io.dialect import Dialect
from gridnash.io.plexos.series import PERIODS, PHASES, period_name, singular
from gridnash.io.table import read_table

KEY_FILE = "id2name.csv"
_CLASSES = "Battery|Company|Emission|Fuel|Generator|Line|Node|Region|Reserve|Storage|Zone"
_NAME = re.compile(
    rf"(?:(?P<phase>{'|'.join(PHASES)}) |(?=(?:{_CLASSES})[.(]))"
    r"(?:(?P<parent_class>[A-Za-z ]+)\((?P<parent_id>\d+)\)\.(?=[A-Za-z ]+\(\d+\)\.))?"
    r"(?P<collection>[A-Za-z ]+)(?:\((?P<id>\d+)\))?\.(?P<property>[^.]+)"
)
_SHORT_NAME = re.compile(r"(?P<property>[A-Za-z&-]+)_(?P<id>\d+)")

# Flat files state no units. These are PLEXOS's, for intervals and for summaries.
_UNITS = {
    ("MW", "GWh"): "Generation, Load, Net Interchange, Flow, Imports, Exports, Unserved Energy, "
    "Dump Energy, Pump Load, Net Generation, Offer Quantity, Offer Cleared",
    ("MW", "MW"): "Installed Capacity, Export Limit, Import Limit",
    ("$", "$000"): "Generation Cost, Total Generation Cost, Fuel Cost, Cost to Load, Pool Revenue, "
    "Net Revenue, Generator Pool Revenue, Settlement Surplus, Rental",
    ("$/MWh", "$/MWh"): "Price, Price Received, SRMC, Offer Price",
}
_UNITS_OF = {name: units for units, names in _UNITS.items() for name in names.split(", ")}
_ELECTRIC = ("Battery", "Company", "Generator", "Line", "Node", "Region", "Zone")


def period_of(folder: Path) -> str | None:
    name = period_name(folder.name)
    return name if name in PERIODS else None


def class_of(collection: str) -> str:
    """Some collections say what their members are for: Start Fuels, Head Storage, Node From."""
    return re.sub(r"^(Start|Head|Tail|Exporting|Importing) | (From|To)$", "", singular(collection))


def name_parts(path: Path) -> dict[str, str] | None:
    match = _NAME.fullmatch(path.stem) or (_key_file(path) and _SHORT_NAME.fullmatch(path.stem))
    return match.groupdict("") if match else None


def _key_file(path: Path) -> Path | None:
    return next(
        (f / KEY_FILE for f in path.absolute().parents[:2] if (f / KEY_FILE).is_file()), None
    )


class FlatNames:
    """Reads each id2name.csv once, however many files it serves."""

    def __init__(self, period: str, dialect: Dialect) -> None:
        self.period, self.dialect = period, dialect
        self.keys: dict[Path, dict[str, list[tuple[str, str]]]] = {}

    def labels(self, path: Path, parts: dict[str, str]) -> dict[str, str]:
        kind, name = class_of(parts.get("collection", "")), parts["property"]
        labels = {"collection": parts.get("collection", ""), "phase": parts.get("phase", "")}
        if not kind:
            name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
            name = next((n for n in _UNITS_OF if n.replace(" ", "") == parts["property"]), name)
        if parts["id"]:
            kind, labels["object"] = self._object(path, kind, parts["id"])
        if parts.get("parent_id"):
            labels["parent"] = self._object(path, parts["parent_class"], parts["parent_id"])[1]
        summary = (period_of(path.absolute().parent) or self.period) != "interval"
        unit = _UNITS_OF[name][summary] if kind in _ELECTRIC and name in _UNITS_OF else ""
        return labels | {"collection": labels["collection"] or kind, "property": name, "unit": unit}

    def _object(self, path: Path, kind: str, number: str) -> tuple[str, str]:
        key = _key_file(path)
        if not key:
            raise InputError(f"{path}: {KEY_FILE} must be in its folder, or in the one above")
        if key not in self.keys:
            self.keys[key] = _read_key(key, self.dialect)
        found = {entry for entry in self.keys[key].get(number, []) if kind in ("", entry[0])}
        if len(found) != 1:
            count = "more than one" if found else "no"
            raise InputError(f"{path}: {key} has {count} {kind or 'object'} with id {number}")
        return found.pop()


def _read_key(path: Path, dialect: Dialect) -> dict[str, list[tuple[str, str]]]:
    table = read_table(path, dialect, expected=("class", "id", "name"))[0].rename(columns=str.lower)
    if any(list(table.columns).count(name) != 1 for name in ("class", "id", "name")):
        raise InputError(f"{path}: it needs the columns class, id and name")
    objects: dict[str, list[tuple[str, str]]] = {}
    for kind, number, name in zip(table["class"], table["id"], table["name"], strict=True):
        objects.setdefault(number.strip(), []).append((kind.strip(), name.strip()))
    return objects
