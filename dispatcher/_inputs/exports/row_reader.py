"""One row as one order."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import itemgetter

from dispatcher._codec.fields import MAX_ID_CHARS, check_id, is_size
from dispatcher._codec.times import due_problem
from dispatcher._core.model import Order, Place, Point
from dispatcher._inputs.exports.columns import ColumnMap
from dispatcher._inputs.exports.flags import HAPPENED_FIELDS, TIME_FIELDS, ExportFlags
from dispatcher._inputs.exports.time_reader import TimeReader
from dispatcher._inputs.order_file import Happened, RecordedOrder
from dispatcher._inputs.tables.cells import degrees, is_blank, name_in, not_a, without_point
from dispatcher._inputs.tables.rows import shown
from dispatcher._inputs.tables.table import BrokenRow, Table
from dispatcher._site import Site

_NO_ID = frozenset(["NaN", "nan", "NULL", "null", "None", "N/A", "#N/A", "#REF!", "#VALUE!", "\\N"])


def _cell_of(column_map: ColumnMap, field: str) -> Callable[[list[str]], str]:
    match column_map.columns.get(field):
        case [index]:
            return itemgetter(index)
        case [day, clock]:
            # Spreadsheets and databases write a date as its midnight.
            return lambda cells: (
                ""
                if field != "placed_at" and is_blank(cells[clock])
                else f"{_without_midnight(cells[day])} {cells[clock].strip()}"
            )
    return lambda _: ""


def _without_midnight(cell: str) -> str:
    return cell.strip().removesuffix("T00:00:00").removesuffix(" 00:00:00")


class RowReader:
    """Makes an order of a row. A `ValueError` names the field that cannot be read."""

    def __init__(
        self,
        table: Table,
        column_map: ColumnMap,
        site: Site | None,
        flags: ExportFlags,
        questions: dict[str, str],
    ) -> None:
        self._table, self._column_map = table, column_map
        self._has_ids = "order_id" in column_map.columns
        self._id, self._depot = _cell_of(column_map, "order_id"), _cell_of(column_map, "depot")
        self._lat, self._lon = _cell_of(column_map, "lat"), _cell_of(column_map, "lon")
        self._node, self._placed = _cell_of(column_map, "node"), _cell_of(column_map, "placed_at")
        self._ready, self._cancelled = (
            _cell_of(column_map, "ready_at"),
            _cell_of(column_map, "cancelled_at"),
        )
        self._has_site = site is not None
        # By the text of a depot cell: the depot's id, and whether its places are nodes.
        # An empty cell means the site's only depot.
        self._depots: dict[str, tuple[str | None, bool]] = {
            unicodedata.normalize("NFC", depot): (depot, spec.by_node)
            for depot, spec in (site or {}).items()
        }
        if len(self._depots) == 1:
            [self._depots[""]] = self._depots.values()
        self.time_reader = TimeReader(flags, self._all_times, questions)
        # Older files may use these columns for something else, so they refuse no row.
        self._due, self._due_doubts = _cell_of(column_map, "due_at"), dict[str, str]()
        self._due_reader = TimeReader(flags, self._all_times, self._due_doubts)
        self._size = _cell_of(column_map, "size")
        self._happened = [_cell_of(column_map, field) for field in HAPPENED_FIELDS]
        self._tells_what_happened = "delivered_at" in column_map.columns
        self.odd_cells: dict[str, tuple[int, str]] = {}  # by field: how many, and the first

    def order(self, line: int, cells: list[str]) -> RecordedOrder:
        """Without a column of ids, the id is empty."""
        field = "order_id"
        try:
            order_id = without_point(self._id(cells).strip())
            if self._has_ids:
                if order_id in _NO_ID:
                    raise not_a("an id", order_id)
                if not (0 < len(order_id) <= MAX_ID_CHARS and order_id.isprintable()):
                    check_id(order_id)
            field = "placed_at"
            placed_ms = self.time_reader.read(self._placed(cells), line)
            field = "depot"
            written = self._depot(cells)
            depot, by_node = self._depots.get(written) or self._find_depot(written)
            place: Place
            # A place of the wrong kind is no bad row: the depot's travel model rejects the order.
            if (node := self._node(cells).strip()) and (by_node or is_blank(self._lat(cells))):
                field = "node"
                place = name_in(node)
            elif "lat" not in self._column_map.columns or (by_node and is_blank(self._lat(cells))):
                field = "node"
                raise ValueError("is empty")
            else:
                field = "lat"
                lat = degrees(self._lat(cells), "NS")
                field = "lon"
                place = Point(lat, degrees(self._lon(cells), "EW"))
            ready_ms = cancelled_ms = None
            if (cell := self._ready(cells)) and not is_blank(cell):
                field = "ready_at"
                ready_ms = self.time_reader.read(cell, line, placed_ms)
            if (cell := self._cancelled(cells)) and not is_blank(cell):
                field = "cancelled_at"
                cancelled_ms = self.time_reader.read(cell, line, placed_ms)
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None
        due_ms = self._due_ms(cell, line, placed_ms) if (cell := self._due(cells)) else None
        size = self._read_size(cell, line) if (cell := self._size(cells)) else None
        order = Order(order_id, placed_ms, place, ready_ms, due_ms=due_ms, size=size)
        happened = (
            self._what_happened(cells, line, placed_ms) if self._tells_what_happened else None
        )
        return RecordedOrder(depot, order, cancelled_ms, line, happened)

    def _what_happened(self, cells: list[str], line: int, placed_ms: int) -> Happened:
        departed, delivered, courier, lat, lon = (cell(cells) for cell in self._happened)
        times_ms, pickup = list[int | None]((None, None)), None
        for number, cell in enumerate((departed, delivered)):
            with suppress(ValueError):
                times_ms[number] = self._due_reader.read(cell, line, placed_ms)
        with suppress(ValueError):
            pickup = Point(degrees(lat, "NS"), degrees(lon, "EW"))
        return Happened(times_ms[0], times_ms[1], courier.strip() or None, pickup)

    def _due_ms(self, cell: str, line: int, placed_ms: int) -> int | None:
        if is_blank(cell):
            return None
        try:
            due_ms = self._due_reader.read(cell, line, placed_ms)
            problem = next(iter(self._due_doubts.values()), None) or due_problem(due_ms, placed_ms)
        except ValueError as error:
            problem = str(error)
        if not problem:
            return due_ms
        self._note_odd("due_at", line, problem)
        return None

    def _read_size(self, cell: str, line: int) -> int | None:
        digits = without_point(cell.strip())
        if digits.isdecimal() and len(digits) < 10 and is_size(int(digits)):
            return int(digits)
        if not is_blank(cell):
            self._note_odd("size", line, str(not_a("a whole number from 1", cell)))
        return None

    def _note_odd(self, field: str, line: int, problem: str) -> None:
        count, first = self.odd_cells.get(field, (0, f"line {line}: {problem}"))
        self.odd_cells[field] = count + 1, first

    def id_if_item_row(self, cells: list[str]) -> str | None:
        """The id, if the row has no time or place: some shops give these on one item only."""
        rest = (cell(cells) for cell in (self._placed, self._lat, self._lon, self._node))
        return None if "".join(rest).strip() else without_point(self._id(cells).strip()) or None

    def _find_depot(self, written: str) -> tuple[str | None, bool]:
        name = name_in(written) if written.strip() else ""
        if name in self._depots:
            return self._depots[name]
        if not self._has_site:
            return name or None, False
        if name:
            raise ValueError(f"{shown(name)} is not in the site file")
        raise ValueError("is missing, and the site has several")

    def _all_times(self) -> Iterator[tuple[int, str]]:
        times = [_cell_of(self._column_map, field) for field in TIME_FIELDS]
        for line, cells in self._table.rows():
            if not isinstance(cells, BrokenRow):
                yield from ((line, text) for time in times if (text := time(cells)))
