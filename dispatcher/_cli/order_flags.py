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
from dispatcher._cli.saved_flags import SavedFlags, read_flags, write_flags
from dispatcher._core.errors import InputError, suggestion
from dispatcher._inputs.exports.flags import FIELDS, DayOrder, ExportFlags, RepeatedHour, TimeKind
from dispatcher._inputs.zones import zone_hint

_PANEL = "Reading the orders"


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel=_PANEL, case_sensitive=False
    )


_COLUMN = f"The column for one of {', '.join(FIELDS)}. DATE+TIME joins two. Repeatable."
_TIME_AS = f"How a column writes its times: {', '.join(TimeKind)}. Repeatable."


def _export_flags(
    column: Annotated[list[str] | None, _option("--column", "FIELD=NAME", _COLUMN)] = None,
    number_orders: Annotated[
        bool, _option("--number-orders", None, "Each row is an order, numbered by time.")
    ] = False,
    where: Annotated[
        list[str] | None,
        _option("--where", "NAME=VALUE", "Read only such rows. With != all others. Repeatable."),
    ] = None,
    time_as: Annotated[list[str] | None, _option("--time-as", "FIELD=KIND", _TIME_AS)] = None,
    day: Annotated[
        str | None, _option("--date", "YYYY-MM-DD", "The day of times that have no date.")
    ] = None,
    zone: Annotated[
        str | None,
        _option(
            "--timezone",
            "ZONE",
            "The zone of times that have none, such as Europe/Rome. Default: the site's.",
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
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "A workbook's sheet, or a list in JSON.")
    ] = None,
    skip_bad_rows: Annotated[
        Path | None,
        _option("--skip-bad-rows", "FILE", "Skip rows that cannot be read, and write them here."),
    ] = None,
    flags_file: Annotated[
        Path | None, _option("--flags", "FILE", "Take the flags that --save-flags wrote.")
    ] = None,
    save_flags: Annotated[
        Path | None, _option("--save-flags", "FILE", "Write these flags, for the next such export.")
    ] = None,
) -> ExportFlags:
    typed = SavedFlags(
        column=column or [],
        number_orders=number_orders,
        where=where or [],
        time_as=time_as or [],
        timezone=zone,
        day_order=day_order,
        repeated_hour=repeated_hour,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=str(skip_bad_rows) if skip_bad_rows else None,
    )
    _checked(typed, day)  # before a saved flag can stand in for one that is given twice
    given = read_flags(flags_file).under(typed) if flags_file else typed
    try:
        flags = _checked(given, day)
    except InputError as error:
        raise InputError(f"{flags_file}: {error}") from None
    if save_flags:
        write_flags(save_flags, given)
    return flags


def _checked(given: SavedFlags, day: str | None) -> ExportFlags:
    for text in given.where:
        _pair("--where", "NAME=VALUE", text)
    return ExportFlags(
        columns=_columns(given.column),
        number_orders=given.number_orders,
        where=tuple(given.where),
        time_kinds=dict(map(_time_kind, given.time_as)),
        day=None if day is None else _day(day),
        zone=None if given.timezone is None else _zone(given.timezone),
        day_order=given.day_order,
        repeated_hour=given.repeated_hour,
        encoding=None if given.encoding is None else _encoding(given.encoding),
        sheet=given.sheet,
        bad_rows_file=Path(given.skip_bad_rows) if given.skip_bad_rows else None,
    )


def _time_kind(text: str) -> tuple[str, TimeKind]:
    field, kind = _pair("--time-as", "FIELD=KIND", text)
    fields = [each for each in FIELDS if each.endswith("_at")]
    if field not in fields:
        raise InputError(f"--time-as: {field!r} is no time: {suggestion(field, fields)}")
    kinds = [each.value for each in TimeKind]
    kinds = kinds[: kinds.index(TimeKind.DURATION)] if field == "placed_at" else kinds
    if kind not in kinds:
        raise InputError(f"--time-as: {field} cannot be {kind!r}: {suggestion(kind, kinds)}")
    return field, TimeKind(kind)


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
