"""`dispatcher demo`."""

import logging
import tempfile
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from dispatcher._adapters.kafka.cluster import KAFKA_FAILURES
from dispatcher._cli import options, output
from dispatcher._cli.order_files import about_file, load_orders
from dispatcher._cli.order_flags import reads_orders, refuse_export_flags
from dispatcher._cli.signals import run_until_signal
from dispatcher._core.errors import InputError
from dispatcher._demo.embedded import check_installed
from dispatcher._demo.run import DemoError, LiveResult, default_speed, run_demo
from dispatcher._demo.sample import with_details, write_sample
from dispatcher._inputs.exports.flags import ExportFlags
from dispatcher._inputs.orders import RecordedOrder
from dispatcher._inputs.site import read_site
from dispatcher._replay.result import outcome_figures
from dispatcher._runtime.logs import configure_logging
from dispatcher._runtime.tasks import describe
from dispatcher._site import Site

_PACE_TO_RIDE_AT = 20


@reads_orders
def demo(
    flags: ExportFlags,
    orders: Annotated[
        Path | None,
        typer.Argument(metavar="[ORDERS]", help="Recorded orders. Default: a generated evening."),
    ] = None,
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="FILE", help="The site file for ORDERS.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=options.check_speed,
            help="Run N times as fast as life. Default: a day in under a minute.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the live service on embedded brokers with a simulated fleet."""
    if orders is None:
        refuse_export_flags(flags, "none is given")
    if (orders is None) != (site_file is None):
        raise InputError("give both ORDERS and --site, or neither for the generated sample")
    check_installed()
    configure_logging(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="dispatcher-demo-") as scratch:
        generated = orders is None
        if orders is None or site_file is None:
            orders, site_file = write_sample(Path(scratch))
        site = read_site(site_file)
        file = load_orders(orders, site, flags)
        stream = list(map(with_details, file.orders)) if generated else file.orders
        results = _run(stream, site, site_file.absolute(), Path(scratch), speed)
    for result in results.values():
        output.complain_of("rejected: ", result.rejections)
    depots = {
        depot: {"policy": site[depot].settings.policy, **_totals([result])}
        for depot, result in results.items()
    }
    if as_json:
        output.print_json(_totals(list(results.values())) | about_file(file) | {"depots": depots})
    else:
        output.print_summary(depots)


def _run(
    stream: list[RecordedOrder], site: Site, site_file: Path, scratch: Path, speed: float | None
) -> dict[str, LiveResult]:
    pace = speed or default_speed(stream)
    results: dict[str, LiveResult] = {}
    output.complain("Starting embedded Kafka and MQTT brokers, and the service.")
    output.complain(f"Dispatching {len(stream):,} orders at {pace:g} times real speed.")
    if pace > _PACE_TO_RIDE_AT:
        output.complain(f"To have time to try the pages, give --speed {_PACE_TO_RIDE_AT}.")

    def announce(what: str, url: str) -> None:
        output.complain(f"{what}: {url}")

    with output.progress("delivering", len(stream)) as advance:

        async def job() -> None:
            results.update(
                await run_demo(stream, site, site_file, scratch, pace, announce, advance)
            )

        try:
            if run_until_signal(job()):
                raise typer.Exit(130)
        except (DemoError, *KAFKA_FAILURES) as error:
            raise output.FailureError(describe(error)) from None
    return results


def _totals(results: list[LiveResult]) -> dict[str, Any]:
    counts = sum((result.counts for result in results), Counter[str]())
    trips = sum(len(result.trips) for result in results)
    flows_s = (flow_s for result in results for flow_s in result.flows_s)
    return outcome_figures(counts.total(), counts, trips, flows_s)
