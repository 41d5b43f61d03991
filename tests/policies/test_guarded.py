import math
import sys
from types import SimpleNamespace

import pytest

from dispatcher._core.effects import BundleReleased
from dispatcher._core.model import Point
from dispatcher._core.policy import Backlog, Departure, Notes, Return, View
from dispatcher._policies.guarded import Guarded
from dispatcher._travel.haversine import Haversine
from tests.depots import FORK, order, spec

X, Y = order("x", 0, "d"), order("y", 700, "a")


class Scripted:
    """A planner that sends `routes`, and keeps what it was shown."""

    def __init__(self):
        self.routes, self.observed, self.view = [], None, None

    def observe(self, view):
        self.observed = view

    def plan(self, view, longest_trip_ms):
        self.view, self.longest_trip_ms = view, longest_trip_ms
        return self.routes


def guarded(travel=FORK, backstop=True, **settings):
    planner, settings = Scripted(), spec("guarded", 3, flow_bound_ms=100_000, **settings).settings
    return Guarded(settings, travel, Notes(), planner, backstop), planner


def view(now_s, waiting, idle=("v1",), back_s=(), held=()):
    """The orders that were placed at `now_s` are the new ones."""
    new = [each for each in waiting if each.placed_ms == now_s * 1000]
    by_id = [{each.id: each for each in orders} for orders in (waiting, held)]
    returns = [Return(at_s * 1000, "out") for at_s in back_s]
    return View(now_s * 1000, new, *by_id, idle, lambda: returns, not back_s)


@pytest.mark.parametrize(("excess_ms", "leaves"), [(0, True), (1, False)])
def test_a_trip_longer_than_16f_is_refused(excess_ms, leaves):
    # The drive to d and back takes 60 s.
    policy, planner = guarded(service_ms=1_600_000 - 60_000 + excess_ms)
    planner.routes = [[X]]
    assert policy.decide(view(0, [X])) == [Departure("v1", [X])] * leaves
    assert planner.longest_trip_ms == 1_600_000


@pytest.mark.parametrize(
    "case", [{"capacity": 4}, {"backstop": False}, {"travel": Haversine(Point(1, 1), 9)}]
)
def test_without_a_guarantee_to_keep_the_planner_is_left_alone(case):
    policy, planner = guarded(**case)
    planner.routes, shown = [[X]], view(0, [X])
    assert policy.decide(shown) == [Departure("v1", [X])]
    assert (planner.view, planner.longest_trip_ms) == (shown, math.inf)
    assert (policy.wake_ms(), policy.backlog(shown.waiting)) == (None, Backlog())


def test_what_the_planner_keeps_leaves_in_its_bundle_4f_later_than_the_papers():
    policy, planner = guarded()
    assert policy.decide(view(0, [X])) == []
    assert (policy.wake_ms(), policy.backlog({"x": X})) == (700_000, (1, 0, 0, 100_000))
    planner.routes, planner.view, shown = [[Y]], None, view(700, [X, Y], back_s=[710])
    assert policy.decide(shown) == [BundleReleased(1, 1), Departure("v1", [X], 1)]
    assert (planner.observed, planner.view) == (shown, None)
    assert policy.wake_ms() == 1_300_000  # no vehicle is kept home, so only for the next bundle


def test_the_planner_is_shown_the_depot_as_the_groups_leave_it():
    policy, planner = guarded()
    policy.decide(view(0, [X]))
    planner.routes = [[Y]]
    decisions = policy.decide(view(700, [X, Y], ["v2", "v1"], back_s=[900]))
    assert decisions[1:] == [Departure("v2", [X], 1), Departure("v1", [Y])]
    assert (planner.view.waiting, planner.view.idle) == ({"y": Y}, ["v1"])
    assert planner.view.returns() == [(760_000, "v2", 0), (900_000, "out", 0)]


def test_the_planner_is_not_asked_with_nothing_to_send():
    policy, planner = guarded()
    assert (policy.decide(view(0, [])), planner.view) == ([], None)


COOKING = [order("due", 0, "a", ready_s=5), order("soon", 0, "a", ready_s=30)]


@pytest.mark.parametrize(
    ("shown", "routes", "wait_for_ready", "wake_s"),
    [
        (view(5, [X], back_s=[50, 90]), [], False, 70),
        (view(5, [X], back_s=[50], held=COOKING), [], True, 50),
        (view(5, [X], back_s=[50], held=COOKING), [], False, 70),
        (view(5, [X, Y], ["v1", "v2"], back_s=[50]), [[X]], False, 70),
        (view(5, [X, Y], back_s=[50]), [[X]], False, None),  # no vehicle is left
        (view(5, [X], ["v1", "v2"], back_s=[50]), [[X]], False, None),  # no order is left
        (view(5, [X]), [], False, None),  # nothing is awaited
    ],
)
def test_a_vehicle_kept_home_waits_20_s_at_most_past_what_it_waits_for(
    shown, routes, wait_for_ready, wake_s
):
    policy, planner = guarded(capacity=4, wait_for_ready=wait_for_ready)
    policy.decide(view(1, [X], back_s=[2]))
    planner.routes = routes
    policy.decide(shown)
    assert policy.wake_ms() == (wake_s and wake_s * 1000)


def test_by_default_it_has_the_real_planner_and_the_backstop(monkeypatch):
    made_with, planner = [], Scripted()
    fake = SimpleNamespace(Planner=lambda *args: made_with.extend(args) or planner)
    monkeypatch.setitem(sys.modules, "dispatcher._policies.planner.planner", fake)
    settings, notes = spec("guarded").settings, Notes()
    policy = Guarded(settings, FORK, notes)
    policy.decide(view(0, [X]))
    assert (made_with, policy.wake_ms()) == ([settings, FORK, notes], 7 * 30_000)
    assert planner.view.waiting == {"x": X}
