"""Read a database's XML, plain or zipped: tables of rows that refer to each other by id."""

from datetime import datetime
from math import isnan, nan
from pathlib import Path
from typing import IO, TypeVar
from zipfile import ZipFile, ZipInfo

from gridnash.errors import InputError, listing
from gridnash.io import limits
from gridnash.io.packed import Damaged, RowReader, check_xml_entry, opened
from gridnash.io.plexos_input.database import Database, Datum, Membership, Object, Subject, key
from gridnash.schema.cells import tidied

_COLUMNS = {
    "t_config": "element value",
    "t_class": "class_id name",
    "t_category": "category_id class_id name rank",
    "t_object": "object_id class_id name category_id",
    "t_collection": "collection_id name",
    "t_membership": "membership_id parent_object_id collection_id child_object_id",
    "t_attribute": "attribute_id class_id name default_value",
    "t_attribute_data": "object_id attribute_id value",
    "t_property": "property_id name",
    "t_action": "action_id action_symbol",
    "t_data": "data_id membership_id property_id value",
    "t_band": "data_id band_id",
    "t_date_from": "data_id date",
    "t_date_to": "data_id date",
    "t_tag": "data_id object_id action_id",
    "t_text": "data_id class_id value action_id",
}
_ACTIONS = dict(zip("0123456", "=×÷+-^?", strict=True))
_ROOT = "MasterDataSet"
_Rows = dict[str, list[tuple[str, ...]]]
_T = TypeVar("_T")


def read_xml(path: Path) -> Database:
    limits.check(path.stat().st_size, limits.DATABASE_XML_BYTES, "bytes", path)
    try:
        with path.open("rb") as stream:
            return _read(stream, Database(path))
    except Damaged as error:
        raise InputError(f"{path}: the database is damaged: {error}") from None


def read_zip(path: Path) -> Database:
    with opened(path, "database") as archive:
        entry = _entry(archive, path)
        with archive.open(entry) as stream:
            return _read(stream, Database(path, entry.filename))


def _entry(archive: ZipFile, path: Path) -> ZipInfo:
    entries = [entry for entry in archive.infolist() if entry.filename.lower().endswith(".xml")]
    found = []
    for entry in entries:
        check_xml_entry(entry, limits.DATABASE_XML_BYTES, path)
        with archive.open(entry) as stream:
            if _ROOT.encode() in stream.read(4096).replace(b"\0", b""):
                found.append(entry)
    if len(found) > 1:
        names = listing(entry.filename for entry in found)
        raise InputError(f"{path}: it holds several databases, {names}. Unpack it, and give one")
    if not entries:
        raise InputError(f"{path}: it holds no XML file, so no PLEXOS database. Unpack it first")
    return (found or entries)[0]


class _Reader(RowReader):
    def __init__(self, where: str) -> None:
        super().__init__(where)
        self.tables: _Rows = {table: [] for table in _COLUMNS}
        self._columns = {table: names.split() for table, names in _COLUMNS.items()}
        self._count = 0

    def check_root(self, tag: str) -> None:
        if tag != _ROOT:
            solved = tag == "SolutionDataset"
            what = "a PLEXOS solution, which `compare` reads" if solved else f"XML of <{tag[:40]}>"
            raise InputError(f"{self.where}: this is {what}, and not a PLEXOS input database")

    def add_row(self, table: str, row: dict[str, str]) -> None:
        if names := self._columns.get(table):
            self._count += 1
            limits.check(self._count, limits.DATABASE_ROWS, "rows", self.where)
            self.tables[table].append(tuple(tidied(row.get(name, "")).strip() for name in names))


class _ById(dict[str, _T]):
    def __init__(self, table: str, rows: list[tuple[str, _T]]) -> None:
        super().__init__(rows)
        self._table = table
        if len(self) < len(rows):
            raise Damaged(f"two rows of {table} have the same id")

    def __missing__(self, number: str) -> _T:
        raise Damaged(f"a row refers to the id {number[:40]!r}, which is not in {self._table}")


def _read(stream: IO[bytes], database: Database) -> Database:
    reader = _Reader(str(database.path))
    reader.read(stream)
    rows = reader.tables
    database.config = {key(element): value for element, value in rows["t_config"]}
    classes = _names(rows, "t_class")
    categories = {number: name for number, _, name, _ in rows["t_category"]}
    for _, kind, name, rank in rows["t_category"]:
        database.category_ranks[classes[kind], name] = _number(rank or "0", "a category's rank")
    objects = _ById(
        "t_object", [(row[0], Object(classes[row[1]], row[2])) for row in rows["t_object"]]
    )
    for number, _, name, category in rows["t_object"]:
        if not name or objects[number] in database.objects:
            raise Damaged(f"the object {number[:40]} has no name of its own")
        database.objects[objects[number]] = categories.get(category, "")
    _add_attributes(database, rows, classes, objects)
    _add_data(database, rows, classes, objects)
    return database


def _names(rows: _Rows, table: str) -> _ById[str]:
    return _ById(table, [(number, name) for number, name in rows[table]])


def _add_attributes(
    database: Database, rows: _Rows, classes: _ById[str], objects: _ById[Object]
) -> None:
    names = _ById("t_attribute", [(row[0], row[2]) for row in rows["t_attribute"]])
    for _, kind, name, default in rows["t_attribute"]:
        if default and classes.get(kind) == "Horizon":  # Its dates differ between versions.
            database.attribute_defaults["Horizon", key(name)] = _number(default, name)
    for owner, attribute, value in rows["t_attribute_data"]:
        own = database.attributes.setdefault(objects[owner], {})
        own[names[attribute]] = _number(value, f"{names[attribute]} of {objects[owner]}")


def _add_data(database: Database, rows: _Rows, classes: _ById[str], objects: _ById[Object]) -> None:
    collections, properties = _names(rows, "t_collection"), _names(rows, "t_property")
    found: list[tuple[str, Subject]] = []
    for number, parent, collection, child in rows["t_membership"]:
        membership = Membership(objects[parent], collections[collection], objects[child])
        if membership.parent.kind == "System":
            found.append((number, membership.child))
        else:
            found.append((number, membership))
            database.memberships.append(membership)
    subjects = _ById("t_membership", found)
    numbered = []
    for number, owner, property_id, text in rows["t_data"]:
        subject, name = subjects[owner], properties[property_id]
        value = _number(text, f"{name} of {subject}") if text else nan
        numbered.append((number, Datum(subject, name, value, f"{database.path}, data_id {number}")))
    data = _ById("t_data", numbered)
    for number, band in rows["t_band"]:
        if not (band.isdecimal() and len(band) < 10 and int(band)):
            raise Damaged(f"the band of data_id {number[:40]} is {band[:40]!r}")
        data[number].band = int(band)
    for number, text in rows["t_date_from"]:
        data[number].date_from = _date(text, number)
    for number, text in rows["t_date_to"]:
        data[number].date_to = _date(text, number)
    actions = _ById("t_action", list((_ACTIONS | _names(rows, "t_action")).items()))
    for number, tag, action in rows["t_tag"]:
        data[number].tags += (objects[tag],)
        if action and actions[action] != "=":
            data[number].action = actions[action]
    for number, kind, text, action in rows["t_text"]:
        field = {"Data File": "filename", "Timeslice": "pattern"}.get(classes[kind], "expression")
        setattr(data[number], field, text)
        if action and actions[action] != "=":
            data[number].action = actions[action]
    database.data = list(data.values())


def _number(text: str, what: str) -> float:
    try:
        if not isnan(value := float(text)) and "_" not in text:
            return value
    except ValueError:
        pass
    raise Damaged(f"{what} is {text[:40]!r}, which is not a number")


def _date(text: str, number: str) -> datetime:
    try:
        # An offset is that of the computer that saved the file. PLEXOS's times have no zone.
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        raise Damaged(f"a date of data_id {number[:40]} is {text[:40]!r}") from None
