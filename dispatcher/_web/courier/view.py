"""What a courier may see: the vehicle's own trip, and its customers only once it is accepted."""

from typing import Any

import msgspec

from dispatcher._core.events import Status
from dispatcher._core.model import CANCELLED, Point, is_address
from dispatcher._core.stages import TripStage
from dispatcher._core.state import Assignment, KnownId, OpenOrder, Vehicle
from dispatcher._runtime.mirror import Mirror

_DUTY = {Status.IDLE: "waiting", Status.DRIVING: "out", Status.OFFLINE: "asleep"}


def courier_view(mirror: Mirror, vehicle: Vehicle) -> dict[str, Any]:
    if not vehicle.on_page:
        return {"duty": "off", "held_off": not vehicle.on_duty}
    return {
        "duty": _DUTY.get(vehicle.status, "off"),
        "held_off": not vehicle.on_duty,
        "trip": vehicle.current and _trip(mirror, vehicle.current),
        "lost": _lost(vehicle),
    }


def _trip(mirror: Mirror, out: Assignment) -> dict[str, Any]:
    trip = out.trip
    view: dict[str, Any] = {
        "id": trip.id,
        "minutes": (trip.return_ms - trip.depart_ms) // 60_000 + 1,
    }
    stops = [_order(mirror, out, order_id) for order_id in trip.orders]
    if out.stage is TripStage.SENT:
        orders = sum(stop["state"] == "open" for stop in stops)
        return view | {"accepted": False, "orders": orders, "lapses_ms": out.lapses_ms}
    news = [[change.order_id, change.kind] for change in trip.changes[out.changes_seen :]]
    return view | {"accepted": True, "stops": stops, "news": news, "changes": len(trip.changes)}


def _order(mirror: Mirror, out: Assignment, order_id: str) -> dict[str, Any]:
    row = mirror.get(out.trip.depot, "orders", order_id, OpenOrder)
    if row is None or row.vehicle != out.trip.vehicle:
        known = mirror.get(out.trip.depot, "memos", order_id, KnownId)
        return {"id": order_id, "state": (known and known.outcome) or CANCELLED}
    place, stop = row.order.place, out.stop_of(order_id)
    return {
        "id": order_id,
        "state": "open",
        "details": msgspec.to_builtins(row.order.details) or {},
        "point": list(place) if isinstance(place, Point) else None,
        "node": None if isinstance(place, Point) or is_address(place) else place,
        "expected_ms": None if stop is None else out.trip.stops[stop].arrive_ms + out.delay_ms,
    }


def _lost(vehicle: Vehicle) -> dict[str, Any] | None:
    """The last trip that was taken away, until the courier has read that."""
    last = vehicle.former[-1] if vehicle.former else None
    if last is None or last.changes_seen >= len(last.trip.changes):
        return None
    if last.stage is TripStage.WITHDRAWN and last.lapses_ms is not None:
        return None  # its courier never saw a stop
    return {"id": last.trip.id, "why": last.stage, "changes": len(last.trip.changes)}
