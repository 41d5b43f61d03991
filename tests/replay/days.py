"""A generated day in the plane."""

import random

from dispatcher._core.model import Order, Point
from dispatcher._travel.haversine import Haversine
from tests.depots import spec
from tools.streams import START_MS, as_recorded

HOME = Point(45, 7)


def plain_depot(policy="oldest-first", speed_kmh=18, **settings):
    settings = {"capacity": 4, "service_ms": 120_000} | settings
    return spec(policy, 5, Haversine(HOME, speed_kmh), **settings)


def day(count=200, seed=0, kitchen_s=0):
    chance, orders = random.Random(seed), []
    for number in range(count):
        at_ms = START_MS + chance.randrange(count * 200_000)
        place = Point(chance.gauss(45, 0.01), chance.gauss(7, 0.014))
        ready_ms = at_ms + round(1000 * kitchen_s * chance.uniform(0.5, 1.5)) if kitchen_s else None
        orders.append(Order(f"o{number}", at_ms, place, ready_ms))
    return as_recorded(sorted(orders, key=lambda order: order.placed_ms))
