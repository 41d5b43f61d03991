"""Every policy beside rolling PyVRP and rolling VROOM, on a folder of days."""

import argparse
import csv
import json
import multiprocessing
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean

from rich.console import Console
from rich.progress import track

from tools.benchmarks.contest import DISPATCHERS, RIVALS, SEEDED, Run, Terms, kept_or_run
from tools.days import fitted_days, read_days

_FIGURES = {"max_flow_s": "max flow", "mean_flow_s": "mean flow", "cpu_ms": "CPU"}


def _mean(runs: Iterable[Run], dispatcher: str, figure: str) -> float:
    return geometric_mean(getattr(run, figure) for run in runs if run.dispatcher == dispatcher)


def _print_dispatchers(runs: Sequence[Run]) -> None:
    print(f"{'':14}{'max flow, s':>12}{'mean flow, s':>14}{'CPU/decision, ms':>18}  seeds")
    for name in dict.fromkeys(run.dispatcher for run in runs):
        longest, mean, cpu = (_mean(runs, name, figure) for figure in _FIGURES)
        seeds = "takes no seed: run once"
        if len({run.seed for run in runs if run.dispatcher == name}) > 1 or name in SEEDED:
            by_seed = [
                _mean((run for run in runs if run.seed == seed), name, "max_flow_s")
                for seed in {run.seed for run in runs}
            ]
            seeds = f"{len(by_seed)}: max flow {min(by_seed):,.0f} to {max(by_seed):,.0f}"
        print(f"{name:14}{longest:12,.0f}{mean:14,.0f}{cpu:18.2f}  {seeds}")


def _print_ratios(title: str, runs: Sequence[Run], hindsight_s: dict[str, float]) -> None:
    days = {run.day: [other for other in runs if other.day == run.day] for run in runs}
    rivals = {run.dispatcher for run in runs} & set(RIVALS)
    if not (rivals and any(run.dispatcher == "guarded" for run in runs)):
        return
    print(f"\n{f'guarded, {title} ({len(days)})':30}{'over the better rival':>22}", end="")
    print(f"{'over the better of each day':>30}")
    for figure, label in _FIGURES.items():
        ours = _mean(runs, "guarded", figure)
        theirs, rival = min((_mean(runs, name, figure), name) for name in rivals)
        daily = geometric_mean(
            min(_mean(day, name, figure) for name in rivals) for day in days.values()
        )
        print(f"  {label:28}{f'{ours / theirs:.3f} ({rival})':>22}{ours / daily:30.3f}")
    if hindsight_s:
        known_s = geometric_mean(hindsight_s[day] for day in days)
        ratio = _mean(runs, "guarded", "max_flow_s") / known_s
        print(f"  max flow is {ratio:.3f} times the hindsight figure, {known_s:,.0f} s")


def _read_hindsight(path: Path, days: Iterable[str]) -> dict[str, float]:
    try:
        with path.open(newline="") as file:
            rows = {row["day"]: row["hindsight_max_s"] for row in csv.DictReader(file)}
        return {day: float(rows[day]) for day in days}
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path}: needs day,hindsight_max_s for every day: {error}") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=Path, help="holds folders with orders.csv and site.toml")
    parser.add_argument(
        "--seeds", type=int, default=3, help="of searches, and of the travel spread"
    )
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--only", metavar="DAY,DAY", help="default: every day")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every run's figures")
    parser.add_argument("--hindsight", type=Path, metavar="CSV", help="day,hindsight_max_s")
    add = parser.add_argument
    add("--dispatchers", nargs="+", choices=DISPATCHERS, default=DISPATCHERS, help="default: all")
    add("--from-ready", action="store_true", help='set wait_from = "ready", and count from there')
    add("--ready-error-s", type=float, default=0, help="announce ready times with this error")
    add("--travel-spread", type=float, default=0, help="as for `dispatcher replay`")
    add("--keep", type=Path, metavar="FOLDER", help="store the rivals' runs, and use them again")
    for rival in RIVALS:
        add(f"--{rival}-sight-min", type=int, default=0, help="how far it sees into the kitchen")
    return parser


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    days = read_days(arguments.days)
    folders = {day.folder.name: day.folder for day in days}
    names = list(dict.fromkeys(arguments.only.split(",") if arguments.only else folders))
    if unknown := [name for name in names if name not in folders]:
        parser.error(f"--only: {arguments.days} has no day {unknown[0]!r}")
    try:
        hindsight_s = _read_hindsight(arguments.hindsight, names) if arguments.hindsight else {}
        if arguments.json:
            arguments.json.touch()  # fail now, and not after the runs
        if arguments.keep:
            arguments.keep.mkdir(exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    sights_min = {rival: getattr(arguments, f"{rival}_sight_min") for rival in RIVALS}
    terms = {
        name: Terms(
            arguments.from_ready,
            arguments.ready_error_s,
            sights_min.get(name, 0),
            arguments.travel_spread,
        )
        for name in arguments.dispatchers
    }
    tasks = [
        (folders[name], dispatcher, seed, terms[dispatcher], arguments.keep)
        for name in names
        for dispatcher in arguments.dispatchers
        for seed in range(arguments.seeds if dispatcher in SEEDED or arguments.travel_spread else 1)
    ]
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        done = pool.map(kept_or_run, *zip(*tasks, strict=True))
        runs = list(track(done, "replaying", len(tasks), console=Console(stderr=True)))

    fitted = {day.folder.name for day in fitted_days(days)}
    if arguments.json:
        rows = [run._asdict() | {"fitted": run.day in fitted} for run in runs]
        arguments.json.write_text(json.dumps({"version": 1, "runs": rows}, indent=1) + "\n")
    print(f"Geometric means over {len(names)} days")
    _print_dispatchers(runs)
    _print_ratios("all days", runs, hindsight_s)
    _print_ratios("fitted days", [run for run in runs if run.day in fitted], hindsight_s)
    _print_ratios("other days", [run for run in runs if run.day not in fitted], hindsight_s)
    print(f"\nVROOM solves stopped at the time limit: {sum(run.timeouts for run in runs)}.")
    if found := [f"{r.day}, {r.dispatcher}: {text}" for r in runs for text in r.violations]:
        sys.exit(f"{len(found)} violations, the first: {found[0]}")
    print(f"All {len(runs)} schedules pass the checker.")


if __name__ == "__main__":
    main()
