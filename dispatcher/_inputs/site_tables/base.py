"""What all tables share: an unknown key is refused, with a hint at what was meant."""

import difflib
from typing import Any, ClassVar
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, model_validator

from dispatcher._core.errors import suggestion

_OTHER_NAMES = {"latitude": "lat", "longitude": "lon", "name": "id", "map": "file", "type": "kind"}


class TomlTable(BaseModel):
    """A table of the site file."""

    model_config = ConfigDict(frozen=True)
    home: ClassVar[str]  # where its keys go, for the message about a misplaced one
    hints: ClassVar[dict[str, str]] = {}  # for keys that people are known to try in it

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError("must be a table")
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(cls.hints.get(key) or _misplaced(key, cls))
        return table


def _homes(parent: type[TomlTable]) -> dict[str, str]:
    """A key that several tables have belongs to the one that was declared last, or its parent."""
    homes: dict[str, str] = {}
    for table in parent.__subclasses__():
        homes |= _homes(table) | dict.fromkeys(table.model_fields, table.home)
    return homes


def _misplaced(key: str, table: type[TomlTable]) -> str:
    """Say which key was meant, and where that one goes if it is not in this table."""
    if key == "travel":
        return "the travel table is headed [depots.travel], below its [[depots]]"
    homes, own = _homes(TomlTable), list(table.model_fields)
    word = _OTHER_NAMES.get(key.lower(), key.lower())
    if key in homes and word not in own:
        return f"the key {key!r} belongs {homes[key]}"
    close = difflib.get_close_matches(word, homes, n=1)
    if close and close[0] not in own:
        return f"unknown key {key!r:.60}: did you mean {close[0]!r}? It belongs {homes[close[0]]}"
    return f"unknown key {key!r:.60}: {suggestion(word, own)}"


def plain_url(text: str, advice: str = "") -> str:
    url = urlsplit(text)
    plain = text.isprintable() and text.isascii() and not any(mark in text for mark in " ?#@")
    if not (plain and url.scheme in ("http", "https") and url.hostname and url.port != 0):
        raise ValueError(f"must be like http://127.0.0.1:8080, with no login or query{advice}")
    return text.rstrip("/")
