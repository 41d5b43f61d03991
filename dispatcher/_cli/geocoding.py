"""Finds the places of an export's addresses, and keeps them for the next command."""

import asyncio
import hashlib
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import msgspec

from dispatcher._adapters.geocoders.client import open_geocoder
from dispatcher._cli import output
from dispatcher._cli.credentials import read_secret
from dispatcher._core.errors import InputError
from dispatcher._core.model import Point, is_address
from dispatcher._inputs.cache import cache_folder
from dispatcher._inputs.order_file import OrderFile, RecordedOrder
from dispatcher._runtime.locating import Geocoder, GeocoderError
from dispatcher._site import GeocoderSettings, Site, geocoder_of
from dispatcher._travel.area import Area

_TRIES = 4
_NOWHERE = Point(0, 0)  # which every depot rejects


def with_places(file: OrderFile, site: Site) -> OrderFile:
    settings = geocoder_of(site)
    assert settings, "the export's reader has asked for one"
    wanted = {
        _key(settings, area, each): (each.order.details.address or "", area)
        for each in file.orders
        if is_address(each.order.place)
        and each.order.details
        and (area := site[each.depot or ""].area)
    }
    with closing(_open_cache()) as cache, output.progress("finding addresses", len(wanted)) as step:
        try:
            found = asyncio.run(_find_all(settings, wanted, cache, step))
        except GeocoderError as error:
            raise InputError(
                f"{file.name}: the geocoder at {settings.url} failed: {error}"
            ) from None
    orders, missing = [], []
    for each in file.orders:
        area = site[each.depot or ""].area
        if is_address(each.order.place):
            place = found[_key(settings, area, each)] if area else "this depot's places are nodes"
            if isinstance(place, str):
                missing.append(f"line {each.line}: {place.partition(': send ')[0]}")
            place = _NOWHERE if isinstance(place, str) else place
            each = each._replace(order=msgspec.structs.replace(each.order, place=place))
        orders.append(each)
    note = f"{len(missing):,} orders have no place, and are rejected ({'; '.join(missing[:3])})"
    return replace(file, orders=orders, notes=(*file.notes, *[note] * bool(missing)))


def _key(settings: GeocoderSettings, area: Area | None, recorded: RecordedOrder) -> str:
    return hashlib.sha256(repr((settings.url, area, recorded.order.place)).encode()).hexdigest()


def _open_cache() -> sqlite3.Connection:
    """It holds customers' positions, so only its owner may read it."""
    table = "CREATE TABLE IF NOT EXISTS places_v1 (key TEXT PRIMARY KEY, lat REAL, lon REAL)"
    with suppress(OSError, RuntimeError, sqlite3.Error):
        (path := cache_folder() / "addresses.db").parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        return sqlite3.connect(path, isolation_level=None).execute(table).connection
    return sqlite3.connect(":memory:").execute(table).connection


async def _find_all(
    settings: GeocoderSettings,
    wanted: dict[str, tuple[str, Area]],
    cache: sqlite3.Connection,
    on_address: Callable[[], None],
) -> dict[str, Point | str]:
    found: dict[str, Point | str] = {}
    async with open_geocoder(settings, read_secret("--geocoder-key-file", None)) as geocoder:
        for key, (address, area) in wanted.items():
            kept = cache.execute("SELECT lat, lon FROM places_v1 WHERE key = ?", (key,)).fetchone()
            found[key] = place = (
                Point(*kept) if kept else await _find(geocoder, settings, address, area)
            )
            if not kept and isinstance(place, Point):
                with suppress(sqlite3.Error):
                    cache.execute(
                        "INSERT OR REPLACE INTO places_v1 VALUES (?, ?, ?)", (key, *place)
                    )
            on_address()
    return found


async def _find(
    geocoder: Geocoder, settings: GeocoderSettings, address: str, area: Area, tries: int = _TRIES
) -> Point | str:
    try:
        pause = asyncio.sleep(1 / settings.requests_per_s)
        return (await asyncio.gather(geocoder.find(address, area), pause))[0]
    except GeocoderError as error:
        if tries == 1:
            raise
        await asyncio.sleep(max(error.pause_s or 0, 1 / settings.requests_per_s))
        return await _find(geocoder, settings, address, area, tries - 1)
