"""What each of the planner's weights does to the waits, on variations of half of the days.

Each variation is run twice: with every weight drawn low or high, and with the opposite draw. So all
weights are measured at once, each on every run. Days with ready times vary `KNOWN_AHEAD`.
"""

import argparse
import random
from pathlib import Path

import numpy as np

from dispatcher._policies.planner.weights import KNOWN_AHEAD, Weights
from tools.benchmarks.quick_day import QuickDay, quick_day, waits
from tools.days import fitted_days, read_days

_WORK = 350_000  # with much less, the search is too weak to show what steep costs gain
_NEAR_MAX = 4
_STEP = 1.15


def _log_waits(day: QuickDay, weights: Weights) -> np.ndarray:
    """The mean of the few longest waits points the same way as the longest, with less noise."""
    flows = np.sort(waits(day, weights, _WORK))
    return np.log([flows[-1], flows[-_NEAR_MAX:].mean(), flows.mean()])


def _levels(text: str) -> tuple[str, tuple[float, float]]:
    name, _, levels = text.partition("=")
    low, high = map(float, levels.split(":"))
    if name not in Weights._fields:
        raise argparse.ArgumentTypeError(f"there is no weight {name!r}")
    return name, (low, high)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("days", type=Path, help="holds folders with orders.csv and site.toml")
    add("levels", nargs="*", type=_levels, metavar="WEIGHT=LOW:HIGH", help="default: all, by 15%%")
    add("--variations", type=int, default=1000)
    add("--ready-error-s", type=float, default=0, help="announce ready times with this error")
    add("--seed", type=int, default=0, help="take a new one after each change of weights")
    arguments = parser.parse_args()
    days, chance = fitted_days(read_days(arguments.days)), random.Random(arguments.seed)
    known_ahead = any(each.order.ready_ms for day in days for each in day.orders)
    start = KNOWN_AHEAD if known_ahead else Weights()
    levels = dict(arguments.levels) or {
        name: (value / _STEP, value * _STEP) for name, value in start._asdict().items() if value
    }
    if arguments.variations <= 2 * len(levels):
        parser.error("--variations must be more than twice the number of weights")

    def drawn(signs: np.ndarray) -> Weights:
        pairs = zip(levels.items(), signs, strict=True)
        return start._replace(**{name: both[int(sign > 0)] for (name, both), sign in pairs})

    draws = np.array([chance.choices((-1, 1), k=len(levels)) for _ in range(arguments.variations)])
    differences = []
    for signs in draws:
        day = quick_day(chance.choice(days), chance, arguments.ready_error_s)
        differences.append(100 * (_log_waits(day, drawn(signs)) - _log_waits(day, drawn(-signs))))
    effects = np.linalg.lstsq(draws, differences, rcond=None)[0]
    errors = (differences - draws @ effects).std(axis=0) / np.sqrt(len(draws) - len(levels))
    print(f"{'From low to high, in %':40}{'longest':>9}{f'top {_NEAR_MAX}':>9}{'mean':>9}")
    for (name, (low, high)), row in zip(levels.items(), effects, strict=True):
        print(f"{name:20}{low:10.3g}{high:10.3g}", *(f"{each:+8.2f}" for each in row))
    print(f"{'standard error':40}", *(f"{each:8.2f}" for each in errors))


if __name__ == "__main__":
    main()
