"""The shop, the kitchen and the operator, with their everyday slips."""

import orjson

PLACES = "abcd"


class People:
    def __init__(self, faults, history, events, settings):
        self._faults, self._chance, self._history = faults, faults.chance, history
        self._events, self._settings = events, settings
        self._orders, self._letters_read = [], 0

    def take_orders(self, now_ms):
        if self._chance.random() < 0.3:
            self._place(now_ms)
        if self._orders:
            self._have_second_thoughts(self._chance.choice(self._orders[-3:]), now_ms)

    def _place(self, now_ms):
        faults, order_id = self._faults, f"order-{len(self._orders)}"
        ahead = faults.strikes("order dated ahead", 0.1)
        order = {"order_id": order_id, "node": self._chance.choice(PLACES)}
        if faults.strikes("order is large", 0.2):
            order["size"] = 3
        if not ahead and faults.strikes("order for a chosen time", 0.15):
            order["due_at"] = now_ms + 680_000
        self._orders.append(order | {"placed_at": now_ms + 7_200_000 * ahead})
        self._history.placed.add(order_id)
        self._tell("order_placed", **self._orders[-1])
        if self._settings.wait_for_ready:
            self._tell("order_ready", order_id=order_id)
        elif ahead:
            self._tell(self._chance.choice(["order_ready", "order_expedited"]), order_id=order_id)
        elif faults.strikes("kitchen late", 0.15):
            self._tell("order_ready", order_id=order_id, ready_at=now_ms + 30_000)

    def _have_second_thoughts(self, order, now_ms):
        strikes, chance, order_id = self._faults.strikes, self._chance, order["order_id"]
        if strikes("order cancelled", 0.05):
            self._cancel(order_id)
        elif strikes("order expedited", 0.04):
            self._tell("order_expedited", order_id=order_id)
        elif strikes("order corrected", 0.05):
            self._tell("order_updated", order_id=order_id, node=chance.choice([*PLACES, "nowhere"]))
        elif strikes("order assigned", 0.04):
            self._tell("order_assigned", order_id=order_id, vehicle=chance.choice(["v1", "v2"]))
        elif strikes("order settled", 0.03):
            outcome = chance.choice(["delivered", "failed"])
            self._history.settled.add((order_id, f"order_{outcome}"))
            self._tell("order_settled", order_id=order_id, outcome=outcome)
        elif strikes("id used again", 0.05):
            again = {"placed_at": now_ms, "node": chance.choice([order["node"], *PLACES])}
            self._tell("order_placed", **order | again)
        elif strikes("event garbled", 0.02):
            self._tell("order_placed", order_id=order_id)

    def operate(self, roster, now_ms):
        """The operator sees only the stuck trips, and who is off duty."""
        for trip, _ in roster.stuck(now_ms):
            if trip.id not in self._history.released and self._chance.random() < 0.3:
                self._faults.seen["trip released"] += 1
                self._history.released.add(trip.id)
                self._tell("trip_released", trip_id=trip.id)
        for name, vehicle in roster.vehicles.items():
            if not vehicle.on_duty and self._chance.random() < 0.5:
                self._tell("vehicle_duty", vehicle=name, on_duty=True)

    def read_dead_letters(self, letters):
        """What was refused while the depot had another name is sent again."""
        for letter in letters[self._letters_read :]:
            if letter.source == "state" and self._faults.strikes("stranded order cancelled", 0.5):
                self._cancel(orjson.loads(letter.payload)["order_id"])
            elif "is not in the site file" in letter.reason or "no stranded" in letter.reason:
                self._events.send(letter.payload)
        self._letters_read = len(letters)

    def _cancel(self, order_id):
        self._history.cancelled.add(order_id)
        self._tell("order_cancelled", order_id=order_id)

    def _tell(self, kind, **fields):
        event = orjson.dumps({"type": kind, "depot": "d"} | fields)
        self._history.sent.add(event)
        self._events.send(event)
