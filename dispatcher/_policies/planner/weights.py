"""The planner's prices. All are pure numbers, so they carry over to depots of any size or speed.

`tools/bench tune` measures what each does. docs/planner.md explains the cost that they are part of.
"""

from typing import NamedTuple


class Weights(NamedTuple):
    """The numbers in the planner's cost, with their fitted values as defaults."""

    # The reference wait R is the largest of these shares of: the recent longest wait, the usual
    # round trip, and the longest wait in the plan that the search starts from.
    recent_peak: float = 0.91
    round_trip: float = 1.8
    planned_peak: float = 0.25
    # An order that waits x times R costs x, and these times x to the 4th, the 8th and the 16th.
    wait_4: float = 0.14
    wait_8: float = 0.25
    wait_16: float = 0.76
    # The record is the recent longest wait, or the share `aim` of the longest in that first plan.
    # Each R by which an order passes it costs `past_record` more.
    aim: float = 0.93
    past_record: float = 0.0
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
    # An order that the kitchen has yet to confirm is planned `doubt` round trips late. One that is
    # overdue is expected to take the share `overdue` of its delay again.
    doubt: float = 0.0
    overdue: float = 1.0
    # The higher, the less the search strays into plans that cost more.
    coolness: float = 3.0
    # A round of the search picks up to this many orders to plan again. In the share `whole_trips`
    # of the rounds, the rest of their trips go with them.
    most_ruined: float = 6.0
    whole_trips: float = 0.0
    # The share of the allowed work that a search does, and the same while no planned wait is near
    # the recent longest.
    work: float = 1.0
    calm_work: float = 1.0
    # Of two vehicles that would do as well, the larger stays for an order that may need it.
    large_vehicle: float = 0.05
    # An order that is late for its chosen time costs this much more for each R of lateness, in
    # units of the cost of the plan's longest wait.
    lateness: float = 8.0
    # A vehicle that is out is planned to be back this many standard deviations late.
    caution: float = 0.5


# For waits that count from ready, where orders are known well before that.
KNOWN_AHEAD = Weights(
    recent_peak=0.9,
    round_trip=1.5,
    planned_peak=0.9,
    wait_4=0.23,
    wait_8=1.4,
    wait_16=1.5,
    past_record=25.0,
    slippage=0.01,
    driving=0.07,
    driving_by_load=0.38,
    long_trip=0.05,
    absence_1=0.032,
    absence_2=0.3,
    absence_4=0.24,
    next_vehicle=0.34,
    spacing=0.087,
    quiet_load=0.15,
    reference_by_fleet=0.88,
    driving_by_fleet=1.2,
    absence_by_fleet=1.0,
    demand_memory=4.2,
    peak_memory=16.0,
    sight=2.2,
    known_share=1.0,
    doubt=0.03,
    overdue=0.1,
    coolness=2.5,
    most_ruined=9.0,
    whole_trips=0.4,
    work=0.8,
    calm_work=0.2,
)


def between(first: Weights, second: Weights, share: float) -> Weights:
    """The first at a share of 0, and the second at 1."""
    if share in (0, 1):
        return second if share else first
    return Weights(*(a + share * (b - a) for a, b in zip(first, second, strict=True)))
