"""From written times to instants, with what the file and the options say of day and zone."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

from dispatcher._codec.times import LATEST_MS, from_ms, parse_time, to_ms
from dispatcher._inputs.exports.dates import WrittenDate, full_year, split_time
from dispatcher._inputs.exports.flags import DayOrder, ExportFlags, RepeatedHour
from dispatcher._inputs.tables.cells import not_a, plain
from dispatcher._inputs.tables.rows import shown
from dispatcher._inputs.zones import zone_names
from dispatcher._site import Site

_NUMBER = re.compile(r"\d+([.,]\d*)?")
# Such as 202603161305. No real order has such a Unix time: it is in the 1970s, or after 2600.
_DIGITS_ONLY = re.compile(r"(20\d{6})(\d{4}|\d{6})")
# Spreadsheets store a time as the days since `_DAY_ZERO`. These are the years 2009 to 2064.
_DAY_NUMBER = re.compile(r"[45]\d{4}(?:[.,](\d*))?")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_ISO_TAIL = "0123456789:.,+-Z "
ANY_DAY = date(2026, 1, 1)
_EITHER_ORDER = "--day-order dmy or --day-order mdy"
_HALF_A_DAY = timedelta(hours=12)
_LIKELY_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Europe/Paris", "Europe/London", "Europe/Athens", "Asia/Kolkata", "Australia/Sydney"),
)


class TimeReader:
    """Turns the times in one export's cells into Unix milliseconds.

    An ambiguity goes into `questions`, and reading goes on, so that one run finds them all.
    """

    def __init__(
        self,
        flags: ExportFlags,
        site: Site | None,
        all_times: Callable[[], Iterable[tuple[int, str]]],
        questions: dict[str, str],
    ) -> None:
        self._flags, self._all_times, self._questions = flags, all_times, questions
        zones = {spec.timezone for spec in (site or {}).values()}
        own = ZoneInfo(zones.pop()) if len(zones) == 1 and zones != {"UTC"} else UTC
        self.zone: tzinfo = flags.zone or own  # of times that name none
        self._searched_for_order = False
        self.day_order = flags.day_order
        self.day_numbers_note: str | None = None
        self.first_without_zone: str | None = None

    def read(self, cell: str, line: int, placed_ms: int | None = None) -> int:
        """A time of day with no date is taken to be near `placed_ms`, if that is given."""
        text = cell.strip()
        moment = None
        # Python passes over letters, such as PM, between a fraction of a second and an offset.
        if (
            len(text) >= 16
            and text[4] == "-"
            and text[10] in "T "
            and text[13] == ":"
            and not text[16:].strip(_ISO_TAIL)
        ):
            try:  # noqa: SIM105 (`suppress` would double the cost of the usual case)
                moment = datetime.fromisoformat(text)
            except ValueError:
                pass
        elif _NUMBER.fullmatch(text):
            if digits := _DIGITS_ONLY.fullmatch(text):
                with suppress(ValueError):
                    moment = datetime.fromisoformat(f"{digits[1]}T{digits[2]}")
            if moment is None:
                number = plain(text).replace(",", ".")
                if number.isdecimal() and len(number) in (16, 19):  # micro- or nanoseconds
                    number = number[:13]
                if not (_DAY_NUMBER.fullmatch(number) and self._are_day_numbers):
                    return parse_time(number)
                return self.read(day_number_as_time(number), line)
        if moment is None:
            moment = self._parse_spelling(text, line, placed_ms)
        if moment.tzinfo is None:
            moment = self._in_assumed_zone(moment, text, line)
        time_ms = to_ms(moment)
        if not 0 <= time_ms < LATEST_MS:
            raise not_a("between the years 1970 and 3000", text)
        return time_ms

    @cached_property
    def _are_day_numbers(self) -> bool:
        """Whether the file's numeric times are a spreadsheet's day numbers, and not Unix seconds.

        They are if all are in that range, and one has more decimals than milliseconds need.
        """
        decimals = 0
        for _, text in self._all_times():
            if match := _DAY_NUMBER.fullmatch(text.strip()):
                decimals = max(decimals, len(match[1] or ""))
            elif _NUMBER.fullmatch(text.strip()):
                return False
        self.day_numbers_note = (
            "the times are read as a spreadsheet's day numbers" if decimals > 3 else None
        )
        return decimals > 3

    def _parse_spelling(self, text: str, line: int, placed_ms: int | None) -> datetime:
        written = split_time(text)
        if written is None:
            with suppress(ValueError):  # the rarer forms of ISO 8601
                if re.fullmatch("[^A-Z]*W?[^A-Z]*T[^A-Z]*Z?", text.upper()):
                    return datetime.fromisoformat(text.upper())
            raise not_a("a time", text)
        if written.clock is None:
            raise ValueError(f"{shown(text)} has no time of day")
        if written.day:
            moment = datetime.combine(self._date(written.day, text, line), written.clock)
        else:
            moment = self._on_assumed_date(written.clock, text, line, placed_ms)
        if isinstance(written.zone, str):
            return self._in_abbreviated_zone(moment, written.zone, text, line)
        return moment.replace(tzinfo=written.zone)

    def _on_assumed_date(
        self, clock: time, text: str, line: int, placed_ms: int | None
    ) -> datetime:
        if placed_ms is None:
            if self._flags.day is None:
                self._ask(f"the day, as in --date {ANY_DAY}", line, text, "has no date")
            return datetime.combine(self._flags.day or ANY_DAY, clock)
        placed = from_ms(placed_ms).astimezone(self.zone).replace(tzinfo=None)
        moment = datetime.combine(placed.date(), clock)
        return moment + timedelta(days=placed - moment > _HALF_A_DAY)  # past midnight

    def _date(self, day: WrittenDate, text: str, line: int) -> date:
        first, second, _ = day.numbers
        order = DayOrder.YMD if day.year_first else self.day_order or self._order_shown_by_rows()
        if order is None:
            if first != second and max(first, second) <= 12:
                self._ask(_EITHER_ORDER, line, text, "may have the day or month first")
            order = DayOrder.MDY if second > 12 else DayOrder.DMY
        number = dict(zip(order.value, day.numbers, strict=True))
        try:
            return date(full_year(number["y"]), number["m"], number["d"])
        except ValueError:
            raise not_a(f"a date in the order {order.value}", text) from None

    def _order_shown_by_rows(self) -> DayOrder | None:
        """A number above 12 must be the day. Rows that `--where` leaves out count too."""
        if self._searched_for_order:
            return None
        self._searched_for_order = True
        examples: dict[DayOrder, tuple[int, str]] = {}
        for line, text in self._all_times():
            if (written := split_time(text)) and written.day and not written.day.year_first:
                first, second, _ = written.day.numbers
                if min(first, second) <= 12 < max(first, second) <= 31:
                    examples.setdefault(DayOrder.DMY if first > 12 else DayOrder.MDY, (line, text))
        if len(examples) == 1:
            [self.day_order] = examples
        elif examples:
            line, text = examples[DayOrder.MDY]
            clash = f"has the day first, but line {line}, {shown(text)}, has the month first"
            self._ask(_EITHER_ORDER, *examples[DayOrder.DMY], clash)
        return self.day_order

    def _in_assumed_zone(self, moment: datetime, text: str, line: int) -> datetime:
        if self._flags.zone is None and self.first_without_zone is None:
            self.first_without_zone = f"line {line}: {shown(text)}"
        if (zone := self.zone) is UTC:
            return moment.replace(tzinfo=UTC)
        first, second = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
        if first.utcoffset() == second.utcoffset():
            return first
        if to_ms(first) > to_ms(second):
            raise ValueError(f"{shown(text)} does not exist in {zone}: the clocks skipped it")
        if self._flags.repeated_hour is None:
            twice = f"came twice in {zone}, as the clocks went back"
            self._ask("--repeated-hour first or --repeated-hour second", line, text, twice)
        return second if self._flags.repeated_hour is RepeatedHour.SECOND else first

    def _in_abbreviated_zone(
        self, moment: datetime, letters: str, text: str, line: int
    ) -> datetime:
        if (zone := self.zone) is UTC and self._flags.zone is None:
            shared = f"names its zone as {letters}, which can mean several"
            self._ask(
                f"the zone, as in --timezone {_zone_called(letters, moment.date())}",
                line,
                text,
                shared,
            )
            return moment.replace(tzinfo=UTC)
        for fold in (0, 1):
            if (zoned := moment.replace(tzinfo=zone, fold=fold)).tzname() == letters:
                return zoned
        raise ValueError(f"{shown(text)}: {zone} is not on {letters} then")

    def _ask(self, option: str, line: int, text: str, doubt: str) -> None:
        if option not in self._questions:
            self._questions[option] = f"line {line}: {shown(text)} {doubt}: give {option}"


def day_number_as_time(number: str) -> str:
    return (_DAY_ZERO + timedelta(seconds=round(float(number) * 86_400))).isoformat()


@lru_cache(maxsize=64)
def _zone_called(letters: str, day: date) -> str:
    noon = datetime.combine(day, time(12))
    names = (*_LIKELY_ZONES, *sorted(zone_names()))
    called = (name for name in names if noon.replace(tzinfo=ZoneInfo(name)).tzname() == letters)
    return next(called, _LIKELY_ZONES[0])
