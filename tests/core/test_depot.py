import pytest

from dispatcher._core.depot import Depot
from dispatcher._core.effects import OrderClosed, SplitFellBack, TripPlanned
from dispatcher._core.events import OrderExpedited, OrderPlaced, OrderReady, Tick
from dispatcher._core.policy import Departure
from dispatcher._travel.graph import Graph
from tests.depots import FORK, Bench, order, spec


class Scripted:
    """A policy that says what the test gives it, and keeps a copy of what it was last shown."""

    def __init__(self, *made_with):
        self.made_with, self.says, self.wakes_ms = made_with, [], None

    def decide(self, view):
        self.view = view._replace(
            waiting=list(view.waiting),
            held=list(view.held),
            idle=list(view.idle),
            returns=view.returns(),
        )
        says, self.says = self.says, []
        return says

    def wake_ms(self):
        return self.wakes_ms


def scripted(state=None, **settings):
    depot_spec = spec(**settings)
    bench = Bench(depot_spec)
    bench.depot = Depot(depot_spec.settings, depot_spec.travel, Scripted, state)
    return bench, bench.depot.policy


def test_the_policy_is_shown_the_depot_and_its_decisions_are_carried_out():
    bench, policy = scripted(vehicles=2)
    assert policy.made_with == (bench.depot.settings, FORK, bench.depot.state.notes)
    x, y = order("x", 1, "a"), order("y", 2, "b")
    bench.report(0, "v2")
    bench.report(0, "v1")
    bench.tell(1, OrderPlaced(x), OrderPlaced(order("later", 60, "a")))
    policy.says = [SplitFellBack(2), Departure("v1", [y])]
    (trip,) = bench.tell(2, OrderPlaced(y))
    assert policy.view[:7] == (2000, [y], ["x", "y"], ["later"], ["v2", "v1"], [], True)
    assert bench.effects == [SplitFellBack(2), TripPlanned(trip)]
    bench.tell(3)
    assert policy.view[:7] == (3000, [], ["x"], ["later"], ["v2"], [(42_000, "v1", 0)], False)


def test_only_a_tick_decides():
    bench = Bench(spec())
    bench.report(0, "v1")
    assert bench.depot.handle(OrderPlaced(order("x", 0, "a")), 0) == []
    assert len(bench.depot.handle(Tick(), 0)) == 1


def test_a_clock_that_steps_back_stands_still():
    bench = Bench(spec())
    bench.report(100, "v1")
    assert bench.place(50, "x", "a")[0].depart_ms == 100_000


@pytest.mark.parametrize(("policy_ms", "wake_ms"), [(None, 60_000), (0, 0), (90_000, 60_000)])
def test_it_wakes_for_the_policy_or_a_held_order_whichever_is_first(policy_ms, wake_ms):
    bench, policy = scripted()
    policy.wakes_ms = policy_ms
    assert bench.depot.wake_ms() == policy_ms
    bench.place(0, "x", "a", ready_s=60)
    assert bench.depot.wake_ms() == wake_ms


def test_urgent_orders_pass_the_policy_by_in_full_trips_to_the_nearest_stop_first():
    bench, policy = scripted(vehicles=3, capacity=2)
    for name in ("v2", "v3", "v1"):
        bench.report(0, name)
    placed = [OrderPlaced(order(place, 0, place)) for place in "dba"]
    trips = bench.tell(0, *placed, *map(OrderExpedited, "dba"))
    assert [(trip.vehicle, trip.orders) for trip in trips] == [("v2", ["b", "d"]), ("v3", ["a"])]
    assert (policy.view.admitted, policy.view.idle) == ([], ["v1"])


@pytest.mark.parametrize(
    ("change", "starts_again"),
    [
        ({}, False),
        ({"repeat_window_ms": 5}, False),
        ({"policy": "bundle"}, True),
        ({"vehicles": 2}, True),
        ({"capacity": 2}, True),
        ({"service_ms": 1}, True),
        ({"flow_bound_ms": 1}, True),
        ({"epsilon": 0.1}, True),
        ({"travel": Graph([("o", "a", 11)], "o")}, True),
    ],
)
def test_the_policy_starts_again_under_settings_that_bear_on_it(change, starts_again):
    old, _ = scripted()
    old.place(0, "x", "a")
    old.depot.state.notes.put("note", 1)
    new, policy = scripted(old.depot.state, **change)
    new.tell(1)
    assert ("note" not in new.depot.state.notes.rows) == starts_again
    assert (policy.view.waiting, len(policy.view.admitted)) == (["x"], starts_again)


def test_an_order_that_could_leave_is_not_held_for_the_kitchen_by_new_settings():
    old, _ = scripted()
    old.place(0, "x", "a")
    new, policy = scripted(old.depot.state, vehicles=2, wait_for_ready=True)
    new.tell(1)
    assert policy.view.waiting == ["x"]


def test_orders_that_a_new_map_cuts_off_fail_once_at_the_next_tick():
    old, _ = scripted()
    for name in ("held", "waiting", "urgent"):
        old.place(0, name, "d")
    old.tell(1, OrderReady("held", 60_000), OrderExpedited("urgent"))
    new, _ = scripted(old.depot.state, travel=Graph([("o", "a", 10)], "o"))
    new.tell(2)
    new.tell(3)
    assert new.endings() == [(name, "failed") for name in ("held", "waiting", "urgent")]
    assert all("not in the depot's graph" in closed.reason for closed in new.of(OrderClosed))
