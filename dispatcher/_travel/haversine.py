"""Great-circle travel at one speed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dispatcher._core.model import Place, Point
from dispatcher._core.travel import Matrix
from dispatcher._travel.area import DEFAULT_RADIUS_KM, Area
from dispatcher._travel.cells import EARTH_RADIUS_M, CellTree
from dispatcher._travel.sphere import Floats, distance_m


class Haversine:
    """The travel model for coordinates without a map: straight lines over the Earth's surface."""

    is_tree = False
    is_symmetric = True

    def __init__(
        self, depot: Point, speed_kmh: float, radius_km: float = DEFAULT_RADIUS_KM
    ) -> None:
        self.depot, self.speed_kmh = depot, speed_kmh
        self._area = Area(depot, radius_km)
        self._ms_per_metre = 3600 / speed_kmh
        self.tree = CellTree(depot, self._ms_per_metre)
        self.fingerprint = f"haversine {depot.lat} {depot.lon} {speed_kmh} within {radius_km:g} km"

    def check(self, place: Place) -> None:
        self._area.check(place)

    def time_ms(self, origin: Place, destination: Place) -> int:
        assert isinstance(origin, Point) and isinstance(destination, Point)
        # Rounding up keeps the triangle inequality.
        return math.ceil(distance_m(origin, destination) * self._ms_per_metre)

    def matrix_ms(self, places: Sequence[Place]) -> Matrix:
        lat, lon = np.radians(np.array(places, dtype=np.float64)).T
        return self._times_ms(lat[:, None], lon[:, None], lat, lon)

    def rows_ms(self, places: Sequence[Place]) -> Callable[[int], Matrix]:
        lat, lon = np.radians(np.array(places, dtype=np.float64)).T
        return lambda row: self._times_ms(lat[row, None], lon[row, None], lat, lon)

    def polyline(self, places: Sequence[Place]) -> str | None:
        return None

    def _times_ms(self, from_lat: Floats, from_lon: Floats, lat: Floats, lon: Floats) -> Matrix:
        """All in radians."""
        chord = np.cos(from_lat) * np.cos(lat) * np.sin((from_lon - lon) / 2) ** 2
        chord += np.sin((from_lat - lat) / 2) ** 2
        metres = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(chord, 1.0)))
        times: Matrix = np.ceil(metres * self._ms_per_metre).astype(np.int64)
        return times
