"""The top level of the site file, and the tables that are for all depots."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    field_validator,
)

from dispatcher._codec.fields import Number
from dispatcher._inputs.site_tables.base import TomlTable, plain_url
from dispatcher._site import (
    ShopRules,
)

SITE_VERSION = 1
# The host becomes part of a header of the pages.
_TILES = re.compile(r"https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?/[!-~]{1,1000}")


def _check_phrase(text: str) -> str:
    if not any(map(str.isalnum, text)):
        raise ValueError("must have a letter or a digit")
    return text


_Phrases = list[Annotated[str, AfterValidator(_check_phrase)]]


class _ShopsTable(TomlTable):
    """The [shops] table. A key that it leaves out keeps the default of `ShopRules`."""

    home = "in the table [shops]"

    collection_methods: _Phrases | None = None
    cash_payments: _Phrases | None = None
    unstated: Literal["deliver", "ask", "skip"] | None = None
    deliver_statuses: _Phrases | None = None
    test_orders: bool | None = None
    lat_keys: _Phrases | None = None
    lon_keys: _Phrases | None = None

    def rules(self) -> ShopRules:
        given: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in self.model_dump(exclude_none=True).items()
        }
        return ShopRules(**given)


class _GeocoderTable(TomlTable):
    """The [geocoder] table."""

    home = "in the table [geocoder]"
    hints = dict.fromkeys(
        ("key", "api_key"), "a key does not belong in the site file: set DISPATCHER_GEOCODER_KEY"
    )

    kind: Literal["nominatim", "photon", "pelias"]
    url: str
    requests_per_s: Annotated[Number, Field(ge=0.01, le=1000)] = 1
    timeout_s: Annotated[Number, Field(ge=0.05, le=120)] = 5

    @field_validator("url")
    @classmethod
    def _plain_url(cls, text: str) -> str:
        return plain_url(text, ". A key goes in DISPATCHER_GEOCODER_KEY")


class _MapTable(TomlTable):
    """The [map] table."""

    home = "in the table [map]"

    tiles: str
    credit: Annotated[str, Field(max_length=200), AfterValidator(_check_phrase)]

    @field_validator("tiles")
    @classmethod
    def _tile_pattern(cls, text: str) -> str:
        if not (_TILES.fullmatch(text) and all(part in text for part in ("{z}", "{x}", "{y}"))):
            raise ValueError("must be like https://tiles.example/{z}/{x}/{y}.png, with no login")
        return text


class SiteFile(TomlTable):
    """The top level of the site file."""

    home = "at the top of the file, above [[depots]]"

    version: Annotated[int, Field(ge=1)] = SITE_VERSION
    depots: Annotated[list[Any], Field(min_length=1)]
    shops: _ShopsTable | None = None
    geocoder: _GeocoderTable | None = None
    map: _MapTable | None = None

    @field_validator("depots", mode="before")
    @classmethod
    def _double_brackets(cls, value: Any) -> Any:
        if isinstance(value, dict):
            raise ValueError("each depot starts with the line [[depots]], in double brackets")
        return value
