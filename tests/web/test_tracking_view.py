"""What a tracking link shows of a trip, and for how long."""

import time

import pytest

from dispatcher._codec import stored
from dispatcher._core.events import OrderPlaced
from dispatcher._core.model import Point
from dispatcher._runtime.mirror import Mirror
from dispatcher._runtime.sightings import Sighting, encode_sighting
from dispatcher._travel.haversine import Haversine
from dispatcher._web.api.links import Links
from dispatcher._web.config import WebConfig
from dispatcher._web.tracking.view import open_order
from tests.depots import Bench, order, spec
from tests.stage import START_S, Stage, depot

PLAIN = Haversine(Point(45, 7), 18)
FIRST, SECOND = Point(45.01, 7), Point(45.02, 7)


def second_customers_view(delivered, position, age_s=0, status="driving"):
    bench, mirror = Bench(spec(travel=PLAIN), stored.restore([])), Mirror()
    bench.tell(0, OrderPlaced(order("one", 0, FIRST)), OrderPlaced(order("two", 0, SECOND)))
    (trip,) = bench.report(0, "v1")
    bench.report(300, "v1", status, trip, **dict.fromkeys(delivered, 300))
    mirror.put(stored.encode_changes("d", bench.depot.state))
    mirror.put([encode_sighting("d", "v1", Sighting(0, position, time.time() - age_s))])
    return open_order(mirror, "d", bench.depot.book.open["two"], 300_000)


@pytest.mark.parametrize(
    ("case", "stage", "shown"),
    [
        (([], Point(45.005, 7)), "on_road", False),
        ((["one"], Point(45.011, 7)), "next", False),  # still near the other customer's door
        ((["one"], Point(45.015, 7)), "next", True),
        ((["one"], Point(45.015, 7), 130), "next", False),
        ((["one"], Point(45.015, 7), 0, "offline"), "on_road", False),
    ],
)
def test_the_position_shows_only_on_the_way_to_this_door(case, stage, shown):
    view = second_customers_view(*case)
    assert (view["stage"], "courier" in view) == (stage, shown)


async def test_an_order_has_a_time_and_a_range_until_its_trip_is_stuck():
    stage, token = Stage(depot("d", PLAIN)), "a-token-for-the-tests"
    await stage.place(("one", 0, FIRST._asdict()), ("two", 0, SECOND._asdict()))
    link = Links(WebConfig("h", 1, api_token=token)).tracking_url(None, "d", "two", 2)
    async with stage.served(api_token=token) as client:

        async def forecast():
            state = await client.get(f"{link.removeprefix('http://h:1')}/state")
            return (await state.json())["forecast"]

        said = await forecast()
        assert stage.now_ms() < said["earliest_ms"] < said["at_ms"] < said["latest_ms"]
        await stage.report("v1", "idle")
        stage.time_s = 300
        await stage.report("v1", "driving", delivered={"one": START_S + 300})
        assert (await forecast())["at_ms"] == pytest.approx(stage.now_ms() + 222_400, abs=100)
        await stage.report("v1", "offline")
        assert await forecast() is None


async def test_a_link_expires_two_hours_after_its_order_closed():
    stage, token = Stage(depot("d", PLAIN)), "a-token-for-the-tests"
    stage.speed = 1
    await stage.place(("o", 0, FIRST._asdict()))
    await stage.report("v1", "idle")
    await stage.report("v1", "idle", failed={"o": "shut"})
    links = Links(WebConfig("h", 1, api_token=token))
    async with stage.served(api_token=token) as client:
        for time_s, serial, status in ((7200, 1, 200), (7200, 2, 404), (7201, 1, 404)):
            stage.time_s, link = time_s, links.tracking_url(None, "d", "o", serial)
            assert (await client.get(link.removeprefix("http://h:1"))).status == status
