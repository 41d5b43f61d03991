"""What kind of time a column holds, by its first cells."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import time
from typing import Literal

from dispatcher._inputs.exports.dates import split_time, stands_for_no_time, without_day_zero
from dispatcher._inputs.tables.rows import spelling_of

# "midnight" is a date that is written as a moment, and "number" one too small for Unix time.
Shape = Literal["date", "midnight", "clock", "moment", "number"]


def shape_of(name: str, cells: Sequence[str]) -> Shape | None:
    """That of most of its times."""
    shapes, name = Counter[Shape | None](), spelling_of(name)
    for cell in cells:
        if not cell.endswith("00:00:00"):
            cell = without_day_zero(cell)
        if not stands_for_no_time(cell):
            shapes.update(_shapes(name, cell))
    if len(shapes) > 1:
        shapes["moment"] += shapes.pop("midnight", 0)
    return shapes.most_common(1)[0][0] if shapes else None


def _shapes(name: str, cell: str) -> list[Shape | None]:
    if re.fullmatch(r"[45]\d{4}", cell) and re.search(
        "date$|day$|fecha|datum", name.replace("ofday", "")
    ):
        return ["date"]
    # 12.30 is more often a price than a time of day.
    is_clock = re.search("time|hora|zeit|uhr", name) and re.fullmatch(r"\d\d?\.\d\d", cell)
    if re.fullmatch(r"\d{1,4}([.,]\d+)?|\d{5,7}", cell) and not (is_clock and split_time(cell)):
        return ["number"]
    if re.fullmatch(r"\d{10}(\d{3}){0,3}(\.\d*)?", cell):
        return ["moment" if "15" <= cell[:2] <= "19" else None]
    if not (written := split_time(cell)):
        return []
    if written.day and written.clock:
        return ["midnight" if written.clock == time() else "moment"]
    return ["date" if written.day else "clock"]
