"""Vehicles that differ, under every policy, by the independent checker and by brute force."""

import json
import math
import random
import re
from itertools import permutations, product

import pytest

from dispatcher._codec.messages import encode_trip
from dispatcher._core.effects import Refused
from dispatcher._core.events import OrderAssigned, OrderExpedited, OrderPlaced, OrderUpdated
from dispatcher._core.model import Order, Point, Traits
from dispatcher._policies.catalogue import POLICIES
from dispatcher._replay.result import replay_depot
from dispatcher._travel.graph import Graph
from dispatcher._travel.haversine import Haversine
from tests.cli.running import run
from tests.depots import Bench, spec, star
from tools.check_schedule import violations
from tools.days import read_day
from tools.streams import as_recorded

SITE = """[[depots]]
id = "d"
lat = 45.0
lon = 7.0
timezone = "Asia/Kolkata"
capacity = 3
service_s = 60
max_ride_s = 700
policy = "{policy}"
wait_from = "{wait_from}"
vehicles = ["v1", {{ id = "quick", capacity = 2, pace = 0.7, shifts = ["22:00-00:20"] }},
  {{ id = "van", capacity = 9, pace = 1.3, shifts = ["23:30-01:00", "01:30-03:00"] }}]
travel = {{ kind = "haversine", speed_kmh = 18.0 }}
"""
VAN = {"traits": {"v1": Traits(capacity=8)}, "capacity": 2, "order_sizes": True}


def write_day(folder, policy, seed):
    chance, rows = random.Random(seed), ["order_id,placed_at,lat,lon,size,ready_at,due_at"]
    for number in range(40):
        at_s = 1_772_817_000 + chance.randrange(3 * 3600)  # from 22:40 there
        place = f"{chance.gauss(45, 0.012):.5f},{chance.gauss(7, 0.012):.5f}"
        ready, due = at_s + chance.randrange(1500), chance.choice(["", "", "", at_s + 4000])
        rows.append(f"o{number},{at_s},{place},{chance.choice((1, 1, 2, 3, 7))},{ready},{due}")
    (folder / "orders.csv").write_text("\n".join(rows))
    wait_from = ("placed", "ready")[seed % 2]
    (folder / "site.toml").write_text(SITE.format(policy=policy, wait_from=wait_from))
    day = read_day(folder)
    return [json.loads(encode_trip(trip)) for trip in replay_depot(day.spec, day.orders).trips]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("policy", POLICIES)
def test_the_checker_finds_no_violation(tmp_path, policy, seed):
    trips = write_day(tmp_path, policy, seed)
    assert violations(tmp_path / "site.toml", tmp_path / "orders.csv", trips) == []


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("capacity = 9", "capacity = 6", "over the capacity"),
        ("pace = 1.3", "pace = 1.2", "takes"),
        ("23:30-01:00", "23:30-23:31", "outside the shifts"),
        ("max_ride_s = 700", "max_ride_s = 200", "rides for more"),
    ],
)
def test_the_checker_knows_each_rule(tmp_path, old, new, told):
    trips, site = write_day(tmp_path, "oldest-first", 0), tmp_path / "site.toml"
    site.write_text(site.read_text().replace(old, new))
    assert any(told in each for each in violations(site, tmp_path / "orders.csv", trips))


def test_check_says_what_is_outside_the_guarantee_and_compare_misses_the_van(tmp_path):
    write_day(tmp_path, "oldest-first", 0)
    files = tmp_path / "orders.csv", "--site", tmp_path / "site.toml"
    told = run("check", *files).out
    assert "capacity 9, pace 1.3, 23:30-01:00" in told and "no max_ride_s" in told
    flags = "--policy=oldest-first", "--vehicles=2..4", "--within-s=999999", "--json"
    figures = json.loads(run("compare", *files, *flags).out)["depots"]["d"]
    assert figures["policies"]["oldest-first"]["fewest_vehicles"] == 3


def sized(name, place, size, ready_s=None):
    return OrderPlaced(Order(name, 0, place, ready_s and ready_s * 1000, size=size))


def test_what_does_not_fit_is_refused_with_the_reason():
    bench = Bench(spec(vehicles=2, **VAN))
    bench.tell(0, sized("huge", "a", 9), sized("big", "a", 8))
    bench.tell(1, OrderAssigned("big", "v2"), OrderUpdated("big", size=9))
    assert [each.field for each in bench.of(Refused)] == ["size", "vehicle", "size"]
    assert "the largest takes 8" in bench.of(Refused)[0].reason


def test_a_size_counts_only_where_the_depot_says_so():
    bench = Bench(spec(capacity=2))
    bench.tell(0, sized("x", "a", 9), sized("y", "a", 9))
    assert bench.report(1, "v1")[0].orders == ["x", "y"]


@pytest.mark.parametrize("policy", ["guarded", "oldest-first"])
def test_orders_that_wait_for_the_van_hold_up_no_other(policy):
    bench = Bench(spec(policy, 2, **VAN))
    bench.tell(0, *(sized(f"big{n}", "a", 5) for n in range(20)))
    bench.place(1, "small", "b")
    assert [trip.orders for trip in bench.report(2, "v2")] == [["small"]]


@pytest.mark.parametrize("known", [True, False])
def test_the_planner_keeps_the_van(known):
    bench = Bench(spec("guarded", 2, star(600), **VAN))
    for vehicle in ("v1", "v2"):
        bench.report(0, vehicle)
    coming = [sized("big", "2", 6, ready_s=120)] * known
    assert [trip.vehicle for trip in bench.tell(0, sized("small", "1", 1), *coming)] == ["v2"]


def test_the_last_trip_of_a_shift_takes_all_that_fits():
    bench = Bench(spec("guarded", traits={"v1": Traits(shifts=((0, 5),))}, travel=star(200)))
    bench.tell(0, sized("one", "1", 1), sized("two", "2", 1))
    assert sorted(bench.report(0, "v1")[0].orders) == ["one", "two"]


def test_no_order_is_kept_for_a_vehicle_whose_shift_ends_before_it_is_back():
    travel, first_trips = star(600), {}
    for end_min in (19, 600):
        traits = {"v1": Traits(shifts=((0, end_min),)), "v2": Traits(pace=2)}
        bench = Bench(spec("guarded", 2, travel, traits=traits))
        bench.tell(0, sized("first", "1", 1))
        bench.report(0, "v1", "driving", bench.report(0, "v1")[0])  # it is back after 20 minutes
        bench.report(1100, "v2")
        first_trips[end_min] = [trip.vehicle for trip in bench.place(1100, "next", "2")]
    assert first_trips == {19: ["v2"], 600: []}


def test_the_planner_puts_no_trip_after_the_end_of_a_shift():
    for end_min, carried in ((600, 1), (5, 2)):
        traits = {"v1": Traits(shifts=((0, end_min),)), "v2": Traits(shifts=((50, 600),))}
        fork = Graph([("o", "a", 600), ("o", "b", 600)], "o")
        bench = Bench(spec("guarded", 2, fork, traits=traits))
        bench.report(0, "v2")
        bench.tell(0, sized("one", "a", 1), sized("two", "b", 1, ready_s=200))
        trips = bench.report(0, "v1") + bench.tell(200)
        assert len(trips[0].orders) == carried


def test_an_expedited_order_passes_those_that_a_full_trip_left_behind():
    bench = Bench(spec("oldest-first", 2, **VAN))
    bench.tell(0, *(sized(f"o{n}", "a", 1) for n in range(6)))
    (trip,) = bench.report(1, "v2")
    bench.tell(2, OrderExpedited("o5"))
    assert bench.report(50, "v2", trip=trip, o0=11, o1=11)[0].orders == ["o5"]


def test_a_size_that_does_not_count_gives_a_note(tmp_path):
    write_day(tmp_path, "oldest-first", 0)
    files = tmp_path / "orders.csv", "--site", tmp_path / "site.toml"
    assert "order_sizes" not in run("check", *files).err
    files[2].write_text(re.sub(r"capacity = \d, ", "", files[2].read_text()))
    assert "set order_sizes = true" in run("check", *files).err


def test_a_due_time_before_the_order_was_placed_gives_a_note(tmp_path):
    write_day(tmp_path, "oldest-first", 0)
    files = tmp_path / "orders.csv", "--site", tmp_path / "site.toml"
    assert "due before" not in run("check", *files).err
    files[0].write_text(files[0].read_text() + "\nodd,1772818000,45.01,7,1,,1772810000")
    assert "due before it was placed" in run("check", *files).err


def best_longest_wait_ms(orders, settings, travel):
    """Of all ways to share out, order and cut up orders that are all there at the start."""

    def alone_ms(vehicle, own):
        pace, best_ms = settings.pace_of(vehicle), math.inf
        for route, backs in product(permutations(own), product((0, 1), repeat=len(own))):
            here, clock_ms, load = travel.depot, 0, 0
            for order, back in zip(route, backs, strict=True):
                if back:
                    clock_ms += pace * travel.time_ms(here, travel.depot)
                    here, load = travel.depot, 0
                clock_ms += pace * travel.time_ms(here, order.place)
                here, load = order.place, load + order.size
                clock_ms += math.inf if load > settings.room_of(vehicle) else 0
            best_ms = min(best_ms, clock_ms)
        return best_ms

    return min(
        max(
            alone_ms(vehicle, [o for o, v in zip(orders, share, strict=True) if v == vehicle])
            for vehicle in settings.vehicles
        )
        for share in product(settings.vehicles, repeat=len(orders))
    )


def test_small_cases_come_near_the_best_plan():
    travel, ratios = Haversine(Point(45, 7), 18), []
    traits = {"v1": Traits(8, 1.3), "v2": Traits(3, 0.7)}
    depot = spec("guarded", 2, travel, traits=traits, order_sizes=True)
    for seed in range(12):
        chance = random.Random(seed)
        places = (Point(chance.gauss(45, 0.01), chance.gauss(7, 0.01)) for _ in range(5))
        orders = [
            Order(str(n), 0, p, size=chance.choice((1, 1, 2, 5))) for n, p in enumerate(places)
        ]
        longest_s = max(replay_depot(depot, as_recorded(orders)).flows_s())
        ratios.append(1000 * longest_s / best_longest_wait_ms(orders, depot.settings, travel))
    assert min(ratios) > 0.999 and sum(ratios) / len(ratios) < 1.1
