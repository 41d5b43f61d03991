"""The planner with orders that are still in the kitchen, and with orders for later."""

import random

import pytest

from dispatcher._codec import stored
from dispatcher._core.events import OrderPlaced, OrderReady
from dispatcher._core.model import Order, Point
from dispatcher._replay.result import replay_depot, totals
from dispatcher._replay.simulator import simulate
from dispatcher._travel.graph import Graph
from dispatcher._travel.haversine import Haversine
from tests.depots import Bench, order, spec, star
from tools.streams import START_MS, as_recorded

PLANE = Haversine(Point(45, 7), speed_kmh=18)
HOUR_S = 3600


def kitchen_day(seed, orders=40):
    chance, day = random.Random(seed), []
    for number in range(orders):
        placed_ms = START_MS + chance.randrange(2 * HOUR_S * 1000)
        place = Point(chance.gauss(45, 0.01), chance.gauss(7, 0.014))
        day.append(Order(f"o{number}", placed_ms, place, placed_ms + chance.randrange(3_000_000)))
    return as_recorded(sorted(day, key=lambda each: each.placed_ms))


def depot(**settings):
    return spec("guarded", 3, PLANE, capacity=4, service_ms=120_000, **settings)


@pytest.mark.parametrize("seed", range(3))
def test_each_setting_keeps_its_own_wait_shorter(seed):
    placed, ready = (
        totals([replay_depot(depot(wait_from=start), kitchen_day(seed))])
        for start in ("placed", "ready")
    )
    assert ready["max_from_ready_s"] < placed["max_from_ready_s"]
    assert placed["max_flow_s"] <= ready["max_flow_s"]


def test_with_nothing_known_ahead_the_setting_changes_no_trip():
    day = as_recorded([Order(r.order.id, r.order.placed_ms, r.order.place) for r in kitchen_day(1)])
    assert replay_depot(depot(wait_from="ready"), day).trips == replay_depot(depot(), day).trips


def test_a_restart_before_every_event_changes_no_trip():
    class Restarting:
        def __init__(self):
            self._depot, self._records = settings.open(stored.restore([])), {}

        def __getattr__(self, name):
            return getattr(self._depot, name)

        def handle(self, event, now_ms):
            effects = self._depot.handle(event, now_ms)
            self._records |= dict(stored.encode_changes("d", self._depot.state))
            rows = stored.rows_by_depot(each for each in self._records.items() if each[1])
            self._depot = settings.open(stored.restore(rows["d"]))
            return effects

    settings, day = depot(wait_from="ready"), kitchen_day(2, 25)
    assert list(simulate(Restarting(), day)) == list(simulate(settings.open(), day))


def test_the_mean_wait_gives_way_only_where_the_longest_would_set_a_record():
    def first_stop(earlier_wait_s):
        fork = Graph([("o", "hub", 600), ("hub", "a", 50), ("hub", "b", 50)], "o")
        bench = Bench(spec("guarded", 1, fork, capacity=4, wait_from="ready"))
        bench.place(0, "earlier", "a", ready_s=2000)
        (trip,) = bench.report(2000 + earlier_wait_s - 650, "v1")
        bench.report(3000, "v1", "driving", trip)
        bench.place(3000, "oldest", "a", ready_s=5000)
        for name in "xyz":
            bench.place(3000, name, "b", ready_s=5300)
        return bench.report(5300, "v1", trip=trip, earlier=4000)[0].orders[0]

    # Behind the three others, "oldest" would wait 1,050 s in place of 950 s.
    assert first_stop(earlier_wait_s=700) == "oldest"
    assert first_stop(earlier_wait_s=1400) != "oldest"


@pytest.mark.parametrize(("placed_s", "first"), [(0, "due"), (4900, "slow")])
def test_a_chosen_time_is_kept_beside_long_waits_unless_it_was_past_when_placed(placed_s, first):
    fork = Graph([("o", "far", 600), ("o", "near", 30)], "o")
    bench = Bench(spec("guarded", 1, fork, capacity=2))
    bench.place(0, "slow", "far", ready_s=5000)
    bench.tell(placed_s, OrderPlaced(Order("due", placed_s * 1000, "near", due_ms=4_800_000)))
    assert bench.report(5000, "v1")[0].orders[0] == first


def waiting_for_a_neighbour():
    """One vehicle. "first" is ready at 1,000 s, and its neighbour is promised a minute later."""
    bench = Bench(spec("guarded", 1, star(600), capacity=4, wait_from="ready", wait_for_ready=True))
    bench.report(0, "v1")
    bench.tell(
        0, OrderPlaced(order("first", 0, "1", 1000)), OrderPlaced(order("next", 0, "1", 1060))
    )
    assert bench.tell(1000, OrderReady("first")) == []
    return bench


def test_a_trip_waits_for_a_neighbour_that_is_a_little_late():
    bench = waiting_for_a_neighbour()
    assert bench.tell(bench.depot.wake_ms() / 1000) == []
    (trip,) = bench.tell(1100, OrderReady("next"))
    assert sorted(trip.orders) == ["first", "next"]


def test_an_order_that_slips_for_good_holds_the_trip_for_minutes_only():
    bench = waiting_for_a_neighbour()
    while not (trips := bench.tell(bench.depot.wake_ms() / 1000)):
        pass
    assert trips[0].orders == ["first"] and trips[0].depart_ms <= 1_500_000


@pytest.mark.parametrize("policy", ["guarded", "oldest-first"])
@pytest.mark.parametrize("named_at_once", [True, False])
def test_an_order_that_was_placed_hours_ahead_does_not_jump_the_queue(policy, named_at_once):
    bench, ready_s = Bench(spec(policy, 1, star(600), capacity=1)), 5 * HOUR_S
    bench.place(0, "later", "1", ready_s=ready_s if named_at_once else 60)
    if not named_at_once:
        bench.tell(1, OrderReady("later", ready_s * 1000))
    bench.place(ready_s - 900, "hungry", "2")
    assert [trip.orders for trip in bench.report(ready_s, "v1")] == [["hungry"]]


def test_a_kitchen_that_is_hours_late_makes_no_order_for_later():
    bench = Bench(spec(wait_for_ready=True))
    bench.place(0, "o", "a")
    bench.tell(3 * HOUR_S, OrderReady("o"))
    assert bench.depot.book.open["o"].order.waits_since_ms == 0
