"""What is proven of a depot's longest flow time. docs/algorithm.md derives each constant."""

import math
from dataclasses import dataclass

from dispatcher._core.effects import Routing
from dispatcher._core.model import DepotSettings
from dispatcher._core.travel import Travel
from dispatcher._policies.guarded import LONGEST_TRIP, RELEASE_DELAY
from dispatcher._policies.paper.batch.policy import longest_trip, routing_ratio, window
from dispatcher._policies.paper.bundle.policy import BACKLOG, CUT, FALLBACK_CUT

_IN_BUFFER = 4  # an order's bundle is released within 4F


@dataclass(frozen=True, slots=True)
class Guarantee:
    """No flow time exceeds `factor` times the F in force. `text` says so, or says why not."""

    factor: float | None
    text: str


def guarantee(
    settings: DepotSettings, travel: Travel, fell_back: bool = True, routing: Routing = Routing.TOUR
) -> Guarantee:
    """By default it allows for split fallbacks and inexact batches. A replay passes what it saw."""
    if not settings.is_plain:
        causes = {
            "vehicles that differ or have shifts": settings.traits,
            "order sizes": settings.order_sizes,
            "max_ride_s": settings.max_ride_ms,
            "detour or pace_by_hour": settings.hourly_pace,
        }
        return _none(f"the paper has no {', and no '.join(filter(causes.get, causes))}")
    if settings.policy == "batch":
        return _batch(settings, travel, routing)
    if settings.policy == "oldest-first":
        return _none("oldest-first has no bound on any network")
    if not travel.is_tree:
        return _none("the network is not a tree (Theorem 1)")
    if settings.capacity is not None:
        return _none("vehicles have a capacity (Theorem 3)")
    if settings.speed_factor < 1:
        return _none("vehicles are slower than the travel model")

    others = 1 - 1 / len(settings.vehicles)  # (k-1)/k in Lemma 15
    group = 2 * (2 * (FALLBACK_CUT if fell_back else CUT) + 2)  # P: the longest trip, by Lemma 14
    # Each phase of the doubling leaves its own backlog, and its first release can be F late.
    backlog = BACKLOG if settings.flow_bound_ms else 2 * (BACKLOG + 1)
    if settings.policy == "guarded":
        # When a busy spell begins, every vehicle can be on a trip, and it may be the planner's.
        under_way = max(LONGEST_TRIP, group) if others else LONGEST_TRIP
        factor = _IN_BUFFER + RELEASE_DELAY + backlog + under_way + others * group
        return _proven("Theorem 2, as a backstop", factor, settings)
    return _proven("Theorem 2", _IN_BUFFER + backlog + 2 * others * group, settings)


def theorem_speed(settings: DepotSettings, travel: Travel, exact: bool) -> float:
    """How much faster than the model vehicles must be for Theorem 4."""
    return routing_ratio(settings, travel, exact) * (1 + settings.epsilon)


def _batch(settings: DepotSettings, travel: Travel, routing: Routing) -> Guarantee:
    if not travel.is_symmetric:
        return _none("travel times differ by direction, and Theorem 4 needs a metric")
    if routing is Routing.UNPROVEN:
        return _none("a batch had too many stops for a tour with a proven ratio")
    exact = routing is Routing.EXACT
    part = "4a" if exact else "4b" if settings.capacity is None else "4c"
    speed = theorem_speed(settings, travel, exact)
    if settings.speed_factor < speed - 1e-9:
        return _none(f"Theorem {part} needs vehicles {speed:g} times as fast as the travel model")
    backlog = window(settings) * (1 if settings.flow_bound_ms else 2)
    trips = 2 * (1 - 1 / len(settings.vehicles)) * longest_trip(settings, exact) / speed
    return _proven(f"Theorem {part}", window(settings) + backlog + trips, settings)


def _proven(theorem: str, factor: float, settings: DepotSettings) -> Guarantee:
    factor = math.ceil(round(factor * 10, 6)) / 10
    optimum = "the optimum plus half a stop" if settings.service_ms else "the optimum"
    if settings.flow_bound_ms:
        return Guarantee(factor, f"{theorem}: at most {factor:g} F, if F is at least {optimum}")
    return Guarantee(factor, f"{theorem}: at most {2 * factor:g} times {optimum}")


def _none(reason: str) -> Guarantee:
    return Guarantee(None, f"none: {reason}")
