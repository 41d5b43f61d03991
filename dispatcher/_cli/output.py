"""Results on standard output; notes and progress on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import orjson
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from dispatcher._core.errors import InputError

_TERMINAL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_NOTES = 10


class FailureError(Exception):
    """The input was fine, and the command failed all the same."""


def console(stderr: bool = False) -> Console:
    """A console that reads no markup in users' text, and wraps no line that goes to a pipe."""
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=10_000 if piped else None
    )


def complain(text: str) -> None:
    print(_TERMINAL_CODES.sub("\N{REPLACEMENT CHARACTER}", text), file=sys.stderr)


def complain_of(heading: str, causes: list[str]) -> None:
    for cause in causes[:_MOST_NOTES]:
        complain(f"{heading}{cause}")
    if len(causes) > _MOST_NOTES:
        complain(f"{heading}and {len(causes) - _MOST_NOTES:,} more")


def print_json(value: Any) -> None:
    print(orjson.dumps(value).decode())


@contextmanager
def progress(doing: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each unit of work. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(doing, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("wb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_report(path: Path, source: str, *contents: Any) -> None:
    """`contents` are passed on to the report page's `render`."""
    from dispatcher._replay.report.page import render  # loads Plotly

    page = render(Path(source).name, *contents)
    with writing(path) as file:
        file.write(page)
    complain(f"Report: {path}")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}h {minutes:02}m {whole_s:02}s" if hours else f"{minutes}m {whole_s:02}s"


def beside_what_happened(really: Mapping[str, Any]) -> str:
    was, would = (
        f"{duration(each['max_flow_s'])} at most and {duration(each['mean_flow_s'])} on average"
        for each in (really, really["replayed"])
    )
    return (
        f"the {really['orders']:,} orders with a delivery time really waited {was}. "
        f"In the replay they wait {would}."
    )


def table(headers: Iterable[str], rows: Iterable[Iterable[str]], text_columns: int = 1) -> Table:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        grid.add_column(
            header, justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*row)
    return grid


_COUNTS = ("orders", "delivered", "cancelled", "failed", "rejected", "trips")
_ALWAYS_SHOWN = ("orders", "delivered", "trips")
_WAITS = {"max_flow_s": "longest wait", "p95_flow_s": "95% within", "mean_flow_s": "mean wait"}


def print_summary(depots: Mapping[str, Mapping[str, Any]]) -> None:
    counts = [
        key for key in _COUNTS if key in _ALWAYS_SHOWN or any(d[key] for d in depots.values())
    ]
    rows = (
        [
            name,
            figures["policy"],
            *(f"{figures[key]:,}" for key in counts),
            *(duration(figures[key]) for key in _WAITS),
        ]
        for name, figures in depots.items()
    )
    console().print(table(["depot", "policy", *counts, *_WAITS.values()], rows, text_columns=2))
    for name, figures in depots.items():
        if figures.get("mean_from_ready_s") not in (None, figures["mean_flow_s"]):
            longest, mean = (duration(figures[f"{key}_from_ready_s"]) for key in ("max", "mean"))
            console().print(
                f"{name}: from ready to the door, {longest} at most and {mean} on average"
            )
        if figures.get("due"):
            late_s = figures["max_late_s"]
            console().print(
                f"{name}: {figures['due_on_time']:,} of {figures['due']:,} orders for a chosen "
                "time came within 10 minutes of it"
                + (f", and the latest was {duration(late_s)} late" if late_s > 0 else "")
            )
