"""What every file format is read as: a header, and rows of text."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from dispatcher._core.errors import InputError

MAX_FILE_BYTES = 500 << 20  # also once unpacked
MAX_PACKING = 100  # unpacked size over packed size; real exports reach 5 to 30
PACKING_FREE_BYTES = 32 << 20  # up to this size, any ratio is allowed
MAX_ROWS = 2_000_000
MAX_ROW_CHARS = 1 << 20
MAX_CELL_CHARS = 1 << 17  # the csv module's own limit
MAX_COLUMNS = 2_000
MAX_NESTING = 50
HEADER_WITHIN_ROWS = 50

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
# Counts the needed columns that a row names. That tells a header from a title.
Recognise = Callable[[Sequence[str]], int]
SURE_HEADER = 2  # a row with this many is taken for a header
WHOLE_HEADER = 3  # and one with this many could hold all that is needed


class BrokenRow(list[str]):
    """A row whose cells cannot be matched to the columns."""

    def __init__(self, cells: Iterable[str], cause: str) -> None:
        super().__init__(cells)
        self.cause = cause


@dataclass(frozen=True, slots=True)
class Table:
    """A header and its rows, as text, with how the file stored them."""

    format: str
    encoding: str | None
    header: list[str]
    # Each call starts again. Unless it is a `BrokenRow`, a row is as wide as the header.
    rows: Callable[[], Iterator[Row]]
    undecoded: bool = False  # some cells hold bytes of an unknown code page, as surrogates
    separator: str | None = None
    # What was left unread, or looks wrong. Reading the rows may add to it.
    notes: dict[str, str] = field(default_factory=dict)


class LimitError(InputError):
    """A file is past one of the limits that docs/orders.md lists."""

    def __init__(self, where: str, what: str, limit: int, unit: str) -> None:
        super().__init__(f"{where}: {what} than the limit of {limit:,} {unit}")


def offer(*words: str) -> str:
    """A flag for a message, which works when it is pasted as it is."""
    return shlex.join(words)


def which_part(name: str, kind: str, parts: Iterable[str]) -> InputError:
    offers = " or ".join(offer("--sheet", part) for part in islice(parts, 10))
    return InputError(f"{name}: the rows could be in several of its {kind}: give {offers}")


def left_unread(kind: str, taken: Iterable[str], left: Sequence[str]) -> dict[str, str]:
    read, unread = (
        ", ".join(f"{part!r:.60}" for part in islice(some, 10)) for some in (taken, left)
    )
    return {kind: f"of its {kind}, {read} was read, and not {unread}"} if left else {}


def check_unpacked(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_FILE_BYTES:
        raise LimitError(name, "unpacks to more", MAX_FILE_BYTES >> 20, "MB")
    if unpacked_bytes > max(PACKING_FREE_BYTES, packed_bytes * MAX_PACKING):
        raise LimitError(name, "unpacks to more", MAX_PACKING, "times its size")


def header_rank(row: Row, recognise: Recognise) -> tuple[int, int, int]:
    """A key for `max`: the row with the most known names, or else the first of the widest."""
    line, cells = row
    known = recognise(cells[:MAX_COLUMNS])
    if known >= SURE_HEADER:
        return known, 0, -line
    return 0, sum(1 for cell in cells if cell.strip()), -line


def column_names(name: str, header: Row) -> list[str]:
    if len(header[1]) > MAX_COLUMNS:
        raise LimitError(f"{name}, line {header[0]}", "has more", MAX_COLUMNS, "columns")
    return [cell.strip() for cell in header[1]]


def rows_below(header: Row, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows after the header, less empty ones and the repeated headers of joined files."""
    header_line, names = header
    width = len(names)
    for row in rows:
        line, cells = row
        if line <= header_line or not (cells and (cells[0].strip() or "".join(cells).strip())):
            continue
        if cells[-1] == names[-1] and [cells[0].lstrip("\ufeff"), *cells[1:]] == names:
            continue
        if len(cells) == width or isinstance(cells, BrokenRow):
            yield row
        elif cells == ["```"]:  # copied with its code fence
            continue
        elif "".join(cells[width:]).strip():
            yield line, BrokenRow(cells, f"has {len(cells)} cells, but the header has {width}")
        else:
            yield line, cells[:width] + [""] * (width - len(cells))
