"""Accounts for every event that was sent, by the bytes in the log. It shares no code with the core.

An event was refused if a dead letter with a reason names its offset. Any other must show in the
rows and outcomes of the commit that took it, or repeat what an earlier one did.
"""

import json
from collections import Counter

from tests.simulation.log import OWNER

TOOK_EFFECT, REPEATED, REFUSED, LOST = "took effect", "repeated", "refused", "lost"
# Of two events in one commit that say the same kind of thing, the later one counts.
_SUBJECTS = {"order_expedited": "order_assigned"}


def fates(history, partitions):
    """How many events met each fate, and the events that were lost."""
    tally, lost, judged = Counter(), [], set()
    for event, fate in _judged(partitions):
        judged.add(event)
        tally[fate] += 1
        lost += [event] * (fate == LOST)
    # What was said of an order that was refused shares its fate.
    unplaced = cancelled_before_they_came(partitions[OWNER])
    unjudged = (e for e in history.sent - judged if json.loads(e).get("order_id") not in unplaced)
    return tally, lost + sorted(unjudged)


def cancelled_before_they_came(log):
    """The ids of orders that have no outcome, as a dead letter refused them for this reason."""
    letters = (letter for letter in log.dead_letters if "was cancelled before" in letter.reason)
    refused = {json.loads(letter.payload)["order_id"] for letter in letters}
    return refused - {json.loads(outcome)["order_id"] for outcome in log.outcomes}


def _judged(partitions):
    letters = [letter for partition in partitions for letter in partition.dead_letters]
    refused = {letter.source for letter in letters if letter.reason}
    for number, partition in enumerate(partitions):
        for message in partition.events:
            if f"{number}@{message.offset}" in refused:
                yield message.value, REFUSED
    log = partitions[OWNER]
    outcomes, books = [json.loads(value) for value in log.outcomes], _Books()
    for commit in log.commits:
        taken = [log.events[n].value for n in commit.offsets if f"{OWNER}@{n}" not in refused]
        yield from books.judge(taken, outcomes[: commit.outcomes], commit.state)


class _Books:
    """What the events so far oblige the service to do."""

    def __init__(self):
        self._places, self._early, self._seen = {}, {}, set()

    def judge(self, payloads, outcomes, state):
        self._endings = {o["order_id"]: o for o in outcomes if o["type"] != "order_dispatched"}
        self._state, due = state, []
        for payload in payloads:
            event = json.loads(payload)
            order_id = event.get("order_id")
            if event["type"] == "order_placed" and order_id not in self._places:
                self._places[order_id] = {event["node"]}
                due += [payload, *self._early.pop(order_id, [])]
            elif order_id is None or order_id in self._places:
                due.append(payload)
            else:
                self._early.setdefault(order_id, []).append(payload)
        events = [json.loads(payload) for payload in due]
        last = {_subject(event): number for number, event in enumerate(events)}
        for number, (payload, event) in enumerate(zip(due, events, strict=True)):
            if event["type"] == "order_updated":
                self._places[event["order_id"]].add(event["node"])
            overruled = event["type"] != "order_placed" and last[_subject(event)] != number
            if not (overruled or self._shows(event)):
                yield payload, LOST
            else:
                yield payload, REPEATED if _gist(event) in self._seen else TOOK_EFFECT
            self._seen.add(_gist(event))

    def _shows(self, event):
        kind, order_id = event["type"], event.get("order_id")
        if kind == "vehicle_duty":
            vehicle = self._row("vehicles", event["vehicle"])
            return vehicle.get("on_duty", True) or vehicle["former"][-1]["stage"] == "released"
        if kind == "trip_released":
            rows = (json.loads(row)[1] for key, row in self._state.items() if b"vehicles" in key)
            return event["trip_id"] in {
                f["trip"]["trip_id"] for r in rows for f in r.get("former", ())
            }
        row, ending = self._row("orders", order_id), self._endings.get(order_id, {}).get("type")
        if kind == "order_placed":
            return bool(row or ending) and event["node"] in self._places[order_id]
        if kind == "order_cancelled":
            return ending in ("order_cancelled", "order_failed")
        if kind == "order_settled":
            return ending == f"order_{event['outcome']}"
        if row is None:
            return ending is not None
        if kind == "order_updated":
            return row["order"]["place"] == event["node"] and self._driver_can_know(row)
        if kind == "order_assigned":
            kept_for = row.get("vehicle", row.get("assigned"))
            return event["vehicle"] == kept_for or _came_back(row) or self._taken_from(event)
        if row["stage"] == "on_road" or _came_back(row):
            return True
        not_held_by_its_date = row["order"]["placed_ms"] <= self._row("counters", "")["clock_ms"]
        if kind == "order_expedited":
            return row.get("urgent") and "assigned" not in row and not_held_by_its_date
        if "ready_at" in event:
            passed = event["ready_at"] <= self._row("counters", "")["clock_ms"]
            return passed or (row["stage"], row["order"]["ready_ms"]) == ("held", event["ready_at"])
        kept = row["order"].get("held_until_ms", 0) > self._row("counters", "")["clock_ms"]
        return row["stage"] == "waiting" or (kept and row["confirmed"])

    def _taken_from(self, event):
        """It was on that vehicle, and within the same commit was released and left again."""
        former = self._row("vehicles", event["vehicle"]).get("former", ())
        changes = former[-1]["trip"].get("changes", ()) if former else ()
        return {"order_id": event["order_id"], "kind": "released"} in changes

    def _driver_can_know(self, row):
        if "vehicle" not in row:
            return True
        trip, order = self._row("vehicles", row["vehicle"])["current"]["trip"], row["order"]
        told = [stop["place"] for stop in trip["stops"] if order["order_id"] in stop["orders"]]
        told += [c["place"] for c in trip.get("changes", ()) if c["order_id"] == order["order_id"]]
        return told[-1] == order["place"]

    def _row(self, table, name):
        value = self._state.get(json.dumps(["d", table, name], separators=(",", ":")).encode())
        return value and json.loads(value)[1]


def _came_back(row):
    """Its trip may have been released later in the same commit."""
    return row["stage"] == "waiting" and row.get("urgent") and "assigned" not in row


def _subject(event):
    who = event.get("order_id") or event.get("trip_id") or event["vehicle"]
    return _SUBJECTS.get(event["type"], event["type"]), who


def _gist(event):
    return tuple(value for key, value in event.items() if key != "placed_at")
