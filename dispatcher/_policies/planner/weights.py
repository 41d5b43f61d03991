"""The planner's prices. All are pure numbers, so they carry over to depots of any size or speed.

`tools/bench tune` fits them, and docs/planner.md explains the cost that they are part of.
"""

from typing import NamedTuple


class Weights(NamedTuple):
    """The numbers in the planner's cost, with their fitted values as defaults."""

    # The reference wait R is the largest of these shares of: the recent longest wait, the usual
    # round trip, and the longest wait in a first, greedy plan.
    recent_peak: float = 0.91
    round_trip: float = 1.8
    greedy_peak: float = 0.25
    # An order that waits x times R costs x, and these times x to the 4th, the 8th and the 16th.
    wait_4: float = 0.14
    wait_8: float = 0.25
    wait_16: float = 0.76
    # Later trips leave later than planned, as new orders come between.
    slippage: float = 0.068
    # Vehicle time, at a price that rises with the orders expected for each vehicle. A long trip
    # also pays by the square of its length, as it cannot be changed once it has left.
    driving: float = 0.094
    driving_by_load: float = 0.85
    long_trip: float = 0.24
    # Future orders wait for the vehicles that are free soonest. Each counts `next_vehicle` times
    # as much as the one before, and is needed `spacing` arrivals later.
    absence_1: float = 0.039
    absence_2: float = 0.26
    absence_4: float = 0.24
    next_vehicle: float = 0.36
    spacing: float = 0.12
    # Orders expected even in a quiet hour, for each vehicle and round trip.
    quiet_load: float = 0.16
    # Factors for each doubling of the fleet, from four vehicles.
    reference_by_fleet: float = 0.82
    driving_by_fleet: float = 1.7
    absence_by_fleet: float = 0.74
    # How long demand and the longest wait are remembered, in round trips.
    demand_memory: float = 9.1
    peak_memory: float = 6.9
    # Orders are planned if they are ready within this many round trips.
    sight: float = 2.0
    # For this share of the usual time in the kitchen, no order is expected but the known ones.
    known_share: float = 0.0
    # An order that the kitchen has yet to confirm is planned this many round trips late.
    doubt: float = 0.0
    # The higher, the less the search strays into plans that cost more.
    coolness: float = 3.0
    # Of two vehicles that would do as well, the larger stays for an order that may need it.
    large_vehicle: float = 0.05
    # An order that is late for its chosen time costs this much more for each R of lateness.
    lateness: float = 2.0
    # A vehicle that is out is planned to be back this many standard deviations late.
    caution: float = 0.5


# For waits that count from ready, where orders are known well before that.
KNOWN_AHEAD = Weights(
    recent_peak=0.85,
    round_trip=1.35,
    greedy_peak=0.65,
    wait_4=0.23,
    wait_8=1.0,
    wait_16=0.63,
    slippage=0.012,
    driving=0.06,
    driving_by_load=0.38,
    long_trip=0.091,
    absence_1=0.032,
    absence_2=0.27,
    absence_4=0.24,
    next_vehicle=0.34,
    spacing=0.087,
    quiet_load=0.15,
    reference_by_fleet=0.88,
    driving_by_fleet=1.2,
    absence_by_fleet=1.0,
    demand_memory=4.2,
    peak_memory=16.0,
    sight=1.9,
    known_share=0.91,
    doubt=0.074,
    coolness=4.0,
)


def between(first: Weights, second: Weights, share: float) -> Weights:
    """The first at a share of 0, and the second at 1."""
    if share in (0, 1):
        return second if share else first
    return Weights(*(a + share * (b - a) for a, b in zip(first, second, strict=True)))
