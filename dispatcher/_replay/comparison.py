"""One depot's orders under several policies and fleet sizes, and the fleet that a promise needs.

The longest wait can rise when a vehicle is added, so every answer is about the fleets replayed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from dispatcher._core.stages import Outcome
from dispatcher._inputs.orders import RecordedOrder
from dispatcher._inputs.site import MAX_VEHICLES
from dispatcher._replay.result import DepotResult, replay_depot, totals
from dispatcher._site import DepotSpec


@dataclass(frozen=True, slots=True)
class _Run:
    """The result of one replay, under one policy and with one size of fleet."""

    figures: dict[str, Any]
    longest_s: float  # an order for later waits from when it may leave
    most_out: int  # vehicles on the road at one time


class Comparison:
    """The replays of one depot's orders, each judged by whether all waits are within `within_s`."""

    def __init__(
        self,
        spec: DepotSpec,
        orders: Sequence[RecordedOrder],
        within_s: float,
        on_replay: Callable[[], None] = lambda: None,
    ) -> None:
        self._spec, self._orders = spec, orders
        self._within_s, self._on_replay = within_s, on_replay
        self._runs: dict[str, dict[int, _Run]] = {}
        self.as_it_is = replay_depot(spec, orders)
        self._out_of_reach = self._find_out_of_reach()
        on_replay()

    def replay(self, policy: str, vehicles: int) -> bool:
        """Replay this fleet, if that is not yet done. Returns whether all waits meet the limit."""
        runs, settings = self._runs.setdefault(policy, {}), self._spec.settings
        if vehicles not in runs:
            result = self.as_it_is
            if (policy, vehicles) != (settings.policy, len(settings.vehicles)):
                spec = self._spec.with_fleet_of(vehicles).changed(policy=policy)
                result = replay_depot(spec, self._orders)
                self._on_replay()
            runs[vehicles] = _Run(totals([result]), _longest_s(result), _most_out(result))
        return self._meets(runs[vehicles])

    def search(self, policy: str) -> None:
        """Try the fleets beside the site's own, then double and bisect until there is an answer."""
        own = len(self._spec.settings.vehicles)
        for vehicles in range(max(1, own - 1), min(own + 1, MAX_VEHICLES) + 1):
            self.replay(policy, vehicles)
        if self._out_of_reach or not self.as_it_is.trips:
            return
        runs = self._runs[policy]
        while (enough := self._fewest(runs)) is None:
            largest = max(runs)
            at_any_time = largest - sum(bool(t.shifts) for t in self._spec.settings.traits.values())
            if largest == MAX_VEHICLES or 2 * runs[largest].most_out <= at_any_time:
                return  # half of the fleet is always at home, so vehicles are not what is lacking
            self.replay(policy, min(2 * largest, MAX_VEHICLES))
        short = max((vehicles for vehicles in runs if vehicles < enough), default=0)
        while enough - short > 1:
            middle = (short + enough) // 2
            short, enough = (short, middle) if self.replay(policy, middle) else (middle, enough)
        # If one more vehicle misses the limit, the reader can see that the answer was luck.
        self.replay(policy, min(enough + 1, MAX_VEHICLES))

    def summary(self) -> dict[str, Any]:
        settings = self._spec.settings
        return {
            "policy": settings.policy,
            "vehicles": len(settings.vehicles),
            **totals([self.as_it_is]),
            "out_of_reach": self._out_of_reach,
            "policies": {policy: self._answer(runs) for policy, runs in self._runs.items()},
        }

    def _answer(self, runs: dict[int, _Run]) -> dict[str, Any]:
        return {
            "fewest_vehicles": self._fewest(runs),
            "fleets": [
                {"vehicles": vehicles, "within": self._meets(run), **run.figures}
                for vehicles, run in sorted(runs.items())
            ],
        }

    def _meets(self, run: _Run) -> bool:
        if run.figures["rejected"] > len(self.as_it_is.rejected):
            return False  # it lacks the only vehicle that some order fits
        return run.longest_s <= self._within_s

    def _fewest(self, runs: dict[int, _Run]) -> int | None:
        return min((vehicles for vehicles, run in runs.items() if self._meets(run)), default=None)

    def _find_out_of_reach(self) -> dict[str, Any] | None:
        """The worst order that is late even with a vehicle of its own."""
        travel, pace = self._spec.travel, min(1, self._spec.settings.quickest_pace)
        # Leave out orders with a cancellation: with another fleet it may come before the delivery.
        cancelled = {each.order.id for each in self._orders if each.cancelled_ms is not None}
        orders = (closed.order for closed in self.as_it_is.ended(Outcome.DELIVERED))
        least_ms = {
            order.id: order.release_ms
            - order.waits_since_ms
            + pace * travel.time_ms(travel.depot, order.place)
            for order in orders
            if order.id not in cancelled
        }
        worst = max(least_ms, key=least_ms.__getitem__, default=None)
        if worst is None or least_ms[worst] / 1000 <= self._within_s:
            return None
        return {"order_id": worst, "least_flow_s": least_ms[worst] / 1000}


def _longest_s(result: DepotResult) -> float:
    return max((each.wait_ms for each in result.ended(Outcome.DELIVERED)), default=0) / 1000


def _most_out(result: DepotResult) -> int:
    changes = sorted(
        change for trip in result.trips for change in ((trip.depart_ms, 1), (trip.return_ms, -1))
    )
    return max(accumulate(step for _, step in changes), default=0)
