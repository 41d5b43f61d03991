"""A table of any format, told by its content and not by its name."""

import re
import unicodedata
from dataclasses import replace

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.delimited import read_delimited
from dispatcher._inputs.tables.objects import is_json, read_objects
from dispatcher._inputs.tables.source import PlainFile, examine_text, first_bytes
from dispatcher._inputs.tables.table import Recognise, Table
from dispatcher._inputs.tables.workbook import read_workbook

UNDECODED = re.compile("[\udc80-\udcff]")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%PDF": "a PDF file",
    b"PAR1": "a Parquet file",
    b"SQLite f": "an SQLite database",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}


def read_table(
    file: PlainFile, recognise: Recognise, encoding: str | None = None, part: str | None = None
) -> Table:
    """`part` names a workbook's sheet, or a list in JSON."""
    name, start = file.name, first_bytes(file.path)
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{name}: is {what}: give CSV, JSON or a workbook, plain or gzipped")
    if start.startswith(_WORKBOOK_MARKS):
        table = read_workbook(file, recognise, part)
    elif is_json(text := examine_text(name, file.path, encoding)):
        table = read_objects(text, recognise, part)
    elif part:
        raise InputError(f"{name}: --sheet: is for a workbook or JSON, and this file is CSV")
    else:
        table = read_delimited(text, recognise)
    return replace(table, format=f"{table.format}, gzipped") if file.gzipped else table


def words_of(name: str) -> list[str]:
    """`dropOff_Lat (°)` is drop, off, lat."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def spelling_of(name: str) -> str:
    """The same for names that differ in letter case, spaces and punctuation."""
    return "".join(words_of(name))


def shown(cell: str) -> str:
    """A cell, quoted for a message."""
    text = UNDECODED.sub("\N{REPLACEMENT CHARACTER}", cell[:200].strip())
    return repr(text if len(text) <= 60 else text[:57] + "...")
