"""CSV, with any of the usual separators."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.source import TextFile
from dispatcher._inputs.tables.table import (
    HEADER_WITHIN_ROWS,
    MAX_CELL_CHARS,
    MAX_ROW_CHARS,
    LimitError,
    Recognise,
    Row,
    Table,
    column_names,
    header_rank,
    rows_below,
)

_FORMATS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "CSV with bars"}
_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)


def read_delimited(text: TextFile, recognise: Recognise) -> Table:
    text.check_line_count()
    with text.open() as file:
        declared = _DECLARATION.fullmatch(file.readline(MAX_ROW_CHARS))
    candidates: list[tuple[Row, str]] = []
    for separator in [declared[1]] if declared else _FORMATS:
        # A wrong separator can cause an error. A real fault is raised when the rows are read.
        with suppress(InputError):
            for row in islice(_rows(text, separator), bool(declared), HEADER_WITHIN_ROWS):
                if "".join(row[1]).strip():
                    candidates.append((row, separator))
    if not candidates:
        list(islice(_rows(text, ","), HEADER_WITHIN_ROWS))
        raise InputError(
            f"{text.name}: is empty: no header in its first {HEADER_WITHIN_ROWS} lines"
        )
    header, separator = max(candidates, key=lambda each: header_rank(each[0], recognise))
    notes: dict[str, str] = {}
    return Table(
        _FORMATS.get(separator, "CSV"),
        text.encoding,
        column_names(text.name, header),
        lambda: rows_below(header, _rows(text, separator, notes)),
        text.undecoded,
        separator,
        notes,
    )


def _rows(text: TextFile, separator: str, notes: dict[str, str] | None = None) -> Iterator[Row]:
    start, room, latest = 1, MAX_ROW_CHARS, ""

    def lines() -> Iterator[str]:
        nonlocal room, latest
        while latest := file.readline(room + 1):
            room -= len(latest)
            if room < 0:
                raise text.too_long(start)
            yield latest

    with text.open() as file:
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
        while True:
            try:
                for cells in reader:
                    if reader.line_num > start and notes == {} and _swallows_rows(cells, separator):
                        notes["quote"] = (
                            f"one cell holds lines {start} to {reader.line_num}, which look like "
                            "rows of their own and are not read. Is there a stray quote?"
                        )
                    yield start, cells
                    start, room = reader.line_num + 1, MAX_ROW_CHARS
                return
            except csv.Error:
                where = f"{text.name}, line {start}"
                if reader.line_num > start or not latest:
                    # Not a bad row: skipping it would lose the rows that the quote swallowed.
                    raise InputError(f"{where}: a quote opens here and is not closed") from None
                yield start, _with_loose_quotes(where, latest, separator)
                start, room = start + 1, MAX_ROW_CHARS


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """The last line that a stray quote swallows ends at another, perhaps before its last cells."""
    lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(separator) >= max(2, len(cells) // 2) for line in lines)


def _with_loose_quotes(where: str, line: str, separator: str) -> list[str]:
    """Read a line that strict CSV refuses: `"Big" Mac`, or a space after a closing quote."""
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise LimitError(where, "a cell is longer", MAX_CELL_CHARS, "characters") from None
