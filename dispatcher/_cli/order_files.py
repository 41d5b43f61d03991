"""Opens a command's ORDERS, and tells the user what was noticed in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from dispatcher._cli.order_flags import refuse_export_flags
from dispatcher._cli.output import complain
from dispatcher._inputs.exports.flags import ExportFlags
from dispatcher._inputs.orders import OrderFile, Recording, open_orders
from dispatcher._site import Site


def load_orders(path: Path, site: Site | None, flags: ExportFlags) -> OrderFile:
    with open_argument(path, site, flags) as opened:
        return orders_with_notes(opened, flags)


@contextmanager
def open_argument(
    path: Path, site: Site | None, flags: ExportFlags
) -> Iterator[OrderFile | Recording]:
    with open_orders(path, site, flags) as opened:
        if isinstance(opened, Recording):
            refuse_export_flags(flags, "this is a recording")
        elif site:
            opened = replace(opened, notes=(*opened.notes, *_unused_sizes(opened, site)))
        yield opened


def _unused_sizes(file: OrderFile, site: Site) -> Iterator[str]:
    for depot in dict.fromkeys(each.depot for each in file.orders if (each.order.size or 1) > 1):
        if depot and (settings := site[depot].settings).capacity and not settings.order_sizes:
            yield f"depot {depot!r} counts orders, and not their size: set order_sizes = true"


def orders_with_notes(opened: OrderFile | Recording, flags: ExportFlags) -> OrderFile:
    """The orders of either kind of file. The notes go to standard error."""
    file = opened.orders() if isinstance(opened, Recording) else opened
    if file.repeated_rows:
        complain(f"note: {file.repeated_rows:,} rows repeat an order id; each order counts once")
    for note in file.notes:
        complain(f"note: {note}")
    if file.bad_rows:
        where = f"; see {flags.bad_rows_file}" if flags.bad_rows_file else ""
        complain(f"note: bad rows skipped: {file.bad_rows:,}{where}")
    return file
