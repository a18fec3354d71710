"""The part of MATLAB that a MATPOWER case is written in: assignments of literal values.

Nothing is evaluated. Any other statement could change the tables, so it is refused.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.text import decode, read_bytes
from gridnash.schema import Faults, Origin

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_NOT_CODE = re.compile(rf"({_STRING})|(\.\.\.).*|[%#].*")
_GAP = re.compile(r"[\s;,]*")
_FUNCTION = re.compile(r"function\s++\[?\s*+(\w++)\s*+\]?\s*+=\s*[^\n;]*")
_OUTPUTS = re.compile(r"function\s*+\[([\w\s,.]++)\]\s*+=\s*[^\n;]*")
_HARMLESS = re.compile(r"define_constants\b|(?:return\b[\s;]*+)?(?:end(?:function)?[\s;]*+)?\Z")
_VALUE = r"\[[^\[\]]*\]|\{[^{}]*\}|'[^'\n]*'|[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(rf"(?:(\w+)\.)?([\w.]+)\s*=\s*({_VALUE})(?=[^\S\n]*(?:[;,\n]|\Z))")
_STATEMENT = re.compile(r"(?:\.\.\.\n|[^\n])*+")
_ITEM = re.compile(r"'[^'\n]*'|[^\s,']+")
# What version 1 returns, in this order, whatever the file calls them.
_VARIABLES = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# Within a string, the signs that mean something in code are held as private-use characters.
_HIDDEN = {ord(sign): 0xF0000 + ord(sign) for sign in "[]{};,'\"="}
_SHOWN = {hidden: sign for sign, hidden in _HIDDEN.items()}


@dataclass(frozen=True)
class Literal:
    text: str
    path: Path
    line: int

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"

    def texts(self) -> list[list[str]]:
        """The rows of a cell array, or of a matrix of characters."""
        lines = re.split(r"[;\n]", self.text.strip("[]{}").replace("...\n", " "))
        rows = filter(None, map(_ITEM.findall, lines))
        return [[item.strip("'").translate(_SHOWN) for item in row] for row in rows]

    def matrix(self, faults: Faults) -> tuple[Floats, Origin]:
        """The numbers, and the line of each row. Rows that are faulty are reported and left out."""
        rows, lines, carried = [], [], ""
        for number, line in enumerate(
            self.text.strip("[]").replace(",", " ").split("\n"), self.line
        ):
            if line.endswith("..."):
                carried += line[:-3] + " "
                continue
            for part in (carried + line).split(";"):
                if cells := part.split():
                    rows.append(cells)
                    lines.append(number)
            carried = ""
        origin = Origin(str(self.path), lines, "line")
        widths = np.array([len(row) for row in rows], dtype=int)
        width = int(np.bincount(widths, minlength=1).argmax())
        parsed = [_numbers(row) for row in rows]
        unreadable = np.array([row is None for row in parsed], dtype=bool)
        faults.add_rows(unreadable, origin.row, lambda row: _why_unreadable(rows[row]))
        ragged = (widths != width) & ~unreadable
        faults.add_rows(ragged, origin.row, lambda row: f"{widths[row]} values, not {width}")
        (kept,) = np.nonzero(~ragged & ~unreadable)
        values = np.array([parsed[row] for row in kept], dtype=float).reshape(len(kept), width)
        return values, Origin(str(self.path), [lines[row] for row in kept], "line")


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return None if "_" in "".join(cells) else list(map(float, cells))
    except ValueError:
        return None


def _why_unreadable(cells: list[str]) -> str:
    cell = next(cell for cell in cells if _numbers([cell]) is None).translate(_SHOWN)
    return f"{cell!r} is not a plain number, and expressions are not evaluated"


class Script(NamedTuple):
    """The case's `fields`, which are `loose` variables in version 1, or else a structure's."""

    fields: dict[str, Literal]
    loose: bool
    code_page_guessed: bool


def read_script(path: Path, faults: Faults, encoding: str | None = None) -> Script:
    data, guessed = read_bytes(path, limits.MATPOWER_BYTES), False
    try:
        text = decode(data, path, encoding)
    except InputError:  # Only comments and names can be outside ASCII, and no figure rests on them.
        text, guessed = decode(data, path, "latin-1"), True
    limits.check(text.count("\n"), limits.MATPOWER_LINES, "lines", path)
    code = _without_comments(text)
    fields: dict[str, Literal] = {}
    refused: list[tuple[int, str]] = []
    structure, position, line = "mpc", 0, 1
    is_script = "mpc." not in code
    variables = dict(zip(_VARIABLES, _VARIABLES, strict=True)) if is_script else {}
    while (gap := _GAP.match(code, position)) and gap.end() < len(code):
        start = gap.end()
        line += code.count("\n", position, start)
        if (found := _FUNCTION.match(code, start)) and not fields:
            structure, variables = found[1], {}
        elif (found := _OUTPUTS.match(code, start)) and not fields:
            variables = _outputs(found[1])
        elif (found := _ASSIGNMENT.match(code, start)) and (
            field := found[2] if found[1] == structure else not found[1] and variables.get(found[2])
        ):
            value_line = line + code.count("\n", start, found.start(3))
            fields[field] = Literal(found[3], path, value_line)
        elif not (found := _HARMLESS.match(code, start)):
            found = _STATEMENT.match(code, start)
            assert found is not None
            refused.append((line, " ".join(found[0].split())))
        position = found.end()
        line += code.count("\n", start, position)
    _report_code(path, refused, {structure, *variables}, faults)
    return Script(fields, bool(variables and fields), guessed)


def _outputs(text: str) -> dict[str, str]:
    """The field that each of a function's outputs stands for."""
    names = re.findall(r"\w+", text)
    fields = [field for field in _VARIABLES if field != "areas" or names[4:] != ["gencost"]]
    return dict(zip(names, fields, strict=False))


def _report_code(
    path: Path, refused: list[tuple[int, str]], names: set[str], faults: Faults
) -> None:
    """Point at the statements that assign to the case, or else at the first that is not data."""
    changes = [(line, text) for line, text in refused if re.split(r"\W", text)[0] in names]
    for line, text in changes[:10] or refused[:1]:
        shown = (text if len(text) <= 70 else f"{text[:67]}...").translate(_SHOWN)
        if re.fullmatch(r"[\w.]+ ?= ?[\[{][^\]}]*", text):
            cause = f"`{shown}` is not closed by a plain bracket; is the file cut off?"
        else:
            cause = (
                f"`{shown}` is code, which may change the tables and is not run. Write the final "
                "numbers to a new file with MATPOWER's savecase"
            )
        faults.add(f"{path}, line {line}", cause)


def _without_comments(text: str) -> str:
    """The code alone, on its original lines, with brackets and separators hidden in strings."""
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        if depth or "%" in line or "'" in line or "..." in line or '"' in line or "#" in line:
            depth += line.strip() == "%{"
            lines[number] = "" if depth else _NOT_CODE.sub(_kept, line)
            depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)


def _kept(match: re.Match[str]) -> str:
    if match[1]:
        text = match[1][1:-1].replace(match[1][0] * 2, match[1][0])
        return f"'{text.translate(_HIDDEN)}'"
    return match[2] or ""
