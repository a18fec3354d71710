"""Read a text file, whatever its encoding."""

import codecs
import re
from pathlib import Path

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.code_pages import passes_for_utf8, readings

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKED = {b"PK\x03\x04": "a workbook or a zip file", b"\xd0\xcf\x11\xe0": "an Office file"}
_LETTER_IN_UTF8 = re.compile(rb"[\xc3-\xc5][\x80-\xbf](?:[a-z]|(?<=[a-z]..))")
_REMEDY = (
    "Save it as UTF-8 (in Excel, 'CSV UTF-8'), or name its code page, as in --encoding {} "
    "(in Python or a case's settings, encoding)"
)


def read_text(path: Path, encoding: str | None = None, largest: int = limits.TABLE_BYTES) -> str:
    """The text, with every kind of line end as a newline. `encoding` is for what is not Unicode."""
    return decode(read_bytes(path, largest), path, encoding)


def read_bytes(path: Path, largest: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            limits.check(size, largest, "bytes", path)
            parts = [file.read(size)] if size else []
            while part := file.read(limits.MIB):  # A pipe does not state its size.
                limits.check(size := size + len(part), largest, "bytes", path)
                parts.append(part)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    return b"".join(parts)


def decode(data: bytes, path: Path, encoding: str | None) -> str:
    if kind := _PACKED.get(data[:4]):
        raise InputError(f"{path}: this is {kind}, not text. Save it as CSV or as .xlsx")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    marked = marked or _unmarked_utf16(data)
    if not marked and b"\0" in data:
        raise InputError(f"{path}: this is not text. Save it as UTF-8")
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            cause = (
                f"the file starts as {error.encoding.upper()}, but this row is not; is it cut off?"
            )
            raise InputError(f"{_where(path, error)}: {cause}") from None
        text = _in_code_page(data, path, encoding or _code_page(data, _where(path, error)))
    else:
        if not marked and not data.isascii() and passes_for_utf8(data, text):
            if not encoding:
                raise _two_readings(data, text, path)
            text = _in_code_page(data, path, encoding)
    if "\0" in text:
        raise InputError(f"{path}: this is not text. Save it as UTF-8")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    """Separators, digits and line ends each have a zero byte, always on the same side."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if len(data) % 2 or max(even, odd) <= max(4 * min(even, odd), len(data[:4096]) // 16):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes, where: str) -> str:
    found = readings(data)
    if len(found) <= 1 and _LETTER_IN_UTF8.search(data):
        raise InputError(f"{where}: this row is not UTF-8, although other text in the file is")
    if len(found) == 1:
        return next(iter(found))
    choices = " or ".join(f"{cell!r} ({page})" for page, cell in found.items())
    cause = f"it could say {choices}" if found else "its code page cannot be told"
    remedy = _REMEDY.format(next(iter(found), "cp1252"))
    raise InputError(f"{where}: this is not UTF-8, and {cause}. {remedy}")


def _two_readings(data: bytes, text: str, path: Path) -> InputError:
    """The error for bytes that make sense both as UTF-8 and as Chinese."""
    lines = zip(text.split("\n"), data.decode("cp936").split("\n"), strict=True)
    row, (own, other) = next((k, pair) for k, pair in enumerate(lines, 1) if pair[0] != pair[1])
    return InputError(
        f"{path}, row {row}: it could say {own.strip()[:40]!r} (utf-8) or {other.strip()[:40]!r} "
        f"(cp936). {_REMEDY.format('cp936')}"
    )


def _in_code_page(data: bytes, path: Path, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"this is neither UTF-8 nor {encoding}"
        raise InputError(f"{_where(path, error)}: {cause}. {_REMEDY.format('cp1250')}") from None


def _where(path: Path, error: UnicodeDecodeError) -> str:
    before = error.object[: error.start]
    row = (before.count(b"\n") or before.count(b"\r")) + 1
    return f"{path}, row {row}"
