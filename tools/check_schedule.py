"""Checks that a schedule could be driven and serves the orders it was given.

It shares no code with `dispatcher`, so a mistake there cannot hide itself here. It expects a valid
site file and a clean CSV file of orders.
"""

import argparse
import csv
import json
import math
import sys
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tools.check_travel import Graph, Sphere

LEG_TOLERANCE_MS = 2
MOST_EARLY_MS = 600_000

Record = Mapping[str, Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class _Depot:
    vehicles: Mapping[str, Record]  # each one's own keys
    capacity: float
    sizes_count: bool
    max_ride_s: float
    zone: ZoneInfo
    service_s: float
    detour: float
    pace_by_hour: Mapping[int, float]
    travel: Any  # A Sphere or a Graph: each has its own kind of place.


def violations(
    site_path: str | Path,
    orders_path: str | Path,
    trips: Iterable[Record],
    speed_factor: float = 1.0,
    even: bool = True,
) -> list[str]:
    """One line for each broken rule. Driving and service run `speed_factor` times as fast.

    Unless travel is `even`, a drive may take any time, and only the time at the door is checked.
    """
    trips = list(trips)
    depots = _read_site(Path(site_path))
    orders = _read_orders(Path(orders_path))
    found = [*_check_counts(orders, trips), *_check_overlaps(trips)]
    for trip in trips:
        depot = depots.get(trip["depot"])
        if depot is None:
            problems = [f"unknown depot {trip['depot']}"]
        else:
            problems = [
                *_check_load(trip, depot, orders),
                *_check_shift_and_ride(trip, depot),
                *_check_orders(trip, depot, orders),
                *_check_route(trip, depot, speed_factor, even),
            ]
        found += [f"trip {trip['trip_id']}: {problem}" for problem in problems]
    return found


def prefix_violations(
    full_trips: Iterable[Record], cut_trips: Iterable[Record], cut_at: str | float | datetime
) -> list[str]:
    """Compare a run with one whose input ends at `cut_at` (RFC 3339 or Unix seconds).

    A policy that cannot see the future sends the same trips before then in both.
    """
    cut_ms = _ms(cut_at)

    def early(trips: Iterable[Record]) -> dict[str, list[Record]]:
        by_id = defaultdict(list)
        for trip in trips:
            if _ms(trip["depart_at"]) < cut_ms:
                by_id[trip["trip_id"]].append(trip)
        return by_id

    full, cut = early(full_trips), early(cut_trips)
    found = []
    for trip_id in full | cut:
        if trip_id not in full or trip_id not in cut:
            run = "full" if trip_id in full else "cut"
            found.append(f"trip {trip_id}: departs before the cut only in the {run} run")
        elif full[trip_id] != cut[trip_id]:
            found.append(f"trip {trip_id}: differs between the full run and the cut run")
    return found


def _ms(time: str | float | datetime) -> int:
    """Whole Unix milliseconds, the precision of a trip's times."""
    try:
        return math.floor(Decimal(str(time)) * 1000)
    except InvalidOperation:
        return (datetime.fromisoformat(str(time)) - _EPOCH) // timedelta(milliseconds=1)


def _read_site(path: Path) -> dict[str, _Depot]:
    depots = {}
    for depot in tomllib.loads(path.read_text(encoding="utf-8"))["depots"]:
        vehicles = depot["vehicles"]
        if isinstance(vehicles, int):
            vehicles = [f"v{number + 1}" for number in range(vehicles)]
        tables = [each if isinstance(each, dict) else {"id": each} for each in vehicles]
        depots[depot["id"]] = _Depot(
            vehicles={table["id"]: table for table in tables},
            sizes_count=depot.get("order_sizes") or any("capacity" in each for each in tables),
            max_ride_s=depot.get("max_ride_s", math.inf),
            zone=ZoneInfo(depot.get("timezone", "UTC")),
            capacity=depot.get("capacity", math.inf),
            service_s=depot.get("service_s", 0),
            detour=depot["travel"].get("detour", 1),
            pace_by_hour={int(h): x for h, x in depot["travel"].get("pace_by_hour", {}).items()},
            travel=_read_travel(depot, path.parent),
        )
    return depots


def _read_travel(depot: Record, directory: Path) -> Sphere | Graph:
    travel = depot["travel"]
    if travel["kind"] == "haversine":
        return Sphere((depot["lat"], depot["lon"]), travel["speed_kmh"])
    if travel["kind"] == "graph":
        return Graph(directory / travel["edges"], str(travel["root"]))
    raise ValueError(f"cannot check travel of kind {travel['kind']}")


def _read_orders(path: Path) -> dict[str, Record]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return {
            row["order_id"]: {column: value for column, value in row.items() if value}
            for row in csv.DictReader(file)
        }


def _carried(trip: Record) -> list[str]:
    return [order_id for stop in trip["stops"] for order_id in stop["orders"]]


def _check_counts(orders: Mapping[str, Record], trips: list[Record]) -> Iterator[str]:
    for trip_id, count in Counter(trip["trip_id"] for trip in trips).items():
        if count > 1:
            yield f"trip {trip_id}: id used {count} times"
    deliveries = Counter(order_id for trip in trips for order_id in _carried(trip))
    for order_id, order in orders.items():
        if deliveries[order_id] > 1:
            yield f"order {order_id}: delivered {deliveries[order_id]} times"
        elif deliveries[order_id] == 0 and "cancelled_at" not in order:
            yield f"order {order_id}: never delivered"


def _check_overlaps(trips: list[Record]) -> Iterator[str]:
    last_back: dict[tuple[str, str], Record] = {}
    for trip in sorted(trips, key=lambda trip: (_ms(trip["depart_at"]), _ms(trip["return_at"]))):
        vehicle = trip["depot"], trip["vehicle"]
        other = last_back.get(vehicle)
        if other and _ms(trip["depart_at"]) < _ms(other["return_at"]):
            yield f"trip {trip['trip_id']}: {trip['vehicle']} is still on trip {other['trip_id']}"
        if not other or _ms(trip["return_at"]) > _ms(other["return_at"]):
            last_back[vehicle] = trip


def _check_shift_and_ride(trip: Record, depot: _Depot) -> Iterator[str]:
    """By the clock on the wall, so it is strict in an hour that a change of clocks repeats."""
    depart_ms = _ms(trip["depart_at"])
    shown = f"{datetime.fromtimestamp(depart_ms // 1000, depot.zone):%H:%M}"
    shifts = [each.split("-") for each in depot.vehicles.get(trip["vehicle"], {}).get("shifts", ())]
    if shifts and not any(a <= shown < b if a < b else not b <= shown < a for a, b in shifts):
        yield f"leaves at {shown}, outside the shifts of {trip['vehicle']}"
    for number, stop in enumerate(trip["stops"][1:], 2):
        if _ms(stop["arrive_at"]) - depart_ms > 1000 * depot.max_ride_s:
            yield f"stop {number} rides for more than {depot.max_ride_s} s"


def _check_load(trip: Record, depot: _Depot, orders: Mapping[str, Record]) -> Iterator[str]:
    if trip["vehicle"] not in depot.vehicles:
        yield f"unknown vehicle {trip['vehicle']}"
    capacity = depot.vehicles.get(trip["vehicle"], {}).get("capacity", depot.capacity)
    sizes = (
        orders.get(each, {}).get("size", 1) if depot.sizes_count else 1 for each in _carried(trip)
    )
    if (load := sum(map(int, sizes))) > capacity:
        unit = "in size" if depot.sizes_count else "orders"
        yield f"carries {load} {unit}, over the capacity of {capacity}"
    if not trip["stops"]:
        yield "has no stops"
    if not all(stop["orders"] for stop in trip["stops"]):
        yield "has a stop without orders"


def _check_orders(trip: Record, depot: _Depot, orders: Mapping[str, Record]) -> Iterator[str]:
    depart_ms = _ms(trip["depart_at"])
    for stop in trip["stops"]:
        for order_id in stop["orders"]:
            order = orders.get(order_id)
            if order is None:
                yield f"unknown order {order_id}"
                continue
            if order.get("depot", trip["depot"]) != trip["depot"]:
                yield f"order {order_id} belongs to depot {order['depot']}"
            if depot.travel.place(order) != depot.travel.place(stop):
                yield f"order {order_id} is delivered to the wrong location"
            for column in ("placed_at", "ready_at"):
                if column in order and depart_ms < _ms(order[column]):
                    yield f"order {order_id} leaves before its {column}"
            early_ms = _ms(order.get("due_at", 0)) - _ms(stop["arrive_at"])
            if early_ms > MOST_EARLY_MS + LEG_TOLERANCE_MS:
                yield f"order {order_id} arrives over 10 minutes before its due_at"
            if "cancelled_at" in order and depart_ms > _ms(order["cancelled_at"]):
                yield f"order {order_id} leaves after its cancelled_at"


def _check_route(trip: Record, depot: _Depot, speed_factor: float, even: bool) -> Iterator[str]:
    places = [depot.travel.place(stop) for stop in trip["stops"]]
    if None in places:
        yield f"stop {places.index(None) + 1} has no location that the depot can reach"
        return
    if len(set(places)) < len(places):
        yield "orders at one location do not share a stop"
    route = [depot.travel.home, *places, depot.travel.home]
    times = [trip["depart_at"], *(stop["arrive_at"] for stop in trip["stops"]), trip["return_at"]]
    pace = depot.vehicles.get(trip["vehicle"], {}).get("pace", 1) * depot.detour
    pace *= depot.pace_by_hour.get(
        datetime.fromtimestamp(_ms(times[0]) // 1000, depot.zone).hour, 1
    )
    for leg in range(1, len(route)):
        service_s = depot.service_s if leg > 1 else 0
        drive_s = pace * depot.travel.seconds(route[leg - 1], route[leg])
        model_s = (service_s + drive_s) / speed_factor
        taken_ms = _ms(times[leg]) - _ms(times[leg - 1])
        if not even and taken_ms + LEG_TOLERANCE_MS >= 1000 * service_s / speed_factor:
            continue
        if round(abs(taken_ms - model_s * 1000), 3) > LEG_TOLERANCE_MS * max(1, pace):
            yield f"leg {leg} takes {taken_ms / 1000:.3f} s, not {model_s:.3f} s"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.check_schedule", description=__doc__)
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("orders", type=Path, metavar="ORDERS")
    parser.add_argument("trips", type=Path, metavar="TRIPS", help="as `replay --trips` writes it")
    arguments = parser.parse_args(argv)
    try:
        lines = arguments.trips.read_text(encoding="utf-8").split("\n")
        trips = [json.loads(line) for line in lines if line.strip()]
        found = violations(arguments.site, arguments.orders, trips)
    except (OSError, ValueError, KeyError, TypeError) as error:
        # Exit status 1 must mean a bad schedule, never an unreadable one.
        parser.error(f"cannot read the input: {type(error).__name__}: {error}")
    for violation in found:
        print(violation)
    print(f"{len(trips)} trips, {len(found)} violations", file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
