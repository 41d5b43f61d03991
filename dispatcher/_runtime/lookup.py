"""One order as the stored rows have it, for a process that need not run its depot."""

from typing import NamedTuple

from dispatcher._core.stages import OrderStage
from dispatcher._core.state import KnownId, OpenOrder
from dispatcher._runtime.mirror import Mirror
from dispatcher._runtime.snapshot import status_of

_NO_GEOCODER = "it has only an address, and no geocoder is set: give its lat and lon"


class FoundOrder(NamedTuple):
    """An open order, or one that was closed within the repeat window."""

    status: str
    serial: int  # tells it from earlier and later orders with its id
    vehicle: str | None = None
    row: OpenOrder | None = None  # while it is open
    problem: str | None = None


def find_order(mirror: Mirror, depot: str, order_id: str, geocodes: bool) -> FoundOrder | None:
    if (row := mirror.get(depot, "orders", order_id, OpenOrder)) is None:
        known = mirror.get(depot, "memos", order_id, KnownId)
        return FoundOrder(known.outcome, known.serial) if known and known.outcome else None
    status = status_of(row, geocodes)
    if status is OrderStage.NEEDS_ATTENTION:
        return FoundOrder(status, row.serial, problem=row.problem or _NO_GEOCODER)
    return FoundOrder(status, row.serial, row.vehicle or row.assigned, row)
