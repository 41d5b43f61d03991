"""One `serve` on Apache Kafka and Mosquitto. Each test has a depot of its own in it."""

import base64
import time

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from dispatcher._adapters.kafka.cluster import partition_counts, partition_of
from tests.service.harness import (
    Listener,
    ScriptedVehicle,
    Service,
    Stream,
    eventually,
    iso,
    orders_of,
    placed,
    seconds,
    unique,
)

PARTITIONS = 2
F_S = 0.5
AT_ONCE = {"policy": "oldest-first"}
BUNDLE = {"policy": "bundle", "flow_bound_s": F_S}
KEYS = {
    "timer": BUNDLE,
    "late": BUNDLE,
    "untouched": BUNDLE,
    "future": AT_ONCE,
    "repeat": AT_ONCE,
    "resend": AT_ONCE | {"vehicles": 2},
    "free": AT_ONCE,
    "astray": AT_ONCE,
    "endings": AT_ONCE,
    "bad-events": AT_ONCE,
    "bad-reports": AT_ONCE,
}
DEPOTS = {name: unique(name) for name in KEYS}


@pytest.fixture(scope="module")
def service(kafka, mosquitto, tmp_path_factory):
    depots = {DEPOTS[name]: keys for name, keys in KEYS.items()}
    folder, stream = tmp_path_factory.mktemp("serve"), Stream(kafka.address)
    flags = f"--partitions={PARTITIONS}", "--silence-s=600"
    with Service(folder, stream, mosquitto.address, depots, *flags) as service:
        service.wait_until_ready()
        yield service


@pytest.fixture
def stream(service):
    return service.stream


@pytest.fixture
def vehicle(service, mosquitto, depot):
    """The depot's first vehicle, known to be idle."""
    with ScriptedVehicle(mosquitto, depot) as vehicle:
        vehicle.report("idle")
        service.wait_for("vehicles", 1, depot=depot, state="idle")
        yield vehicle


def at_depot(name):
    return pytest.mark.parametrize("depot", [DEPOTS[name]], ids=[name])


def test_missing_topics_are_created(stream):
    topics = stream.topics
    counts = stream.admin(partition_counts)
    assert [counts[t] for t in (topics.orders, topics.state, topics.outcomes)] == [PARTITIONS] * 3
    assert counts[topics.dead_letters] == 1
    state = ConfigResource(ConfigResourceType.TOPIC, topics.state, {"cleanup.policy": None})
    [answer] = stream.admin(lambda admin: admin.describe_configs([state]))
    assert answer.resources[0][-1][0][:2] == ("cleanup.policy", "compact")


@at_depot("timer")
def test_a_timer_releases_a_bundle_with_no_further_event(service, stream, depot, vehicle):
    placed_s = time.time()
    stream.send(placed(depot, "a", placed_s))
    trip = vehicle.trip()
    assert orders_of(trip) == ["a"]
    assert trip["bundle"] % 2 == 1
    assert seconds(trip["depart_at"]) >= (trip["bundle"] + 2) * F_S > placed_s
    service.wait_for("bundle_orders_sum", 1, depot=depot)


@at_depot("late")
def test_a_late_order_joins_the_open_interval_and_keeps_its_time(service, stream, depot, vehicle):
    sent_s = int(time.time())
    stream.send(placed(depot, "a", sent_s - 900))
    trip = vehicle.trip()
    assert trip["bundle"] * F_S >= sent_s - F_S
    assert service.metric("oldest_order_age_seconds", depot=depot) >= 900

    arrived_s = seconds(trip["depart_at"])
    vehicle.finish(trip, at_s=arrived_s + 0.0001)
    flow_s = pytest.approx(arrived_s - sent_s + 900)
    [delivered] = eventually(lambda: stream.outcomes(depot, "delivered"))
    assert delivered["flow_s"] == flow_s
    service.wait_for("flow_time_seconds_sum", flow_s, depot=depot)
    assert service.metric("flow_time_max_seconds", depot=depot) == flow_s
    assert service.metric("oldest_order_age_seconds", depot=depot) == 0


@at_depot("future")
def test_a_future_order_waits_for_its_time(service, stream, depot, vehicle):
    soon = placed(depot, "soon", time.time() + 1.5)
    stream.send(placed(depot, "tomorrow", time.time() + 86_400), soon)
    trip = vehicle.trip()
    assert orders_of(trip) == ["soon"]
    assert seconds(trip["depart_at"]) >= seconds(soon["placed_at"])
    assert service.metric("orders", depot=depot, state="held") == 1


@at_depot("repeat")
def test_a_repeated_id_is_served_once(service, stream, depot, vehicle):
    stream.send(placed(depot, "a"), placed(depot, "a"))
    vehicle.finish(vehicle.trip())
    service.wait_for("orders", 1, depot=depot, state="delivered")
    stream.send(placed(depot, "a"), placed(depot, "b"))
    vehicle.trip(2)
    assert [orders_of(trip) for trip in vehicle.trips()] == [["a"], ["b"]]
    assert vehicle.trip()["stops"][0]["lat"] == 45.01
    service.wait_for("repeated_orders_total", 2, depot=depot)


@at_depot("resend")
def test_a_trip_is_sent_again_until_the_vehicle_names_it(
    service, mosquitto, stream, depot, vehicle
):
    stream.send(placed(depot, "a"))
    trip = vehicle.trip()
    vehicle.report("idle", {"trip_id": "some-other-trip"})
    eventually(lambda: len(vehicle.heard) >= 2)
    assert len(set(vehicle.heard)) == 1

    vehicle.report("driving", trip)
    service.wait_for("vehicles", 1, depot=depot, state="driving")
    # A second vehicle never answers. Its copies show that the time for more has come and gone.
    with Listener(mosquitto, f"dispatcher/v1/{depot}/+/trip") as radio:
        radio.publish(f"dispatcher/v1/{depot}/v2/state", {"status": "idle"})
        stream.send(placed(depot, "b"))
        eventually(lambda: [t["vehicle"] for t in radio.messages()].count("v2") >= 3)
    receivers = [t["vehicle"] for t in radio.messages()]
    assert set(receivers[receivers.index("v2") :]) == {"v2"}
    assert [o["order_id"] for o in stream.outcomes(depot, "dispatched")] == ["a", "b"]


@at_depot("free")
def test_a_vehicle_is_not_free_until_it_says_so(service, stream, depot, vehicle):
    stream.send(placed(depot, "next-door", lat=45.000001))
    first = vehicle.trip()
    vehicle.report("driving", first, delivered={"next-door": iso(time.time())})
    service.wait_for("orders", 1, depot=depot, state="delivered")
    eventually(lambda: time.time() > seconds(first["return_at"]))

    stream.send(placed(depot, "b"))
    service.wait_for("orders", 1, depot=depot, state="waiting")
    back_s = time.time()
    vehicle.finish(first)
    assert orders_of(vehicle.trip(2)) == ["b"]
    assert seconds(vehicle.trip(2)["depart_at"]) >= back_s - 0.001


@at_depot("astray")
def test_an_event_on_another_partition_reaches_its_depot(service, stream, depot, vehicle):
    forwarded = service.metric("forwarded_events_total")
    stream.send(placed(depot, "a"), partition=1 - partition_of(depot, PARTITIONS))
    assert orders_of(vehicle.trip()) == ["a"]
    eventually(lambda: service.metric("forwarded_events_total") > forwarded)
    service.wait_for("consumer_lag", 0)


@at_depot("endings")
def test_failed_and_cancelled_orders_are_announced(service, stream, depot, vehicle):
    cancel = {"type": "order_cancelled", "order_id": "later", "depot": depot}
    stream.send(placed(depot, "later", time.time() + 3600), cancel, placed(depot, "a"))
    vehicle.report("idle", vehicle.trip(), failed={"a": "nobody home"})
    [failed] = eventually(lambda: stream.outcomes(depot, "failed"))
    assert (failed["order_id"], failed["reason"]) == ("a", "nobody home")
    assert [o["order_id"] for o in stream.outcomes(depot, "cancelled")] == ["later"]
    assert service.metric("flow_time_seconds_count", depot=depot) == 0


@at_depot("bad-events")
def test_unusable_events_become_dead_letters(service, stream, depot, vehicle):
    cases = [
        (b"{broken", "not JSON"),
        (b"\xff\xfe", "not JSON"),
        (None, "empty"),
        (b"[1]", "not a JSON object"),
        (b"\0" * 900_000, "larger than"),
        ({"type": "order_eaten"}, "order_eaten"),
        (placed("nowhere", "a"), "nowhere"),
        (placed(depot, "a", lat=91), "lat"),
        (placed(depot, "a", placed_at="noon"), "placed_at"),
        (placed(depot, "a", time.time() + 400 * 86_400), "ahead"),
    ]
    counted = service.metric("dead_letters_total")
    events = [*(event for event, _ in cases), placed(depot, "a")]
    stream.send(*events, partition=partition_of(depot, PARTITIONS))

    assert orders_of(vehicle.trip()) == ["a"]
    service.wait_for("dead_letters_total", counted + len(cases))
    letters = eventually(lambda: _letters(stream, "kafka:", len(cases)))
    for letter, (_, reason) in zip(letters, cases, strict=True):
        assert reason in letter["reason"]
    assert letters[0]["payload"] == "{broken"
    assert base64.b64decode(letters[1]["payload_base64"]) == b"\xff\xfe"
    assert letters[4]["truncated"]


@at_depot("bad-reports")
def test_unusable_reports_become_dead_letters(service, stream, depot, vehicle):
    cases = [
        (vehicle.state_topic, b"{broken", "not JSON"),
        (vehicle.state_topic, b"", "empty"),
        (vehicle.state_topic, {"status": "flying"}, "status"),
        (f"dispatcher/v1/{depot}/stranger/state", {"status": "idle"}, "stranger"),
    ]
    for topic, payload, _ in cases:
        vehicle.publish(topic, payload)

    service.wait_for("dead_letters_total", len(cases), depot=depot)
    letters = eventually(lambda: _letters(stream, "mqtt:", len(cases)))
    for letter, (topic, _, reason) in zip(letters, cases, strict=True):
        assert (letter["source"], letter["depot"]) == (f"mqtt:{topic}", depot)
        assert reason in letter["reason"]
    stream.send(placed(depot, "a"))
    assert orders_of(vehicle.trip()) == ["a"]


def _letters(stream, source, at_least):
    letters = [letter for letter in stream.dead_letters() if letter["source"].startswith(source)]
    return letters if len(letters) >= at_least else None


@at_depot("untouched")
def test_every_metric_is_there_before_its_first_event(service, depot):
    for name in (
        "flow_time_seconds_bucket",
        "flow_time_max_seconds",
        "oldest_order_age_seconds",
        "buffer_orders",
        "bundle_orders_bucket",
        "waiting_groups",
        "dead_letters_total",
    ):
        assert service.metric(name, depot=depot) == 0, name
    for state in ("held", "waiting", "on_road", "delivered", "failed", "cancelled"):
        assert service.metric("orders", depot=depot, state=state) == 0
    for state in ("idle", "assigned", "driving", "off_duty", "offline"):
        assert service.metric("vehicles", depot=depot, state=state) == (state == "offline")
    assert service.metric("flow_bound_seconds", depot=depot) == F_S
    assert service.metric("decision_seconds_count", depot=depot) is not None
    for partition in range(PARTITIONS):
        service.wait_for("consumer_lag", 0, partition=str(partition))


def test_no_label_names_an_order(service):
    samples = service.samples()
    labels = {label for sample in samples for label in sample.labels}
    assert labels == {"depot", "state", "le", "partition", "broker", "source", "result"}
    assert {sample.labels.get("depot", "") for sample in samples} == {"", *DEPOTS.values()}


def test_health_and_readiness(service):
    assert service.get("/healthz") == (200, "ok\n")
    assert service.get("/readyz") == (200, "ready\n")


def test_logs_are_json_lines_on_standard_error(service):
    logs = service.logs()
    assert all({"event", "level", "timestamp"} <= entry.keys() for entry in logs)
    assert {"listening", "partition_restored", "mqtt_connected"} <= {e["event"] for e in logs}
    assert [e for e in logs if e["level"] in ("error", "critical") or "exception" in e] == []
    assert service.stdout == ""
