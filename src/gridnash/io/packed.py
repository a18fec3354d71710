"""Zip files of XML, as workbooks and PLEXOS's archives are, opened within the limits."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedReader, FileIO
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from gridnash.errors import InputError
from gridnash.io import limits

_CHUNK = 2**16


class Damaged(Exception):
    """The file contradicts itself. `opened` adds its path to the message."""


class _File(BufferedReader):
    """zipfile reads its list of entries in one piece, and keeps an object for each."""

    listing = True

    def read(self, size: int | None = -1, /) -> bytes:
        if self.listing:
            limits.check(size or 0, limits.ZIP_DIRECTORY_BYTES, "bytes of file names", self.name)
        return super().read(size)


@contextmanager
def opened(path: Path, kind: str) -> Iterator[ZipFile]:
    """Whatever damage comes to light while the file is open becomes an `InputError`."""
    try:
        with _File(FileIO(str(path))) as file, ZipFile(file) as archive:
            file.listing = False
            yield archive
    except InputError:
        raise
    except Damaged as error:
        raise InputError(f"{path}: the {kind} is damaged: {error}") from None
    except (BadZipFile, EOFError, NotImplementedError, UnicodeError, zlib.error) as error:
        cause = f"the {kind} is cut off or damaged, or is not a zip file"
        raise InputError(f"{path}: {cause} ({str(error) or 'it ends early'})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def check_entry(entry: ZipInfo, largest: int, path: Path) -> None:
    """The stated size can be trusted, since zipfile unpacks no more than that."""
    where = f"{path}: {entry.filename}"
    if entry.file_size > largest:
        raise InputError(
            f"{where} is oversized: {entry.compress_size:,} bytes would unpack to "
            f"{entry.file_size:,}, and the limit is {largest:,}"
        )
    if entry.flag_bits & 1 or entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"{where} is encrypted or packed unusually; zip it again with Deflate")


def check_xml_entry(entry: ZipInfo, largest: int, path: Path) -> None:
    packed = min(entry.compress_size, path.stat().st_size)
    check_entry(entry, min(largest, max(limits.COMPRESSION * packed, 4 * limits.MIB)), path)


class XmlReader:
    """Streams XML to a subclass's handlers, which keep `depth` and clear `since_row`."""

    text: Callable[[str], Any] | None = None

    def __init__(self, where: str) -> None:
        self.where = where
        self.depth = self.since_row = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise limits.beyond(limits.NESTING, "levels of nesting in its XML", self.where)

    def end(self, tag: str) -> None:
        self.depth -= 1

    def read(self, stream: IO[bytes]) -> None:
        names: dict[str, Any] = {}
        parser = expat.ParserCreate(intern=names)
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.text
        try:
            while chunk := stream.read(_CHUNK):
                if self.since_row > limits.XML_ROW_BYTES:
                    most = limits.XML_ROW_BYTES // limits.MIB
                    raise Damaged(f"a row of its XML is longer than {most} MiB")
                limits.check(len(names), limits.XML_NAMES, "kinds of XML tag", self.where)
                self.since_row += len(chunk)
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # The last two: bad encodings.
            if expat.errors.XML_ERROR_NO_MEMORY in str(error):
                raise MemoryError(f"while reading {self.where}") from None
            if "multi-byte encodings" in str(error):
                cause = "its XML is in an East Asian code page, which is not read. Save it as UTF-8"
                raise InputError(f"{self.where}: {cause}") from None
            raise Damaged(f"its XML is cut off or malformed: {error}") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(f"{self.where}: its XML declares a DTD or entities, which are not read")


class RowReader(XmlReader, ABC):
    """For XML as PLEXOS writes it: a root holds the rows of many tables, and they hold cells."""

    def __init__(self, where: str) -> None:
        super().__init__(where)
        self._row: dict[str, str] = {}
        self._pieces: list[str] = []
        self.text = self._pieces.append

    @abstractmethod
    def check_root(self, tag: str) -> None: ...

    @abstractmethod
    def add_row(self, table: str, row: dict[str, str]) -> None: ...

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.depth:
            self.check_root(tag.rpartition(":")[2])
        XmlReader.start(self, tag, attributes)
        self._pieces.clear()

    def end(self, tag: str) -> None:
        self.depth -= 1
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if self.depth == 2:
            self._row[tag] = "".join(self._pieces)
        elif self.depth == 1:
            self.add_row(tag, self._row)
            self._row = {}
            self.since_row = 0
