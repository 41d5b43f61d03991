"""A [depots.travel] table, of each kind."""

from abc import abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import (
    AfterValidator,
    Field,
    field_validator,
)

from dispatcher._codec.fields import Id, Number
from dispatcher._core.errors import suggestion
from dispatcher._core.travel import Travel
from dispatcher._inputs.maps.osm_tags import PROFILES
from dispatcher._inputs.site_tables.base import TomlTable, plain_url
from dispatcher._inputs.site_tables.depot import DepotTable
from dispatcher._inputs.toml import check_path
from dispatcher._site import (
    RouterSettings,
)
from dispatcher._travel.area import Area
from dispatcher._travel.haversine import Haversine
from dispatcher._travel.surveyed import SurveyedRoads

if TYPE_CHECKING:
    from dispatcher._inputs.maps.library import MapLibrary

_Path = Annotated[str, AfterValidator(check_path)]
_Factor = Annotated[Number, Field(ge=0.05, le=20)]
_Speed = Annotated[Number, Field(ge=0.1, le=1_000_000)]
_Walk = Annotated[Number, Field(ge=1, le=5_000)]


def _hour(text: str) -> str:
    if not (text.isascii() and text.isdecimal() and len(text) < 3 and int(text) < 24):
        raise ValueError("is not an hour from 0 to 23")
    return str(int(text))


class NamedFiles:
    """Finds the files that a site file names, and lets its depots share their maps."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def maps(self) -> "MapLibrary":
        from dispatcher._inputs.maps.library import MapLibrary  # SciPy is slow to load

        return MapLibrary()


class TravelTable(TomlTable):
    """What every [depots.travel] table has."""

    home = "in [depots.travel]"
    kind: str
    detour: _Factor = 1
    pace_by_hour: dict[Annotated[str, AfterValidator(_hour)], _Factor] = Field(default_factory=dict)

    def hourly_pace(self) -> tuple[float, ...]:
        paces = tuple(self.detour * self.pace_by_hour.get(str(hour), 1) for hour in range(24))
        return paces if set(paces) != {1} else ()

    @abstractmethod
    def build(self, depot: DepotTable, files: NamedFiles) -> Travel: ...

    def router(self) -> RouterSettings | None:
        return None


class _OsrmTravel(TravelTable):
    """A [depots.travel] table for a routing server."""

    home = "in a [depots.travel] of kind 'osrm'"
    url: Annotated[str, AfterValidator(plain_url)]
    profile: Annotated[str, Field(pattern="^[A-Za-z0-9]{1,40}$")] = "driving"
    timeout_s: Annotated[Number, Field(ge=0.05, le=10)] = 2
    max_walk_m: _Walk = 300
    speed_kmh: _Speed = 18  # in a straight line, while the server gives no answer

    def build(self, depot: DepotTable, files: NamedFiles) -> Travel:
        return SurveyedRoads(Haversine(depot.point(), self.speed_kmh, depot.radius_km), {})

    def router(self) -> RouterSettings:
        return RouterSettings(self.url, self.profile, self.timeout_s, self.max_walk_m)


class _HaversineTravel(TravelTable):
    """A [depots.travel] table for straight lines at one speed."""

    home = "in a [depots.travel] of kind 'haversine'"

    speed_kmh: _Speed

    def build(self, depot: DepotTable, files: NamedFiles) -> Travel:
        return Haversine(depot.point(), self.speed_kmh, depot.radius_km)


class _GraphTravel(TravelTable):
    """A [depots.travel] table for a graph, given as a list of edges."""

    home = "in a [depots.travel] of kind 'graph'"

    edges: _Path
    root: Id

    def build(self, depot: DepotTable, files: NamedFiles) -> Travel:
        from dispatcher._inputs.edges import read_graph  # SciPy is slow to load

        return read_graph(files.folder / self.edges, self.root)


class _OsmTravel(TravelTable):
    """A [depots.travel] table for the streets of an OpenStreetMap file."""

    home = "in a [depots.travel] of kind 'osm'"

    file: _Path
    profile: str
    max_walk_m: _Walk = 300

    @field_validator("profile")
    @classmethod
    def _known_profile(cls, name: str) -> str:
        if name not in PROFILES:
            raise ValueError(f"{name!r:.60} is unknown: {suggestion(name, list(PROFILES))}")
        return name

    def build(self, depot: DepotTable, files: NamedFiles) -> Travel:
        area = Area(depot.point(), depot.radius_km)
        return files.maps.streets(files.folder / self.file, self.profile, area, self.max_walk_m)


TRAVEL_KINDS: dict[str, type[TravelTable]] = {
    "haversine": _HaversineTravel,
    "graph": _GraphTravel,
    "osm": _OsmTravel,
    "osrm": _OsrmTravel,
}
