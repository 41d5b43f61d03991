"""The flags that say how to read an order file, declared once for every command that reads one.

@reads_orders
def check(orders: Path, flags: ExportFlags) -> None: ...
"""

import codecs
import io
import re
from datetime import UTC, date, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from dispatcher._cli.flag_groups import Command, with_flag_groups
from dispatcher._core.errors import InputError, suggestion
from dispatcher._inputs.exports.flags import FIELDS, DayOrder, ExportFlags, RepeatedHour
from dispatcher._inputs.zones import zone_hint

_PANEL = "Reading the orders"


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel=_PANEL, case_sensitive=False
    )


_COLUMN = f"The column for one of {', '.join(FIELDS)}. DATE+TIME joins two. Repeatable."


def _export_flags(
    column: Annotated[list[str] | None, _option("--column", "FIELD=NAME", _COLUMN)] = None,
    number_orders: Annotated[
        bool, _option("--number-orders", None, "Each row is an order, numbered by time.")
    ] = False,
    where: Annotated[
        list[str] | None,
        _option("--where", "NAME=VALUE", "Read only rows with VALUE in column NAME. Repeatable."),
    ] = None,
    day: Annotated[
        str | None, _option("--date", "YYYY-MM-DD", "The day of times that have no date.")
    ] = None,
    zone: Annotated[
        str | None,
        _option(
            "--timezone",
            "ZONE",
            "The zone of times that have none, such as Europe/Rome. Default: UTC.",
        ),
    ] = None,
    day_order: Annotated[
        DayOrder | None, _option("--day-order", "ORDER", "How to read 01/02/03: dmy, mdy or ymd.")
    ] = None,
    repeated_hour: Annotated[
        RepeatedHour | None,
        _option(
            "--repeated-hour",
            "WHICH",
            "For an hour that came twice as the clocks went back: first or second.",
        ),
    ] = None,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "A code page, such as cp1252.")
    ] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of an xlsx file.")] = None,
    skip_bad_rows: Annotated[
        Path | None,
        _option("--skip-bad-rows", "FILE", "Skip rows that cannot be read, and write them here."),
    ] = None,
) -> ExportFlags:
    return ExportFlags(
        columns=_columns(column or []),
        number_orders=number_orders,
        where=tuple(_pair("--where", "NAME=VALUE", text) for text in where or []),
        day=None if day is None else _day(day),
        zone=None if zone is None else _zone(zone),
        day_order=day_order,
        repeated_hour=repeated_hour,
        encoding=None if encoding is None else _encoding(encoding),
        sheet=sheet,
        bad_rows_file=skip_bad_rows,
    )


def _pair(flag: str, form: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise InputError(f"{flag}: {text!r} is not {form}")
    return name.strip(), value.strip()


def _columns(texts: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for field, name in (_pair("--column", "FIELD=NAME", text) for text in texts):
        if field not in FIELDS:
            raise InputError(f"--column: {field!r} is no field: {suggestion(field, list(FIELDS))}")
        if columns.setdefault(field, name) != name:
            raise InputError(f"--column: {field} is given twice")
    return columns


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date: {text!r} is not a date as YYYY-MM-DD") from None


def _zone(text: str) -> tzinfo:
    if text.upper() in ("UTC", "Z"):
        return UTC
    if match := re.fullmatch(r"(?:UTC)?([-+])([01]?[0-9])(?::?([0-5][0-9]))?", text.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, OSError, ValueError):
        raise InputError(f"--timezone: {text!r} is unknown: {zone_hint(text)}") from None


def _encoding(text: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), text)  # refuses codecs that are not for text, such as zip
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {text!r} is unknown: write cp1252 or gbk, say") from None


def reads_orders(command: Command) -> Command:
    """Give the command these flags, in place of its `ExportFlags` parameter."""
    return with_flag_groups(command, {ExportFlags: _export_flags})


def refuse_export_flags(flags: ExportFlags, reason: str) -> None:
    """Where there is no export to read, say so rather than ignore its flags."""
    if flags != ExportFlags(for_legs=flags.for_legs):
        raise InputError(f"the flags under {_PANEL!r} are for an order file, and {reason}")
