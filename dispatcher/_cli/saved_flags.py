"""The file of `--save-flags`: TOML, with a key for each flag. docs/orders.md describes it."""

import json
from contextlib import suppress
from pathlib import Path

import msgspec

from dispatcher._cli import output
from dispatcher._core.errors import InputError
from dispatcher._inputs.exports.flags import DayOrder, RepeatedHour
from dispatcher._inputs.tables.table import offer
from dispatcher._inputs.text import read_text
from dispatcher._inputs.toml import parse_toml

_VERSION = 1
_MAX_BYTES = 1 << 20
_HEADING = "# How dispatcher reads one layout of export. Give this file to --flags.\n"


class SavedFlags(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True, rename="kebab"):
    """The flags as they were typed. `--date` is left out, as it is right for one file only."""

    column: list[str] = []
    number_orders: bool = False
    where: list[str] = []
    time_as: list[str] = []
    timezone: str | None = None
    day_order: DayOrder | None = None
    repeated_hour: RepeatedHour | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: str | None = None

    def under(self, typed: "SavedFlags") -> "SavedFlags":
        """What is typed wins. Its filters are added to the saved ones."""
        changes = {name: value for name, value in msgspec.structs.asdict(typed).items() if value}
        for name in ("column", "time_as"):
            both = [*getattr(self, name), *getattr(typed, name)]
            changes[name] = list({each.partition("=")[0].strip(): each for each in both}.values())
        changes["where"] = list(dict.fromkeys(self.where + typed.where))
        return msgspec.structs.replace(self, **changes)


def read_flags(path: Path) -> SavedFlags:
    text = read_text(path, _MAX_BYTES)
    try:
        keys = parse_toml(text)
        if keys.pop("version", _VERSION) != _VERSION:
            raise InputError(f"is not of version {_VERSION}, and needs a later release")
        return msgspec.convert(keys, SavedFlags)
    except (InputError, msgspec.ValidationError) as error:
        raise InputError(f"--flags: {path}: {error}") from None


def write_flags(path: Path, flags: SavedFlags) -> None:
    """It replaces only a file of its own kind, as the name of an export is easily given here."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(_HEADING)) not in (b"", _HEADING.encode()):
            raise InputError(f"--save-flags: {path} exists, and holds something else")
    keys = {"version": _VERSION} | msgspec.to_builtins(flags)
    # JSON's strings and lists are TOML's too.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    with output.writing(path) as file:
        file.write("".join([_HEADING, *lines]).encode(errors="replace"))
    output.complain(f"Saved the flags. Next time, give {offer('--flags', str(path))}")
