"""Reads an export's rows into orders, with notes on what had to be assumed."""

import shlex

from msgspec.structs import replace

from dispatcher._core.errors import InputError
from dispatcher._inputs.exports.bad_rows import BadRows, collecting_bad_rows
from dispatcher._inputs.exports.columns import ColumnMap, list_columns, recognise
from dispatcher._inputs.exports.flags import ExportFlags
from dispatcher._inputs.exports.row_filter import RowFilter
from dispatcher._inputs.exports.row_reader import RowReader
from dispatcher._inputs.order_file import Layout, OrderFile, RecordedOrder, chronological
from dispatcher._inputs.tables.rows import UNDECODED, read_table, shown
from dispatcher._inputs.tables.source import PlainFile
from dispatcher._inputs.tables.table import BrokenRow, Table
from dispatcher._site import Site

_GIVE_UP_AT_BAD_ROWS = 1_000


def read_export(file: PlainFile, site: Site | None, flags: ExportFlags) -> OrderFile:
    """Of rows that share a depot and an id, the earliest counts, as it would live."""
    table = read_table(file, lambda names: recognise(names, flags), flags.encoding, flags.sheet)
    with collecting_bad_rows(table.header, file.given_path, flags.bad_rows_file) as bad:
        reader = ExportReader(table, site, flags, bad)
        orders = reader.orders(file.name)
    time_reader = reader.time_reader
    layout = Layout(
        table.format,
        "not UTF-8, but only in text that is not used" if table.undecoded else table.encoding,
        reader.column_map.names(),
        str(flags.zone) if flags.zone else time_reader.first_without_zone and "UTC",
        time_reader.day_order and time_reader.day_order.value,
    )
    counts = reader.repeated_rows, bad.count, reader.row_filter.left_out
    return OrderFile(file.name, orders, *counts, tuple(reader.notes()), layout)


class ExportReader:
    """Reads all rows of one export. It gathers every problem, and raises them as one error."""

    def __init__(self, table: Table, site: Site | None, flags: ExportFlags, bad: BadRows) -> None:
        self._table, self._flags, self._bad = table, flags, bad
        # What the user must settle before the file can be read, by the field or flag concerned.
        self._questions: dict[str, str] = {}
        places = {"node" if spec.by_node else "point" for spec in (site or {}).values()}
        self.column_map = ColumnMap(table, flags, places or {"node", "point"}, self._questions)
        if site and len(site) > 1 and "depot" not in self.column_map.columns:
            several = "depot: the site has several, and no column says which"
            self._questions.setdefault("depot", f"{several}: give --column depot=NAME")
            site = None  # read on without it, to find the other questions
        self._reader = RowReader(table, self.column_map, site, flags, self._questions)
        self.time_reader = self._reader.time_reader
        self.row_filter = RowFilter(self.column_map.where)
        self.repeated_rows = 0
        self._skips_bad_rows = flags.bad_rows_file or flags.for_legs
        self._disagreeing: dict[object, str] = {}
        self._pickups: dict[tuple[str, ...], int] = {}

    def orders(self, name: str) -> list[RecordedOrder]:
        """By time, then by depot and id."""
        orders = (
            self._read()
            if self.column_map.complete or "placed_at" in self.column_map.columns
            else []
        )
        self._raise_problems(name)
        if not orders:
            if self.row_filter.left_out and not self._bad.count:
                others = self.row_filter.other_values(self._table.header)
                raise InputError(f"{name}: --where selects no row: {others}")
            raise InputError("\n  ".join([f"{name}: holds no orders", *self._bad.first]))
        if self._flags.number_orders:
            orders.sort(key=_precedence)
            digits = len(str(len(orders)))
            orders = [
                recorded._replace(order=replace(recorded.order, id=f"{number:0{digits}}"))
                for number, recorded in enumerate(orders, 1)
            ]
        orders.sort(key=chronological)
        return orders

    def _read(self) -> list[RecordedOrder]:
        column_map, bad, read = self.column_map, self._bad, self._reader.order
        used = [
            *column_map.where,
            *(index for found in column_map.columns.values() for index in found),
        ]
        orders: dict[tuple[str | None, str | int], RecordedOrder] = {}
        # Rows with an id but no time or place. They are bad only if no other row has that id.
        items: list[tuple[str, int, list[str], str]] = []
        for line, cells in self._table.rows():
            if bad.count >= _GIVE_UP_AT_BAD_ROWS and not self._skips_bad_rows:
                break
            if isinstance(cells, BrokenRow):
                bad.add(line, cells, cells.cause)
                continue
            if column_map.where and not self.row_filter.takes(cells):
                if self._table.undecoded:
                    self._needs_encoding(line, cells, list(column_map.where))
                continue
            if self._table.undecoded and self._needs_encoding(line, cells, used):
                continue
            try:
                recorded = read(line, cells)
            except ValueError as error:
                if order_id := self._reader.id_if_item_row(cells):
                    items.append((order_id, line, cells, str(error)))
                else:
                    bad.add(line, cells, str(error))
                continue
            key = recorded.depot, recorded.order.id or line
            if (known := orders.setdefault(key, recorded)) is not recorded:
                orders[key] = self._earlier(key, known, recorded)
            if column_map.pickup:
                pickup = tuple(cells[index].strip() for index in column_map.pickup)
                self._pickups[pickup] = self._pickups.get(pickup, 0) + 1
        ids = {order_id for _, order_id in orders} if items else set()
        for order_id, line, cells, cause in items:
            if order_id in ids:
                self.repeated_rows += 1
            else:
                bad.add(line, cells, cause)
        return list(orders.values())

    def _earlier(self, key: object, known: RecordedOrder, again: RecordedOrder) -> RecordedOrder:
        self.repeated_rows += 1
        if known[:3] == again[:3]:
            return known
        lines = f"{shown(known.order.id)} on lines {known.line} and {again.line}"
        self._disagreeing.setdefault(key, lines)
        return min(known, again, key=_precedence)

    def _needs_encoding(self, line: int, cells: list[str], used: list[int]) -> bool:
        cell = next((cells[index] for index in used if UNDECODED.search(cells[index])), None)
        if cell is not None and "--encoding" not in self._questions:
            self._questions["--encoding"] = (
                f"line {line}: {shown(cell)} is not UTF-8: give --encoding, such as cp1252"
            )
        return cell is not None

    def _raise_problems(self, name: str) -> None:
        lines = [question for question in self._questions.values() if question]
        asked_of_columns = any(not question.startswith("line") for question in lines)
        if self._bad.count and self.column_map.complete and not self._skips_bad_rows:
            count = self._bad.count
            amount = f"{count:,}{' or more' if count >= _GIVE_UP_AT_BAD_ROWS else ''}"
            lines.append(
                f"{amount} bad {'row' if count == 1 else 'rows'}"
                f"{', if read that way' if lines else ''}: mend the file, or give "
                "--skip-bad-rows FILE"
            )
            lines += [f"  {cause}" for cause in self._bad.first]
        if lines:
            lines += [f"note: {note}" for note in self._assumptions()]
            if asked_of_columns:
                lines.append(f"The columns are {list_columns(self._table.header)}.")
            raise InputError("\n  ".join([f"{name}: cannot be read as it is:", *lines]))

    def _assumptions(self) -> list[str]:
        assumptions = []
        if example := self.time_reader.first_without_zone:
            assumptions.append(
                f"times with no zone ({example}) are read as UTC; --timezone names another"
            )
        if (
            len(self._pickups) > 1
            and "depot" not in self.column_map.columns
            and not self._flags.for_legs
        ):
            counts = self._pickups
            busiest = max(counts, key=lambda at: counts[at] if "".join(at).strip("0.,") else 0)
            where = " ".join(
                f"--where {shlex.quote(f'{self._table.header[index]}={value}')}"
                for index, value in zip(self.column_map.pickup, busiest, strict=True)
            )
            assumptions.append(
                f"the rows have {len(self._pickups):,} pickup points, and all go to one depot; "
                f"{where} selects the busiest"
            )
        return assumptions

    def notes(self) -> list[str]:
        notes = self._assumptions()
        if self._disagreeing:
            notes.append(
                f"rows with one id disagree on time or place, for {len(self._disagreeing):,} of "
                f"the orders ({'; '.join(list(self._disagreeing.values())[:3])}): the earliest "
                "counts; --number-orders makes each row an order"
            )
        for field, (count, first) in self._reader.odd_cells.items():
            notes.append(f"{field} is ignored in {count:,} of the rows ({first})")
        if self.time_reader.day_numbers_note:
            notes.append(self.time_reader.day_numbers_note)
        return notes


def _precedence(recorded: RecordedOrder) -> tuple[int, bool, str]:
    """The earliest first. Ties are broken by content, so that the rows' order has no effect."""
    return recorded.order.placed_ms, recorded.cancelled_ms is not None, repr(recorded[:3])
