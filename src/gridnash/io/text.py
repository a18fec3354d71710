"""Read a text file in whatever encoding it declares."""

import codecs
from pathlib import Path

from gridnash.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, errors: str = "strict") -> str:
    """The text, with every kind of line end as a newline."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, row {row}: this is not UTF-8, and the file does not say what it is. "
            "Save it as UTF-8 (in Excel, 'CSV UTF-8')"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or is UTF-16 without a mark. Save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
