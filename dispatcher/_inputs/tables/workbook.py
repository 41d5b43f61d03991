"""xlsx, xlsb, xls and ods. The library bounds nothing, so it runs in a process with limits."""

import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import orjson

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables import sheet_dump
from dispatcher._inputs.tables.source import PlainFile
from dispatcher._inputs.tables.table import (
    HEADER_WITHIN_ROWS,
    SURE_HEADER,
    WHOLE_HEADER,
    Recognise,
    Row,
    Table,
    check_unpacked,
    column_names,
    header_rank,
    left_unread,
    rows_below,
    which_part,
)

_KINDS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}


def read_workbook(file: PlainFile, recognise: Recognise, asked: str | None) -> Table:
    name, (kind, sheets) = file.name, _dump(file)

    def rows_of(title: str) -> Iterator[Row]:
        with (file.scratch / sheets[title]["file"]).open("rb") as lines:
            yield from map(tuple, map(orjson.loads, lines))

    titles = [title for title in sheets if title.casefold() == (asked or title).casefold()]
    if asked and not titles:
        raise InputError(f"{name}: --sheet: {asked!r} is not one of {list(sheets)}")
    headers = {
        title: max(
            islice(rows_of(title), HEADER_WITHIN_ROWS), key=lambda r: header_rank(r, recognise)
        )
        for title in titles
        if sheets[title]["rows"] and (asked or sheets[title]["visible"])
    }
    if not headers:
        raise InputError(f"{name}: is empty")
    known = {title: recognise(header[1]) for title, header in headers.items()}
    best = max(known, key=known.__getitem__)
    # A longer sheet may hold the orders under names that are not known.
    rivals = [
        title
        for title, count in known.items()
        if count >= min(WHOLE_HEADER, known[best])
        or (count >= SURE_HEADER and sheets[title]["rows"] > sheets[best]["rows"])
    ]
    if len(rivals) > 1:
        raise which_part(name, "sheets", rivals)
    header = headers[best]

    def rows() -> Iterator[Row]:
        # Unlike in CSV, cells cannot shift, so one to the right of the header is only a remark.
        return rows_below(
            header, ((line, cells[: len(header[1])]) for line, cells in rows_of(best))
        )

    left = [title for title in sheets if title != best and sheets[title]["rows"] > 1 and not asked]
    notes = left_unread("sheets", [best], left)
    return Table(f"{kind}, sheet {best!r}", None, column_names(name, header), rows, notes=notes)


def _dump(file: PlainFile) -> tuple[str, dict[str, Any]]:
    """The format, and each sheet's `file` in the scratch folder, `rows` and `visible`."""
    kind, size = "xls", file.path.stat().st_size
    if zipfile.is_zipfile(file.path):
        with (
            suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
            zipfile.ZipFile(file.path) as archive,
        ):
            parts = {part.filename.lower().replace("\\", "/"): part for part in archive.infolist()}
            packed, size = size, sum(part.file_size for part in archive.infolist())
            check_unpacked(file.name, packed, size)
            kind = next((kind for part, kind in _KINDS.items() if part in parts), "")
    if not kind:
        raise InputError(f"{file.name}: is a zip archive but no workbook: unpack it")
    command = [sys.executable, "-P", "-m", sheet_dump.__name__, file.path, file.scratch, size]
    same_code = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(list(map(str, command)), input=b"", capture_output=True, env=same_code)
    if done.returncode:
        cause = done.stdout.decode(errors="replace")[:300] or sheet_dump.TOO_COSTLY
        raise InputError(f"{file.name}: {cause}")
    return kind, orjson.loads(done.stdout)
