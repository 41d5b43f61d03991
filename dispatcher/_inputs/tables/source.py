"""A file's bytes and text, to be read more than once and never whole."""

import codecs
import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.table import (
    MAX_FILE_BYTES,
    MAX_ROW_CHARS,
    MAX_ROWS,
    LimitError,
    check_unpacked,
)
from dispatcher._inputs.text import marked_encoding

STANDARD_INPUT = Path("-")
_CHUNK_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True, slots=True)
class PlainFile:
    """A file's content as a regular, unpacked file, which can be read more than once."""

    name: str  # for messages
    given_path: Path
    path: Path  # a temporary copy, if the content was piped or gzipped
    gzipped: bool
    scratch: Path  # a folder that lasts as long as the file


@contextmanager
def plain_file(given: Path) -> Iterator[PlainFile]:
    """The path `-` is standard input. A failure to read within the block is an `InputError`."""
    name = "standard input" if given == STANDARD_INPUT else str(given)
    if "\0" in name:
        raise InputError(f"{name!r}: is not a file's name")
    with naming_read_errors(name), tempfile.TemporaryDirectory(prefix="dispatcher-") as folder:
        path = given
        if path == STANDARD_INPUT or not path.is_file():
            path = _spool(name, path, Path(folder, "piped"))
        if path.stat().st_size > MAX_FILE_BYTES:
            raise LimitError(name, "is larger", MAX_FILE_BYTES >> 20, "MB")
        if gzipped := first_bytes(path).startswith(_GZIP):
            path = _unpack(name, path, Path(folder, "unpacked"))
        yield PlainFile(name, given, path, gzipped, Path(folder))


@contextmanager
def naming_read_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _spool(name: str, pipe: Path, copy: Path) -> Path:
    opened = nullcontext(sys.stdin.buffer) if pipe == STANDARD_INPUT else pipe.open("rb")
    with opened as source, copy.open("wb") as target:
        for chunk in _chunks(source):
            if target.tell() + len(chunk) > MAX_FILE_BYTES:
                raise LimitError(name, "is larger", MAX_FILE_BYTES >> 20, "MB")
            target.write(chunk)
    return copy


def _unpack(name: str, packed: Path, copy: Path) -> Path:
    packed_bytes = packed.stat().st_size
    with gzip.open(packed) as source, copy.open("wb") as target:
        for chunk in _chunks(cast(BinaryIO, source)):
            check_unpacked(name, packed_bytes, target.tell() + len(chunk))
            target.write(chunk)
    return copy


@dataclass(frozen=True, slots=True)
class TextFile:
    """A text file whose encoding is known. Each `open` starts again at the top."""

    name: str
    path: Path
    encoding: str
    undecoded: bool  # it is not all UTF-8, and the other bytes are read as surrogates
    line_ends: int

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        errors = "surrogateescape" if self.undecoded else "strict"
        with self.path.open(encoding=self.encoding, errors=errors) as file:
            if file.read(1) != "\ufeff":
                file.seek(0)
            yield file

    def check_line_count(self) -> None:
        """Refuse too many rows before any is parsed. For formats with one row on each line."""
        if self.line_ends > MAX_ROWS:
            raise LimitError(self.name, "has more", MAX_ROWS, "lines")

    def too_long(self, line: int) -> LimitError:
        return LimitError(f"{self.name}, line {line}", "is longer", MAX_ROW_CHARS, "characters")


def examine_text(name: str, path: Path, asked: str | None) -> TextFile:
    """Find the encoding and count the lines. A byte-order mark overrides the `asked` encoding."""
    marked = marked_encoding(first_bytes(path))
    encoding = marked or asked or "utf-8"
    try:
        return TextFile(name, path, encoding, False, _count_lines(name, path, encoding, "strict"))
    except InputError:
        if encoding != "utf-8" or (asked and not marked):
            raise
    return TextFile(
        name, path, encoding, True, _count_lines(name, path, encoding, "surrogateescape")
    )


def _count_lines(name: str, path: Path, encoding: str, errors: str) -> int:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    count = 0
    with path.open("rb") as file:
        try:
            for chunk in _chunks(file):
                count += decoder.decode(chunk).count("\n")
            return count + decoder.decode(b"", final=True).count("\n")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                count += error.object.count(b"\n", 0, error.start)
            raise InputError(f"{name}, line {count + 1}: is not {encoding} text") from None
