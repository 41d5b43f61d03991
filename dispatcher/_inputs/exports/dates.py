"""The spellings of a date and a time of day, taken apart but not yet interpreted."""

import re
from datetime import time, timedelta, timezone, tzinfo
from functools import lru_cache
from operator import mul
from typing import NamedTuple

from dispatcher._inputs.tables.cells import plain

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    "(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DAY = r"(\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
_NUMBERS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_MONTH = re.compile(rf"{_DAY}[-/. ]*{_MONTH}[-/, ]*(\d{{4}}|\d\d)")
_MONTH_DAY = re.compile(rf"{_MONTH}[-/ ]*{_DAY}[-/, ]+(\d{{4}}|\d\d)")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|(?<=[ ,_]))(\d\d?)"
    r"(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.? ?m))"
    r"(?: ?([ap])\.? ?m\.?)?"
    r" ?(?:(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: [a-z]{3,5}| \(.*\))?|([a-z]{1,5}))?$"
)
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?)[ ,-]+(?:on )?(.+)")
# What databases and programs write where there is no time.
_NO_YEAR = "(0001|1753|1899|190[014]|1969|1970|2099|2100|2999|9999)"
_NO_TIME = re.compile(
    r"-1|0+([.,]0*)?|false|-?infinity|[0 :/.t-]{8,}z?|-62135596800(000)?"
    r"|no|never|asap|invalid date|not [a-z ]+"
    rf"|(\d\d?[-/.]\d\d?[-/.])?{_NO_YEAR}([-/ t].*|\.\d\d?\..*)|\d\d?[-/.]\d\d?[-/.]{_NO_YEAR}"
)
# Access, Excel and pandas write a time of day on their first date.
_ON_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-01)[ T](?=\d)")
_AMOUNTS = re.compile(
    r"(?:p(?:0d)?t)?(?:([\d.]+) ?h(?:rs?|ours?)? ?)?(?:([\d.]+) ?m(?:ins?|inutes?)?\.? ?)?"
    r"(?:([\d.]+) ?s(?:ecs?|econds?)?)?"
)
_SPAN = re.compile(r"(?:(\d{1,3}) days?,? )?(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d*)?))?")


class WrittenDate(NamedTuple):
    """A date's numbers: year, month and day if `year_first`, and otherwise in the file's order."""

    numbers: tuple[int, int, int]
    year_first: bool


class WrittenTime(NamedTuple):
    """The date, time of day and zone in one cell. Each is None if the cell has none."""

    day: WrittenDate | None
    clock: time | None
    zone: tzinfo | str | None = None  # text for an abbreviation, which many zones share


def split_time(cell: str) -> WrittenTime | None:
    if len(cell) > 100:
        return None
    text = " ".join(plain(cell).lower().split()).partition("[")[0]  # Java adds the zone's name
    if day := _day(text):
        return WrittenTime(day, None)
    if (first := _CLOCK_FIRST.fullmatch(text)) and _day(first[2]):
        text = f"{first[2]} {first[1]}"
    match = _CLOCK.search(text)
    if not match:
        return None
    before = text[: match.start()].rstrip(" ,_-").removesuffix(" at")
    day = _day(before)
    if before and not day:
        return None
    hour, minute, second, fraction, half, sign, hours, minutes, letters = match.groups("")
    if half and int(hour) > 12:
        return None
    try:
        clock = time(
            int(hour) % 12 + 12 * (half == "p") if half else int(hour),
            int(minute or 0),
            int(second or 0),
            int(fraction[:6].ljust(6, "0")),
        )
        if sign or letters in ("z", "utc", "gmt"):
            offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
            return WrittenTime(day, clock, timezone(-offset if sign == "-" else offset))
    except ValueError:
        return None
    return WrittenTime(day, clock, letters.upper() or None)


def stands_for_no_time(cell: str) -> bool:
    """Not `00:00:00`, which may be midnight."""
    text = cell.strip().lower()[:100]
    return bool(_NO_TIME.fullmatch(text)) and not _SPAN.fullmatch(text)


def without_day_zero(cell: str) -> str:
    return _ON_DAY_ZERO.sub("", cell)


def duration_ms(cell: str, may_look_like_a_clock: bool) -> int | None:
    """Of `PT15M`, `15 min`, `0 days 00:15:00` and the like."""
    text, parts = plain(cell[:100]).lower().strip(), None
    if (span := _SPAN.fullmatch(text)) and (may_look_like_a_clock or span[1]):
        parts = span.groups("0")
    elif (amounts := _AMOUNTS.fullmatch(text)) and any(amounts.groups()):
        parts = ("0", *amounts.groups("0"))
    units_s = (86_400, 3600, 60, 1)
    return round(1000 * sum(map(mul, map(float, parts), units_s))) if parts else None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


@lru_cache(maxsize=1024)
def _day(text: str) -> WrittenDate | None:
    text = _WEEKDAY.sub("", text)
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, match.groups()))
        return WrittenDate((year, month, day), True)
    if match := _NUMBERS.fullmatch(text):
        return WrittenDate((int(match[1]), int(match[2]), int(match[3])), False)
    for pattern, month_at in ((_DAY_MONTH, 2), (_MONTH_DAY, 1)):
        if match := pattern.fullmatch(text):
            month = _MONTHS.index(match[month_at][:3]) + 1
            return WrittenDate((full_year(int(match[3])), month, int(match[3 - month_at])), True)
    return None
