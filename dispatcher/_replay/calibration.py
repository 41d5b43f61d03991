"""Fits a travel model to the legs that were really driven. docs/travel.md has the method."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from dispatcher._core.errors import InputError, UnservableError
from dispatcher._core.model import Place, Point
from dispatcher._core.shifts import local_time
from dispatcher._inputs.order_file import RecordedOrder
from dispatcher._site import DepotSpec
from dispatcher._travel.haversine import Haversine
from dispatcher._travel.sphere import Floats, distance_m

FEWEST_LEGS = 30
_FEWEST_OF_A_KIND = 10  # first or later legs, for a time of their own
_FEWEST_IN_AN_HOUR = 20
_LONGEST_LEG_S = 4 * 3600
_FURTHEST_M = 100_000
_SLACK_S = 30  # added before taking ratios, so that a rounded minute does not make a row wrong
_WRONG_PAST = 3  # robust standard deviations
_SURE_PAST = 3  # standard errors, for an hour to get a pace of its own
_LEAST_HOURLY = 0.05
_LOADING_MS = 120_000  # a courier who scans each bag gives each order its own departure


class Leg(NamedTuple):
    """From a departure or a stop to the next stop."""

    start_ms: int
    hour: int  # in which its trip left
    model_s: float  # by the site's travel model
    is_later: bool  # it starts from a stop
    taken_s: float


class Fit(NamedTuple):
    """A leg takes `pace` times its model time, and `first_s` or `door_s` more."""

    pace: float
    first_s: float
    door_s: float
    by_hour: dict[int, float]
    spread: float
    pace_doubt: float  # the standard error, as a share
    wrong_legs: int

    def seconds(self, leg: Leg) -> float:
        drive_s = self.pace * self.by_hour.get(leg.hour, 1) * leg.model_s
        return drive_s + (self.door_s if leg.is_later else self.first_s)


def calibrate(spec: DepotSpec, orders: Sequence[RecordedOrder]) -> dict[str, Any]:
    """Whether close departures are one trip is told by which reading fits better."""
    found, problems = [], []
    for legs in dict.fromkeys(tuple(sorted(_legs(spec, orders, ms))) for ms in (0, _LOADING_MS)):
        try:
            found.append(_figures(spec, legs))
        except InputError as error:
            problems.append(error)
    if not found:
        raise problems[0]
    return min(found, key=lambda figures: figures["median_error_s"])


def _figures(spec: DepotSpec, legs: Sequence[Leg]) -> dict[str, Any]:
    if len(legs) < FEWEST_LEGS:
        raise InputError(
            f"too little data: {len(legs):,} deliveries have a departure, a later arrival and a "
            f"usable place, and it takes {FEWEST_LEGS}"
        )
    fit, earlier, later = _fit(legs), legs[: len(legs) // 2], legs[len(legs) // 2 :]
    taken_s, trial = np.array([leg.taken_s for leg in later]), _fit(earlier)
    figures: dict[str, Any] = {"legs": len(legs), "wrong_legs": fit.wrong_legs}
    if isinstance(spec.travel, Haversine):
        figures["speed_kmh"] = float(f"{spec.travel.speed_kmh / fit.pace:.3g}")
    else:
        figures["detour"] = round(fit.pace, 2)
    return figures | {
        "service_s": round(fit.door_s),
        "door_measured": sum(leg.is_later for leg in legs) >= _FEWEST_OF_A_KIND,
        "first_leg_extra_s": round(fit.first_s),
        "pace_by_hour": {str(hour): round(pace, 2) for hour, pace in fit.by_hour.items()},
        "spread": round(fit.spread, 2),
        "speed_doubt": round(fit.pace_doubt, 3),
        "unfitted_legs": len(later),
        "median_error_s": _median_error_s(taken_s, np.array(list(map(trial.seconds, later)))),
        "constant_median_error_s": _median_error_s(taken_s, np.median(taken_s)),
    }


def _median_error_s(taken_s: Floats, expected_s: Any) -> float:
    return round(float(np.median(np.abs(taken_s - expected_s))), 1)


def _legs(spec: DepotSpec, orders: Iterable[RecordedOrder], loading_ms: int) -> Iterator[Leg]:
    """Orders that left one place at one time, with one courier, were one trip."""
    trips = defaultdict[tuple[int, str | None, Place], dict[Place, int]](dict)
    rows = [
        (
            told.departed_ms,
            told.courier,
            told.pickup or spec.travel.depot,
            order.place,
            told.delivered_ms,
        )
        for _, order, _, _, told in orders
        if told and told.departed_ms and told.delivered_ms
    ]
    next_ms: dict[tuple[str | None, Place], int] = {}  # the courier's next departure from there
    for left_ms, courier, pickup, place, at_ms in sorted(rows, key=lambda row: -row[0]):
        if not (courier and next_ms.get((courier, pickup), math.inf) - left_ms <= loading_ms):
            next_ms[courier, pickup] = left_ms
        trips[next_ms[courier, pickup], courier, pickup].setdefault(place, at_ms)
    for (start_ms, _, here), stops in trips.items():
        hour, is_later = local_time(spec.timezone, start_ms).hour, False
        for place, at_ms in sorted(stops.items(), key=lambda stop: stop[1]):
            if 0 < (taken_s := (at_ms - start_ms) / 1000) <= _LONGEST_LEG_S:
                with suppress(UnservableError):
                    yield Leg(start_ms, hour, _model_s(spec, here, place), is_later, taken_s)
                start_ms, here, is_later = at_ms, place, True


def _model_s(spec: DepotSpec, here: Place, place: Place) -> float:
    travel = spec.travel
    # A straight line needs no map, so rows may have pickup points of their own, anywhere.
    if isinstance(travel, Haversine) and isinstance(here, Point) and isinstance(place, Point):
        if (0, 0) in (here, place) or not distance_m(here, place) <= _FURTHEST_M:
            raise UnservableError
    else:
        travel.check(here)
        travel.check(place)
    return travel.time_ms(here, place) / 1000


def _fit(legs: Sequence[Leg]) -> Fit:
    _, hours, model_s, is_later, taken_s = np.array(legs, float).T
    apart = _FEWEST_OF_A_KIND <= is_later.sum() <= len(legs) - _FEWEST_OF_A_KIND
    terms = np.column_stack(
        [model_s, 1 - is_later, is_later] if apart else [model_s, np.ones(len(legs))]
    )
    values, right = _without_wrong_rows(terms, taken_s)
    terms, taken_s, hours = terms[right], taken_s[right], hours[right]
    values, weights = _mean_fit(terms, taken_s, values)
    if values[0] * np.median(terms[:, 0]) < 0.05 * np.median(taken_s):
        raise InputError("the times do not grow with the distance: are these the right columns?")
    if by_hour := _by_hour(terms, taken_s, hours, values, weights):
        terms[:, 0] *= [by_hour.get(hour, 1) for hour in hours]
        values, weights = _mean_fit(terms, taken_s, values)
    errors_s, drives_s = taken_s - terms @ values, values[0] * terms[:, 0]
    weighted = terms * weights[:, None]
    doubt = math.sqrt(np.linalg.pinv(weighted.T @ weighted)[0, 0]) * (errors_s * weights).std()
    long = drives_s >= np.median(drives_s)
    spread = math.sqrt(math.log1p(np.mean((errors_s[long] / drives_s[long]) ** 2)))
    pace, first_s, door_s = float(values[0]), float(values[1]), float(values[-1])
    return Fit(pace, first_s, door_s, by_hour, spread, float(doubt / pace), int((~right).sum()))


def _without_wrong_rows(terms: Floats, taken_s: Floats) -> tuple[Floats, Any]:
    """A first fit that rows far from it cannot pull, and which rows are near it."""

    def log_ratios(values: Floats) -> Any:
        return np.log((taken_s + _SLACK_S) / (terms @ values + _SLACK_S))

    pace, typical_s = np.median(taken_s / (terms[:, 0] + 1)), np.median(taken_s)
    trials = (
        least_squares(
            log_ratios,
            np.array([share * pace, *[(1 - share) * typical_s] * (terms.shape[1] - 1)]),
            bounds=(0, np.inf),
            loss="cauchy",
            f_scale=0.15,
            x_scale="jac",
        )
        for share in (0.9, 0.4)
    )
    values = min(trials, key=lambda trial: trial.cost).x
    off = np.abs(log_ratios(values))
    return values, off <= _WRONG_PAST * max(0.03, 1.48 * np.median(off))


def _mean_fit(terms: Floats, taken_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Least squares, as plans need the mean time. A long drive is less certain, and counts less."""
    for _ in range(3):
        errors_s, drives_s = taken_s - terms @ values, values[0] * terms[:, 0]
        # How much of the error is there even on the shortest leg is taken from the data too.
        weights = min(
            (1 / np.hypot(drives_s, floor_s) for floor_s in (20, 60, 180, 600)),
            key=lambda each: math.log((errors_s * each).std() + 1e-9) - np.log(each).mean(),
        )
        values = nnls(terms * weights[:, None], taken_s * weights)[0]
    return values, weights


def _by_hour(
    terms: Floats, taken_s: Floats, hours: Floats, values: Floats, weights: Floats
) -> dict[int, float]:
    """The hours whose drives are clearly quicker or slower than those of the usual hour."""
    errors, drives = (taken_s - terms @ values) * weights, values[0] * terms[:, 0] * weights
    paces = {}
    for hour in range(24):
        if (own := hours == hour).sum() >= _FEWEST_IN_AN_HOUR and (
            mass := drives[own] @ drives[own]
        ):
            paces[hour] = 1 + drives[own] @ errors[own] / mass, errors[own].std() / math.sqrt(mass)
    usual = np.median([pace for pace, _ in paces.values()] or 1)
    return {
        hour: float(min(max(pace / usual, 0.05), 20))
        for hour, (pace, doubt) in paces.items()
        if abs(pace - usual) > max(_SURE_PAST * doubt, _LEAST_HOURLY)
    }
