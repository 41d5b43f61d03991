"""The street maps of one site. Each is read once, and depots with the same roads share them."""

from importlib.util import find_spec
from pathlib import Path

from dispatcher._core.errors import InputError
from dispatcher._core.model import Point
from dispatcher._inputs.maps.road_cache import RoadCache
from dispatcher._travel.area import Area
from dispatcher._travel.kerbs import Kerbs
from dispatcher._travel.network import Network
from dispatcher._travel.roads import Roads
from dispatcher._travel.streets import Streets

MAX_MAP_BYTES = 2 << 30
_DETOUR_M = 2_000  # the way to a place within the radius may leave it by this much


class MapLibrary:
    """Builds street travel models, and keeps the roads that it has read for the next depot."""

    def __init__(self) -> None:
        self._roads: dict[tuple[Path, str], Roads] = {}
        self._kerbs: dict[tuple[Path, str, bytes], Kerbs] = {}

    def streets(self, path: Path, profile: str, area: Area, max_walk_m: float) -> Streets:
        if find_spec("osmium") is None:
            raise InputError(
                "travel of kind 'osm' needs pyosmium: in the project's clone, "
                "run pip install '.[osm]'"
            )
        try:
            kerbs = self._clip(path.resolve(), profile, area, max_walk_m + _DETOUR_M)
            return Streets(kerbs, area, max_walk_m)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _clip(self, path: Path, profile: str, area: Area, margin_m: float) -> Kerbs:
        if (path, profile) not in self._roads:
            self._roads[path, profile] = _read(path, profile)
        roads, reach_m = self._roads[path, profile], area.radius_km * 1000 + margin_m
        links = roads.links_near(area.depot, reach_m)
        if not links.any():
            (south, west), (north, east) = roads.points.min(axis=0), roads.points.max(axis=0)
            swapped = roads.links_near(Point(area.depot.lon, area.depot.lat), margin_m).any()
            raise InputError(
                f"the depot is off the map, which spans lat {south:.3f} to {north:.3f} and lon "
                f"{west:.3f} to {east:.3f}" + swapped.item() * ": its lat and lon seem swapped"
            )
        key = path, profile, links.tobytes()
        if key not in self._kerbs:
            self._kerbs[key] = Kerbs(Network(roads.only(links)))
        return self._kerbs[key]


def _read(path: Path, profile: str) -> Roads:
    if path.stat().st_size > MAX_MAP_BYTES:
        raise InputError(f"is larger than the limit of {MAX_MAP_BYTES >> 30} GB")
    if not path.is_file():
        raise InputError("is not a file")
    cache = RoadCache(path, profile)
    if (roads := cache.load()) is None:
        from dispatcher._inputs.maps.osm import read_roads  # needs the extra

        cache.save(roads := read_roads(path, profile))
    return roads
