"""From orders to stops and times."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dispatcher._core.model import DepotSettings, Order, Place, Stop
from dispatcher._core.travel import Travel

# Up to here a whole matrix of times is quicker than its rows, and takes a few megabytes.
_MATRIX_PLACES = 512


def by_place(orders: Iterable[Order]) -> dict[Place, list[Order]]:
    """Orders that share a stop, in the order in which their places first appear."""
    stops: dict[Place, list[Order]] = {}
    for order in orders:
        stops.setdefault(order.place, []).append(order)
    return stops


def timetable(
    orders: Sequence[Order],
    depart_ms: int,
    settings: DepotSettings,
    travel: Travel,
    pace: float = 1,
    extra_door_ms: int = 0,
) -> tuple[tuple[Stop, ...], int]:
    """The stops of a trip, and the time of its return."""
    stops = []
    here, elapsed_ms = travel.depot, 0
    for place, sharing in by_place(orders).items():
        elapsed_ms += round(pace * travel.time_ms(here, place))
        arrive_ms = depart_ms + math.ceil(elapsed_ms / settings.speed_factor)
        stops.append(Stop(tuple(order.id for order in sharing), arrive_ms, place))
        elapsed_ms += max(0, settings.service_ms + extra_door_ms)
        here = place
    elapsed_ms += round(pace * travel.time_ms(here, travel.depot))
    return tuple(stops), depart_ms + math.ceil(elapsed_ms / settings.speed_factor)


def length_ms(orders: Sequence[Order], settings: DepotSettings, travel: Travel) -> int:
    """From leaving to coming back, at the travel model's own speed."""
    places = [travel.depot, *dict.fromkeys(order.place for order in orders), travel.depot]
    return sum(map(travel.time_ms, places, places[1:])) + (len(places) - 2) * settings.service_ms


def nearest_first(orders: Iterable[Order], travel: Travel) -> list[Order]:
    """Always drive to the nearest stop that is left."""
    stops = list(by_place(orders).values())
    places = [travel.depot, *(stop[0].place for stop in stops)]
    few = len(places) <= _MATRIX_PLACES
    times_from = travel.matrix_ms(places).__getitem__ if few else travel.rows_ms(places)
    route: list[Order] = []
    here, left = 0, np.arange(1, len(stops) + 1)
    while left.size:
        here = int(left[times_from(here)[left].argmin()])
        left = left[left != here]
        route += stops[here - 1]
    return route
