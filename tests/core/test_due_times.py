"""Orders for a time that the customer chose."""

import json

import pytest

from dispatcher._codec import messages
from dispatcher._core.effects import OrderClosed, Refused
from dispatcher._core.events import OrderAssigned, OrderExpedited, OrderPlaced, OrderUpdated
from dispatcher._core.model import Order, Traits
from dispatcher._policies.catalogue import POLICIES
from dispatcher._replay.result import replay_depot, totals
from tests.cli.running import run
from tests.depots import Bench, spec
from tests.service.harness import write_site
from tools.check_schedule import violations
from tools.streams import START_MS, as_recorded

DUE = OrderPlaced(Order("o", 0, "d", due_ms=3_600_000))  # "d" is 30 s away


@pytest.fixture
def bench():
    made = Bench(spec())
    made.report(0, "v1")
    assert made.tell(0, DUE) == []
    return made


@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_brings_it_over_ten_minutes_early(policy):
    orders = [Order(p, 0, p, due_ms=3_600_000 + 100_000 * n) for n, p in enumerate("abcd")]
    result = replay_depot(spec(policy, 2, flow_bound_ms=60_000), as_recorded(orders))
    assert min(closed.late_ms for closed in result.closed) >= -600_000
    assert [totals([result])[key] for key in ("due", "due_on_time")] == [4, 4]


def test_it_does_not_wait_until_it_may_leave_and_its_lateness_is_told(bench):
    assert bench.depot.book.open["o"].order.waits_since_ms == bench.depot.wake_ms() == 2_970_000
    (trip,) = bench.tell(2970)
    bench.report(3700, "v1", trip=trip, o=3660)
    outcome = json.loads(messages.encode_closed("d", bench.of(OrderClosed)[0]))
    assert (outcome["late_s"], outcome["flow_s"]) == (60, 3660)


@pytest.mark.parametrize("event", [OrderExpedited("o"), OrderAssigned("o", "v1")])
def test_an_operator_can_send_it_now(bench, event):
    assert len(bench.tell(1, event)) == 1


def test_a_new_time_or_place_moves_its_departure(bench):
    bench.tell(1, OrderUpdated("o", due_ms=7_200_000))
    bench.tell(2, OrderUpdated("o", "a"), OrderUpdated("o", due_ms=10**13))
    assert bench.depot.wake_ms() == 6_590_000 and bench.of(Refused)[0].field == "due_at"


@pytest.mark.parametrize(("shift", "leaves_s"), [((0, 600), 2985), ((600, 700), 2970)])
def test_it_is_held_for_a_quick_vehicle_only_if_that_is_on_shift(shift, leaves_s):
    bench = Bench(spec(vehicles=2, traits={"v2": Traits(pace=0.5, shifts=(shift,))}))
    bench.tell(0, DUE)
    assert bench.depot.wake_ms() == leaves_s * 1000


def test_a_restart_with_a_slower_fleet_lets_it_leave_sooner(bench):
    again = Bench(spec(traits={"v1": Traits(pace=2)}), bench.depot.state)
    assert again.depot.wake_ms() == 2_940_000


def test_a_time_can_come_before_its_order_or_while_it_waits():
    bench = Bench(spec())
    bench.tell(0, OrderUpdated("early", due_ms=3_600_000))
    bench.place(1, "early", "a")
    bench.place(1, "waiting", "a")
    bench.tell(2, OrderUpdated("waiting", due_ms=3_600_000))
    assert bench.report(3, "v1") == [] and len(bench.depot.book.held) == 2


@pytest.mark.parametrize(("promise_s", "first"), [(1800, "o"), (600, "other")])
def test_it_ranks_as_if_placed_the_promise_before_its_time(promise_s, first):
    bench = Bench(spec(capacity=1, promise_ms=promise_s * 1000))
    bench.tell(0, DUE)
    bench.place(2000, "other", "a")
    assert bench.report(3000, "v1")[0].orders == [first]


@pytest.mark.parametrize("value", ["soon", 30, {"days": 30}, "2040-01-01T00:00Z"])
def test_a_value_of_another_form_is_ignored_and_counted(value):
    event = {"type": "order_placed", "order_id": "o", "placed_at": START_MS, "node": "a"}
    odd, sent = [], json.dumps(event | {"due_at": value}).encode()
    assert messages.parse_event(sent, {"d": spec()}, odd.append)[1].order.due_ms is None
    assert len(odd) == 1


def test_a_files_column_is_read_and_checked_and_an_odd_cell_gives_a_note(tmp_path):
    site, orders = (
        write_site(tmp_path / "s.toml", {"d": {"policy": "oldest-first"}}),
        tmp_path / "o.csv",
    )
    rows = "order_id,placed_at,lat,lon,due_at\na,2026-03-06T18:00Z,45.01,7,2026-03-06T{}Z\n"
    orders.write_text(rows.format("20:00") + "b,2026-03-06T18:00Z,45.01,7,net 30\n")
    done = run("replay", orders, "--site", site, "--trips", tmp_path / "trips")
    assert "1 of 1 orders for a chosen time" in done.out and "due_at is ignored in 1" in done.err
    trips = list(map(json.loads, (tmp_path / "trips").read_text().splitlines()))[1:]
    for due, found in (("20:00", 0), ("20:01", 1)):
        orders.write_text(rows.format(due))
        assert len(violations(site, orders, trips)) == found
