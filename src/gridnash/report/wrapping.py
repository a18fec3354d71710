"""Break text between words, so that no terminal breaks it within a number."""

import os
import re
import shutil
import sys
from typing import TextIO

from rich.cells import cell_len

# A figure stays with the word that gives its size.
_GAP = re.compile(r"( +)(?!million\b|%| )")


def width_of(stream: TextIO) -> int | None:
    """That of the terminal, or what COLUMNS says. A pipe or a file has none otherwise."""
    if os.environ.get("COLUMNS", "").isdecimal() or stream.isatty():
        return max(shutil.get_terminal_size().columns, 20)
    return None


def wrapped(text: str, width: int | None) -> str:
    """Each line keeps its indent. A word that is too long has a line to itself."""
    if width is None:
        return text
    return "\n".join(part for line in text.split("\n") for part in _broken(line, width))


def _broken(line: str, width: int) -> list[str]:
    if cell_len(line) <= width:
        return [line]
    indent = " " * min(len(line) - len(line.lstrip(" ")), width // 4)
    first, *rest = _GAP.split(line.strip(" "))
    lines = [indent + first]
    for gap, word in zip(rest[::2], rest[1::2], strict=True):
        if cell_len(lines[-1] + gap + word) <= width:
            lines[-1] += gap + word
        else:
            lines.append(indent + word)
    return lines


def say(text: str, stream: TextIO | None = None) -> None:
    """Print it, by default to the standard output."""
    stream = stream or sys.stdout
    print(wrapped(text, width_of(stream)), file=stream)
