"""One field's times, from the column or two that give them, in whatever kind they are written."""

import re

from dispatcher._codec.times import LATEST_MS
from dispatcher._inputs.exports.columns import ColumnMap
from dispatcher._inputs.exports.dates import duration_ms, stands_for_no_time, without_day_zero
from dispatcher._inputs.exports.flags import ExportFlags, TimeKind
from dispatcher._inputs.exports.headers import time_kind_in
from dispatcher._inputs.exports.time_reader import ANY_DAY, TimeReader, day_number_as_time
from dispatcher._inputs.tables.cells import is_blank, not_a, plain
from dispatcher._inputs.tables.rows import shown
from dispatcher._inputs.tables.table import offer

REAL_FROM_MS = 315_532_800_000  # 1980. Earlier times are counted from a day's or a test's start.
_MIDNIGHT = ("00:00", "0:00", "00:00:00", "0:00:00")
_AT_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?Z?$| 12:00(:00)? AM$")
_UNIT_MS = {TimeKind.MINUTES: 60_000, TimeKind.SECONDS: 1000, TimeKind.MILLISECONDS: 1}
_DAY_S = 86_400
_CLOCK_KINDS = (TimeKind.MINUTE_OF_DAY, TimeKind.SECOND_OF_DAY, TimeKind.HHMM)


class TimeColumn:
    """Where its cells could mean several things, it adds to `questions`."""

    def __init__(
        self, field: str, column_map: ColumnMap, flags: ExportFlags, questions: dict[str, str]
    ) -> None:
        self._field, self._questions, self._day = field, questions, str(flags.day or ANY_DAY)
        *self._date, self._index = column_map.columns[field]
        self.name, values = column_map.header[self._index], column_map.values(self._index)
        self._holds = column_map.time_kind(self._index)
        self.kind = flags.time_kinds.get(field)
        if self.kind is None and self._holds in ("number", "clock"):
            named = time_kind_in(self.name, field)
            if self._holds == "number" and flags.time_kinds.get("placed_at") in _CLOCK_KINDS:
                named = named or flags.time_kinds["placed_at"]
            # A name that says "minutes" does not say whether 15:00 is that many.
            self.kind = named if (named is TimeKind.DURATION) == (self._holds == "clock") else None
        # Among whole moments, or all alone, midnight is a spreadsheet's 0.
        self._midnight_is_zero = self._holds == "moment" or set(values) <= {*_MIDNIGHT}
        self._small_hours = all((duration_ms(v, True) or 0) < 3 * 3_600_000 for v in values)
        self._numbers = [number for number in map(_number, values) if number is not None]
        self._largest = max(self._numbers, default=0)
        self.placeholders, self.example = 0, ""

    def text(self, cells: list[str]) -> str:
        cell = cells[self._index]
        if self._holds == "clock":
            cell = without_day_zero(cell)
        if self._holds == "clock" and ":" not in cell:  # or 12.30 would be Unix time
            cell = cell.replace(".", ":", 1) if cell.strip()[-1:].isdigit() else cell
        if not self._date or is_blank(cell):
            return cell
        return f"{self._date_in(cells)} {cell.strip()}"

    def placed_ms(self, cells: list[str], line: int, times: TimeReader) -> int:
        if self.kind not in (None, TimeKind.TIME):
            return self._by_kind(cells, line, times, None)
        if self._holds == "number" and self._date:
            self._ask(line, cells, *self._clock_kinds() or [TimeKind.MINUTE_OF_DAY])
            return times.read(f"{self._date_in(cells)} 00:00", line)
        return times.read(self.text(cells), line)

    def later_ms(
        self, cells: list[str], line: int, times: TimeReader, placed_ms: int
    ) -> int | None:
        """For any field but `placed_at`. None if the cell holds no time."""
        if is_blank(cell := cells[self._index].strip()):
            return None
        is_real, kind = placed_ms >= REAL_FROM_MS, self.kind
        zero = self._midnight_is_zero and cell in _MIDNIGHT and kind is None
        if kind not in _UNIT_MS and is_real and (zero or stands_for_no_time(self.text(cells))):
            self.placeholders, self.example = self.placeholders + 1, self.example or shown(cell)
            return None
        if kind not in (None, TimeKind.TIME):
            return self._by_kind(cells, line, times, placed_ms)
        if self._holds != "moment" and (lasts_ms := duration_ms(cell, False)) is not None:
            return _checked(placed_ms + lasts_ms, cell)
        if kind is None and is_real and self._holds == "number":
            spans = [TimeKind.MINUTES, TimeKind.SECONDS]
            spans += [TimeKind.DURATION] * (0 < self._largest < 1)
            self._ask(line, cells, *spans, *self._clock_kinds())
            return None
        at_ms = times.read(self.text(cells), line, placed_ms)
        is_odd = not -600_000 < at_ms - placed_ms < 3 * 3_600_000
        if kind is None and self._holds == "clock" and self._small_hours and is_odd:
            self._ask(line, cells, TimeKind.DURATION, TimeKind.TIME)
        return at_ms

    def _by_kind(
        self, cells: list[str], line: int, times: TimeReader, placed_ms: int | None
    ) -> int:
        cell = cells[self._index]
        if self.kind is TimeKind.DURATION and (lasts_ms := duration_ms(cell, True)) is not None:
            return _checked((placed_ms or 0) + lasts_ms, cell)
        number = _number(cell)
        if self.kind is TimeKind.DURATION and not (number is not None and number < 1):
            raise not_a("a duration", cell)
        if number is None:
            raise not_a("a number from 0 to ten million", cell)
        if self.kind in _UNIT_MS:
            return _checked((placed_ms or 0) + round(number * _UNIT_MS[self.kind]), cell)
        if self.kind is TimeKind.DURATION:  # a spreadsheet's fraction of a day
            return (placed_ms or 0) + 1000 * round(number * _DAY_S)
        if self.kind is TimeKind.DAY_NUMBER and number >= 1:
            return times.read(day_number_as_time(str(number)), line)
        if (of_day_s := self._second_of_day(self.kind, number)) is None:
            raise not_a("a time of day", cell)
        days, seconds = divmod(of_day_s, _DAY_S)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        if placed_ms is not None and not self._date:
            return times.read(clock, line, placed_ms)
        return times.read(f"{self._date_in(cells)} {clock}", line) + days * 86_400_000

    def _second_of_day(self, kind: TimeKind | None, number: float) -> int | None:
        """The column's largest number tells 130500 and 13.05 from 1305."""
        if kind is TimeKind.HHMM:
            scale = 1 if self._largest >= 10_000 else 10_000 if self._largest < 25 else 100
            hours, rest = divmod(round(number * scale), 10_000)
            minutes, seconds = divmod(rest, 100)
            is_clock = hours < 48 and max(minutes, seconds) < 60
            return 3600 * hours + 60 * minutes + seconds if is_clock else None
        unit_s = {TimeKind.MINUTE_OF_DAY: 60, TimeKind.DAY_NUMBER: _DAY_S}.get(
            kind or TimeKind.TIME, 1
        )
        return round(number * unit_s)

    def _clock_kinds(self) -> list[TimeKind]:
        """Those that make a likely time of day of each of the first numbers."""
        if 0 < self._largest < 1:
            return [TimeKind.DAY_NUMBER]
        kinds = [TimeKind.MINUTE_OF_DAY if self._largest < 2880 else TimeKind.SECOND_OF_DAY]
        fits = all(self._second_of_day(TimeKind.HHMM, n) is not None for n in self._numbers)
        return kinds * (self._largest < 100_000) + [TimeKind.HHMM] * fits

    def _date_in(self, cells: list[str]) -> str:
        """Spreadsheets and databases write a date as its midnight, or as a day number."""
        date = cells[self._date[0]].strip() if self._date else self._day
        if len(date) == 5 and date.isdecimal():
            date = day_number_as_time(date)
        return _AT_MIDNIGHT.sub("", date)

    def _ask(self, line: int, cells: list[str], *kinds: TimeKind) -> None:
        field = self._field
        if f"--time-as {field}" not in self._questions:
            offers = [offer("--time-as", f"{field}={kind}") for kind in kinds]
            offers += [] if field == "placed_at" else [offer("--column", f"{field}=")]
            doubt = f"{shown(cells[self._index])} in {shown(self.name)} can be read in several ways"
            self._questions[f"--time-as {field}"] = (
                f"line {line}: {doubt}: give {' or '.join(offers)}"
            )


def _number(cell: str) -> float | None:
    try:
        number = float(plain(cell).replace(",", "."))
    except ValueError:
        return None
    return number if 0 <= number < 1e7 else None


def _checked(at_ms: int, cell: str) -> int:
    if at_ms >= LATEST_MS:
        raise not_a("a time before the year 3000", cell)
    return at_ms
