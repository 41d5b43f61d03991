"""The names of time zones."""

import difflib
import zoneinfo
from functools import cache
from typing import Annotated

from pydantic import AfterValidator


@cache
def zone_names() -> set[str]:
    """Without the names that only this machine knows, as browsers must know them too."""
    return zoneinfo.available_timezones() - {"localtime", "Factory"}


def zone_hint(name: str) -> str:
    by_city = {zone.rpartition("/")[2].lower(): zone for zone in sorted(zone_names())}
    city = name.rpartition("/")[2].lower().replace(" ", "_")
    close = difflib.get_close_matches(city[:60], by_city, n=1, cutoff=0.75)
    return f"did you mean {by_city[close[0]]!r}?" if close else "use one like 'Europe/Rome'"


def _check_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError(f"{name!r:.60} is unknown: {zone_hint(name)}")
    return name


ZoneName = Annotated[str, AfterValidator(_check_zone)]
