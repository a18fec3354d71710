"""The tables and columns that users' players bring to a case."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gridnash.errors import InputError, unknown_choice
from gridnash.schema.columns import Column, Schema, Table, as_columns, columns_of, referred_to
from gridnash.schema.headers import is_remark, squashed
from gridnash.schema.settings import SETTING_NAMES

STORED = "declared_columns"  # The file or sheet in which a case keeps them.
# The other attributes, arguments and files of a case.
_RESERVED = ("series", "network", "replace", "tables_of", "settings", "case", "self", STORED)
# Players could have tables of these names before they were built in, and keep them.
_ONCE_FREE = ("reserves", "reserve_offers")
_PLAIN_NAME = re.compile(r"[a-z][a-z0-9_]*")


@dataclass(frozen=True, eq=False)
class Declarations:
    """New tables, and new columns of other tables. Each entry ends with who declared it."""

    tables: tuple[tuple[str, Table, str], ...] = ()
    columns: tuple[tuple[str, Column, str], ...] = ()

    @staticmethod
    def of(players: Any) -> Declarations:
        """From the attributes `tables` and `columns` of players or their classes.

        An attribute of either name that holds no declaration is the player's own affair.
        """
        tables, columns = [], []
        if not isinstance(players, Iterable) or isinstance(players, str | Mapping):
            players = [] if players is None else [players]
        for player in players:
            if isinstance(player, str | Mapping | Table | Column):
                raise InputError(f"tables_of takes players or their classes, not {player!r}")
            who = (player if isinstance(player, type) else type(player)).__name__
            for name, table in _declaring(player, "tables", who).items():
                if not isinstance(table, Table):
                    raise InputError(f"{who}.tables: {name!r} must be a gridnash.Table")
                tables.append((name, table, who))
            for name, given in _declaring(player, "columns", who).items():
                columns += [(name, c, who) for c in as_columns(given, f"{who}.columns[{name!r}]")]
        return Declarations(tuple(tables), tuple(columns))

    def __bool__(self) -> bool:
        return bool(self.tables or self.columns)

    def __add__(self, other: Declarations) -> Declarations:
        return Declarations(self.tables + other.tables, self.columns + other.columns)

    def numeric_inputs(self) -> list[str]:
        """Each column of numbers, as "TABLE.COLUMN"."""
        pairs = [(name, column) for name, table, _ in self.tables for column in table.columns]
        pairs += [(name, column) for name, column, _ in self.columns]
        return [f"{name}.{column.name}" for name, column in pairs if hasattr(column, "unit")]

    def added_to(self, schema: Schema, earlier: Declarations) -> tuple[Schema, Declarations]:
        """The wider schema, and its declared part: `earlier` itself if nothing is new."""
        if not self:
            return schema, earlier
        wider = _Widening(schema, earlier)
        for name, table, who in self.tables:
            wider.add_table(name, table, who)
        for name, column, who in self.columns:
            wider.add_column(name, column, who)
        declared = Declarations(tuple(wider.tables.values()), tuple(wider.columns.values()))
        if (declared.tables, len(declared.columns)) == (earlier.tables, len(earlier.columns)):
            return schema, earlier
        _refuse_bad_references(wider.schema, declared)
        return wider.schema, declared


NOTHING = Declarations()


def _declaring(player: Any, attribute: str, who: str) -> Mapping[Any, Any]:
    try:
        given = getattr(player, attribute, None)
    except Exception:  # A property of the player's own, which need not work before a solve.
        return {}
    if not _holds_declarations(given):
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{who}.{attribute} must be a dict, with a table's name for each entry")
    return given


def _holds_declarations(given: Any, depth: int = 2) -> bool:
    items = list(given.values()) if isinstance(given, dict) else given
    if depth and isinstance(items, list | tuple):
        return any(_holds_declarations(item, depth - 1) for item in items)
    return isinstance(given, Table | Column)


class _Widening:
    """A schema as it takes declarations, each of which is new, the same again, or an error."""

    def __init__(self, schema: Schema, earlier: Declarations) -> None:
        self.schema = dict(schema)
        self.tables = {entry[0]: entry for entry in earlier.tables}
        self.columns = {(entry[0], entry[1].name): entry for entry in earlier.columns}

    def add_table(self, name: str, table: Table, who: str) -> None:
        where = f"{who}: the table {name!r}"
        if name in self.tables:
            _, first, other = self.tables[name]
            if _read_as(first) != _read_as(table):
                raise InputError(f"{where} is declared differently by {other}; make them agree")
            if table.rules and not first.rules:  # A stored declaration holds no code.
                self.tables[name] = (name, table, who)
                self.schema[name] = replace(self.schema[name], rules=table.rules)
            return
        if name in self.schema and _read_as(table) == _read_as(self._bare(name, table)):
            return  # A built-in player, or one derived from it, names its own table.
        if name in _ONCE_FREE:
            self.schema.pop(name, None)
        _refuse_odd_name(name, where)
        _refuse_clash(name, self.tables, f"{where} clashes with the declared table")
        _refuse_clash(name, self.schema, f"{where} clashes with the built-in table")
        _refuse_clash(name, SETTING_NAMES, f"{where} clashes with the setting")
        if name.startswith(("with_", "without_")) or squashed(name) in map(squashed, _RESERVED):
            raise InputError(f"{where} has a name that a case keeps for itself; choose another")
        if table.wide or table.implied:
            raise InputError(f"{where} cannot be wide or implied, as only built-in tables are")
        names = [column.name for column in columns_of(table)]
        for place, column in enumerate(names):
            _refuse_odd_name(column, f"{who}: the column {column!r} of {name}")
            _refuse_clash(column, names[:place], f"{where} has a second column")
        self.schema[name], self.tables[name] = table, (name, table, who)

    def add_column(self, name: str, column: Column, who: str) -> None:
        where = f"{who}: the column {column.name!r} of {name}"
        if name not in self.schema:
            raise InputError(f"{who}.columns: {unknown_choice('table', name, self.schema)}")
        if (name, column.name) in self.columns:
            _, first, other = self.columns[name, column.name]
            if _read_as(first) != _read_as(column):
                raise InputError(f"{where} is declared differently by {other}; make them agree")
            return
        table = self.schema[name]
        if any(_read_as(column) == _read_as(own) for own in table.columns):
            return  # As for a built-in player's table.
        _refuse_odd_name(column.name, where)
        kind = "declared" if name in self.tables else "built-in"
        own = [own.name for own in columns_of(table)]
        _refuse_clash(column.name, own, f"{where} clashes with the {kind} column")
        if table.wide:
            raise InputError(f"{where} cannot be added, as its headers name {table.wide[0]}")
        self.schema[name] = replace(table, columns=(*table.columns, column))
        self.columns[name, column.name] = (name, column, who)

    def _bare(self, name: str, given: Table) -> Table:
        """Without the columns that users' players, or other built-in ones, have added."""
        table = self.schema[name]
        if given.meaning == table.meaning:
            own = {column.name for column in given.columns}
            table = replace(table, columns=tuple(c for c in table.columns if c.name in own))
        return replace(
            table, columns=tuple(c for c in table.columns if (name, c.name) not in self.columns)
        )


def _read_as(declared: Table | Column | None) -> Any:
    """All that decides how a file is read: not the wording, the code or the order of columns."""
    if isinstance(declared, Table):
        columns = {column.name: _read_as(column) for column in declared.columns}
        return _read_as(declared.key), columns, declared.role, bool(declared.ties)
    parts = dict(vars(declared)) if declared else {}
    # NaN differs from itself, and its text does not.
    parts |= {"default": repr(parts.get("default")), "meaning": "", "out_of_range": ""}
    return parts


def _refuse_odd_name(name: Any, where: str) -> None:
    if not isinstance(name, str) or not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"{where} needs a name of lower-case letters, digits and underscores")
    if is_remark(name):
        raise InputError(f"{where} has a name that marks notes; choose another")


def _refuse_clash(name: str, taken: Iterable[str], message: str) -> None:
    for other in taken:
        if squashed(other) == squashed(name):
            raise InputError(f"{message} {other!r}; choose another name")


def _refuse_bad_references(schema: Schema, declared: Declarations) -> None:
    named = [name for name, table in schema.items() if table.key]
    wanted = [(n, other, who) for n, table, who in declared.tables for other in referred_to(table)]
    wanted += [(n, getattr(c, "refers_to", None) or "", who) for n, c, who in declared.columns]
    for name, other, who in wanted:
        if other and other not in named:
            cause = unknown_choice("table with named rows", other, named)
            raise InputError(f"{who}: a column of {name} refers to an {cause}")
