import json

import pytest

from dispatcher._policies.catalogue import POLICIES
from tests.cli.running import run

DEPOT = """
[[depots]]
id = "{}"
vehicles = {}
capacity = {}
policy = "oldest-first"
travel = {{kind = "graph", edges = "edges.csv", root = "0"}}
"""
START_S = 1_800_000_000
# With room for one order, k vehicles deliver the last of these after 1200 * ceil(7 / k) - 600 s.
BURST = [(0, "far")] * 7
BASELINE = ("--policy", "oldest-first")


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("from,to,seconds\n0,far,600\n0,near,10\n0,east,600\n")

    def write(orders=BURST, vehicles=1, capacity=1, depots=("a",)):
        site = "".join(DEPOT.format(depot, vehicles, capacity) for depot in depots)
        (tmp_path / "site.toml").write_text(site)
        rows = [f"a,o{n},{START_S + at_s},{node}\n" for n, (at_s, node) in enumerate(orders)]
        (tmp_path / "orders.csv").write_text("depot,order_id,placed_at,node\n" + "".join(rows))

    write()
    return write


def output(*flags, command="compare"):
    done = run(command, "orders.csv", "--site", "site.toml", *flags)
    assert done.code == 0, done.err
    return json.loads(done.out) if "--json" in flags else done.out


def test_figures_are_those_of_replay(write):
    compared = output("--vehicles", "2..3", "--json")
    as_it_is = output("--json", command="replay")
    for key in ("orders", "delivered", "rejected", "max_flow_s", "mean_flow_s", "p95_flow_s"):
        assert compared[key] == as_it_is[key]
    write(vehicles=3)
    for policy in POLICIES:
        two, three = compared["depots"]["a"]["policies"][policy]["fleets"]
        replayed = output("--policy", policy, "--json", command="replay")
        assert (two["vehicles"], three["vehicles"]) == (2, 3)
        assert three["mean_flow_s"] == replayed["mean_flow_s"]


@pytest.mark.parametrize("own", [1, 4, 40])
@pytest.mark.parametrize(("within_s", "needed"), [(600, 7), (1800, 4), (9000, 1)])
def test_search_finds_the_fleet_from_either_side(write, own, within_s, needed):
    write(vehicles=own)
    assert f"oldest-first: {needed}.\n" in output(*BASELINE, "--within-s", within_s)


def test_a_range_claims_nothing_beyond_itself():
    assert "none of the fleets tried, up to 3" in output(*BASELINE, "--vehicles", "1..3")
    assert "5 (fewer were not tried)" in output(*BASELINE, "--vehicles", "5")


def test_a_larger_fleet_that_misses_is_named(write):
    # Two vehicles leave early with one far order each, and so both miss the last.
    write([(10, "near"), (15, "far"), (1195, "far"), (1205, "far"), (1230, "far")], capacity=4)
    text = output(*BASELINE, "--vehicles", "1..3", "--within-s", 700)
    assert "oldest-first: 1, but a larger fleet misses it: 2." in text


def test_no_fleet_reaches_an_order_that_is_too_far(write):
    write([(0, "near"), (0, "far")])
    assert "No fleet can: order 'o1' waits 10m 00s" in output(*BASELINE, "--within-s", 599)
    depot = output(*BASELINE, "--within-s", 599, "--json")["depots"]["a"]
    assert depot["out_of_reach"].items() > {"order_id": "o1", "least_flow_s": 600}.items()
    assert depot["policies"]["oldest-first"]["fewest_vehicles"] is None


def test_search_ends_when_the_policy_leaves_vehicles_unused():
    text = output("--policy", "bundle", "--within-s", 600)
    assert "bundle: no fleet does, and the usual waits stop falling at" in text


def test_a_share_of_orders_or_of_days_needs_fewer(write):
    quiet_days = [(86_400 * day, "far") for day in range(1, 4)]
    write([*BURST, *quiet_days])
    for flags, needed in (((), 4), (("--share=70",), 2), (("--share=75", "--share-of=days"), 1)):
        assert f"oldest-first: {needed}.\n" in output(*BASELINE, *flags)


def test_uneven_travel_needs_more_vehicles_and_every_seed_counts():
    def fewest(*flags):
        depot = output(*BASELINE, "--json", *flags)["depots"]["a"]
        return depot["policies"]["oldest-first"]["fewest_vehicles"]

    each = [fewest("--travel-spread=0.1", "--seeds=1", f"--seed={seed}") for seed in range(5)]
    assert fewest() == 4 < fewest("--travel-spread=0.1") == max(each)


def test_each_hour_gets_the_vehicles_that_it_needs(write):
    write([*BURST, (3 * 3600, "far"), (3 * 3600, "far"), (5 * 3600, "far")])
    rota = output(*BASELINE, "--json")["depots"]["a"]["by_hour"]["vehicles"]
    assert rota == {"8": 4, "11": 1, "13": 1}
    assert "4 from 08:00 to 09:00, 1 from 11:00 to 12:00" in output(*BASELINE)


def test_a_slow_kitchen_is_named_with_the_fleet_past_which_waits_stop_falling(tmp_path):
    rows = (f"o{n},{START_S},{START_S + 2400},far\n" for n in range(5))
    (tmp_path / "orders.csv").write_text("order_id,placed_at,ready_at,node\n" + "".join(rows))
    text = output(*BASELINE)
    assert "The kitchen takes 40m 00s on average, which is 44% of the wait" in text
    assert "waits stop falling at 5." in text and "5 from 08:00 to 09:00" in text


def test_an_order_for_later_is_judged_from_when_it_may_leave(tmp_path):
    rows = f"order_id,placed_at,ready_at,node\no,{START_S},{START_S + 20_000},far\n"
    (tmp_path / "orders.csv").write_text(rows)
    assert "oldest-first: 1.\n" in output(*BASELINE)


def test_real_delivery_times_stand_beside_the_replays(tmp_path):
    rows = f"a,{START_S},far,{START_S + 900}\nb,{START_S + 5000},far,\n"
    (tmp_path / "orders.csv").write_text("order_id,placed_at,node,delivered_at\n" + rows)
    for command in ("compare", "replay"):
        text = output(command=command)
        assert "really waited 15m 00s at most" in text and "they wait 10m 00s at most" in text
        assert "drives that never vary" in text


def test_each_depot_has_its_own_answer(write):
    write([*BURST, (0, "nowhere")], depots=("a", "b"))
    done = run("compare", "orders.csv", "--site", "site.toml", *BASELINE)
    assert "oldest-first: 4." in done.out
    assert "b: no orders to deliver." in done.out
    assert done.err.count("nowhere") == 1


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        *(("--vehicles", text) for text in ("", "0", "8..3", "3-8", "1..101", "10001")),
        ("--policy", "fastest"),
        ("--within-s", "0"),
        *(("--share", text) for text in ("0", "101", "nan")),
        *(("--travel-spread", text) for text in ("-1", "30", "nan")),
    ],
)
def test_bad_flags_are_named(flag, value):
    done = run("compare", "orders.csv", "--site", "site.toml", flag, value)
    assert (done.code, done.out) == (2, "")
    assert flag in done.err
