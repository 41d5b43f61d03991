"""A routing solver as a dispatcher.

Neither solver can minimise the longest wait. So each decision gives every order in sight a deadline
of T after its wait begins, and bisects T. An idle vehicle leaves on its first planned trip, if all
of that is ready.
"""

import math
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from dispatcher._core.model import DepotSettings
from dispatcher._core.policy import Departure, Notes, View
from dispatcher._core.travel import Matrix, Travel
from dispatcher._policies.oldest_first import OldestFirst

_TOLERANCE_S = 30
_RECONSIDER_MS = 60_000  # while it waits for a time that is only an estimate


class Problem(NamedTuple):
    """Whole seconds from now. Place 0 is the depot, and each other place is one order."""

    # For each pace, with the service of the stop that is left, unless the next order shares it.
    legs_s: list[Matrix]
    deadlines_s: list[int]  # from place 1
    starts_s: list[int]  # for each vehicle
    capacities: list[int]  # for each vehicle
    paces: list[int]  # for each vehicle, which of `legs_s` it has
    sizes: list[int]  # from place 1
    ready_s: list[int]  # from place 1


# For each vehicle, its places in order, with 0 wherever it calls at the depot.
Routes = list[list[int]]
# None if it finds no way to meet every deadline.
Solver = Callable[[Problem], Routes | None]


class Rolling(OldestFirst):
    """Falls back on the oldest orders only if the solver gives no plan at all.

    `probe` is the same solver, stopped at the first plan that meets the deadlines. It tells sooner
    whether `solve` would find one, so only the tightest deadlines need be solved in full.
    """

    def __init__(
        self,
        settings: DepotSettings,
        travel: Travel,
        notes: Notes,
        solve: Solver,
        sight_s: int = 0,
        probe: Solver | None = None,
    ) -> None:
        super().__init__(settings, travel, notes)
        self._settings, self._solve, self._sight_s = settings, solve, sight_s
        self._probe = probe
        self._wake_ms: int | None = None

    def wake_ms(self) -> int | None:
        return self._wake_ms

    def decide(self, view: View) -> list[Departure]:
        self._wake_ms = None
        if not (view.idle and view.waiting):
            return []
        # An order that is overdue is expected to take as long again.
        until_s = {o.id: abs(o.release_ms - view.now_ms) // 1000 + 1 for o in view.held.values()}
        coming = [order for order in view.held.values() if until_s[order.id] <= self._sight_s]
        orders = [*view.waiting.values(), *coming]
        places = [self._travel.depot, *(order.place for order in orders)]
        stops = np.array([-1, *(places.index(place, 1) for place in places[1:])])
        settings, drives_ms, returns = (
            self._settings,
            self._travel.matrix_ms(places),
            view.returns(),
        )
        service_ms = (stops[:, None] != stops) * settings.service_ms
        service_ms[0] = 0
        fleet = [*view.idle, *(back.vehicle for back in returns)]
        paces = sorted(set(map(settings.pace_of, fleet)))
        legs_s = [
            np.rint((pace * drives_ms + service_ms) / 1000).astype(np.int64) for pace in paces
        ]
        away_s = [math.ceil((back.at_ms - view.now_ms) / 1000) for back in returns]
        ready_s = [until_s.get(order.id, 0) for order in orders]
        if self._settings.wait_from == "ready":
            ages_s = [-until_s.get(o.id, 0) or (view.now_ms - o.release_ms) // 1000 for o in orders]
        else:
            ages_s = [(view.now_ms - order.placed_ms) // 1000 for order in orders]
        sizes = list(map(settings.size_of, orders))
        problem = Problem(
            legs_s,
            [],
            [0] * len(view.idle) + away_s,
            [int(min(settings.room_of(name), sum(sizes))) for name in fleet],
            [paces.index(settings.pace_of(name)) for name in fleet],
            sizes,
            ready_s,
        )
        if (routes := self._tightest(problem, ages_s)) is None:
            return super().decide(view)
        plans = zip(view.idle, map(_trips, routes), strict=False)
        firsts = {name: trips[0] for name, trips in plans if trips}
        leaving = {n: trip for n, trip in firsts.items() if not any(ready_s[p - 1] for p in trip)}
        unsure = self._settings.wait_for_ready and len(leaving) < len(firsts)
        if unsure or (view.spread and len(leaving) < len(view.idle)):
            self._wake_ms = view.now_ms + _RECONSIDER_MS
        return [Departure(name, [orders[p - 1] for p in trip]) for name, trip in leaving.items()]

    def _tightest(self, problem: Problem, ages_s: list[int]) -> Routes | None:
        quickest_s, legs_s = problem.legs_s[0], problem.legs_s[-1]
        low_s = int((quickest_s[0, 1:] + ages_s + problem.ready_s).max())
        # Time enough for one vehicle to take the orders one by one.
        one_by_one_s = int(legs_s[0].sum() + legs_s[:, 0].sum())
        high_s = trial_s = max(ages_s) + max(problem.ready_s) + one_by_one_s
        if max(problem.sizes) > min(problem.capacities):  # it may have to wait for the largest
            high_s = trial_s = trial_s + max(problem.starts_s)
        best, met = None, problem
        while True:
            trial = problem._replace(deadlines_s=[trial_s - age_s for age_s in ages_s])
            if routes := (self._probe or self._solve)(trial):
                best, met, high_s = routes, trial, trial_s
                if not self._probe:  # a probe's plan is not the one that would be sent
                    high_s = min(high_s, _longest_s(routes, problem, ages_s))
            else:
                low_s = trial_s
            if high_s - low_s <= _TOLERANCE_S:
                return self._solve(met) if best and self._probe else best
            trial_s = (low_s + high_s) // 2


def _longest_s(routes: Routes, problem: Problem, ages_s: list[int]) -> int:
    longest_s = 0
    for route, clock_s, pace in zip(routes, problem.starts_s, problem.paces, strict=True):
        for trip in _trips(route):
            clock_s = max(clock_s, *(problem.ready_s[place - 1] for place in trip))
            for here, place in pairwise([0, *trip, 0]):
                clock_s += int(problem.legs_s[pace][here, place])
                if place:
                    longest_s = max(longest_s, clock_s + ages_s[place - 1])
    return longest_s


def _trips(route: list[int]) -> list[list[int]]:
    return [list(places) for is_trip, places in groupby(route, bool) if is_trip]
