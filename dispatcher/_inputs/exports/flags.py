"""What the user says about an export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from enum import StrEnum
from pathlib import Path

# What really became of an order. A doubt about one of these stops only `calibrate`.
HAPPENED_FIELDS = ("departed_at", "delivered_at", "courier", "pickup_lat", "pickup_lon")
FIELDS = (
    "order_id",
    "placed_at",
    "lat",
    "lon",
    "lat_lon",
    "lon_lat",
    "address",
    "node",
    "depot",
    "ready_at",
    "cancelled_at",
    "due_at",
    "size",
    *HAPPENED_FIELDS,
)
TIME_FIELDS = ("placed_at", "ready_at", "cancelled_at")


class DayOrder(StrEnum):
    """The order of day, month and year in a date such as 01/02/03."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class TimeKind(StrEnum):
    """How a column writes its times, where its cells could mean several things."""

    TIME = "time"  # a moment, a time of day, or Unix time
    DAY_NUMBER = "day-number"  # as spreadsheets count
    MINUTE_OF_DAY = "minute-of-day"
    SECOND_OF_DAY = "second-of-day"
    HHMM = "hhmm"
    # Each of these counts from `placed_at`.
    DURATION = "duration"
    MINUTES = "minutes"
    SECONDS = "seconds"
    MILLISECONDS = "milliseconds"


class RepeatedHour(StrEnum):
    """Which is meant of the two hours that share a name when the clocks go back."""

    FIRST = "first"
    SECOND = "second"


@dataclass(frozen=True, slots=True)
class ExportFlags:
    """The flags that say how to read an export. docs/orders.md describes each."""

    columns: Mapping[str, str] = field(default_factory=dict)  # an empty name: leave the field out
    number_orders: bool = False
    where: Sequence[str] = ()  # as typed, since a column's name may hold a "=" too
    time_kinds: Mapping[str, TimeKind] = field(default_factory=dict)
    day: date | None = None
    zone: tzinfo | None = None
    day_order: DayOrder | None = None
    repeated_hour: RepeatedHour | None = None
    encoding: str | None = None
    sheet: str | None = None
    bad_rows_file: Path | None = None
    # No flag: `calibrate` needs only departures, arrivals and places, and passes over bad rows.
    for_legs: bool = False
