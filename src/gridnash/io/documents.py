"""TOML and JSON, within limits that keep their parsers quick and off the end of the stack."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.dialect import Dialect
from gridnash.io.text import decode, read_bytes
from gridnash.schema.cells import tidied

# Strings and comments. One that is not closed runs on, so that nothing is scanned twice.
_QUOTED = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?""",
    re.DOTALL,
)
_ENCODING = re.compile(rb"""^[ \t]*encoding[ \t]*=[ \t]*["']([\w -]+)["']""", re.MULTILINE)


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The file may name its own code page, as the value of `encoding`."""
    data = read_bytes(path, limits.TOML_BYTES)
    if encoding is None and (stated := _ENCODING.search(data)):
        try:
            encoding = Dialect(stated[1].decode()).encoding
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    text = tidied(decode(data, path, encoding))
    try:
        return tomllib.loads(_shallow(text, path))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    text = _shallow(decode(read_bytes(path, limits.JSON_BYTES), path, None), path)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from None


def _shallow(text: str, path: Path) -> str:
    """Brackets nest, and so do the parts of a dotted key."""
    depth = dots = 0
    for match in re.finditer(r"[\[\]{}.,=\n]", _QUOTED.sub("", text)):
        depth = max(0, depth + (match[0] in "[{") - (match[0] in "]}"))
        dots = dots + 1 if match[0] == "." else 0
        limits.check(max(depth, dots), limits.NESTING, "levels of nesting", path)
    return text
