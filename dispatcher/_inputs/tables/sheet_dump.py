"""A program that writes each sheet of a workbook as JSON Lines: a row's number, and its cells."""

import json
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.table import (
    MAX_CELL_CHARS,
    MAX_COLUMNS,
    MAX_ROWS,
    LimitError,
    check_unpacked,
)

MAX_SHEETS = 200
_MOST_MEMORY = 2 << 30
_LEAST_CPU_S, _BYTES_A_SECOND = 5, 4 << 20
TOO_COSTLY = (
    "takes more memory or time to open than a workbook of its size may. Look for a stray cell far "
    "from the others, or save the sheet as CSV"
)


def _text(value: object, has_times: bool) -> str:
    if isinstance(value, str):
        if len(value) > MAX_CELL_CHARS:
            raise LimitError("a cell", "is longer", MAX_CELL_CHARS, "characters")
        return value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        # The library gives midnight as a bare date.
        return value.isoformat() + "T00:00:00" * (has_times and type(value) is date)
    return str(value).lower().removesuffix(".0")


def _write(sheet: Any, target: Path, size: int) -> int:
    """Returns how many rows hold anything."""
    if not sheet.end:
        return 0
    for used, most, unit in (
        (sheet.end[0], MAX_ROWS, "rows"),
        (sheet.width - 1, MAX_COLUMNS, "columns"),
    ):
        if used >= most:
            raise LimitError(f"the sheet {sheet.name!r}", "has more", most, unit)
    timed = {n for row in sheet.iter_rows() for n, cell in enumerate(row) if type(cell) is datetime}
    rows = written = 0
    with target.open("w", encoding="ascii") as file:
        for line, row in enumerate(sheet.iter_rows(), 1):
            if any(cells := [_text(cell, n in timed) for n, cell in enumerate(row)]):
                while not cells[-1]:
                    cells.pop()
                rows, written = rows + 1, written + file.write(json.dumps((line, cells)) + "\n")
                check_unpacked(f"the sheet {sheet.name!r}", size, written)
    return rows


def _limit(size: int) -> None:
    with suppress(ImportError):  # Windows has no such limits
        import resource

        most_s = _LEAST_CPU_S + size // _BYTES_A_SECOND
        limits = {
            resource.RLIMIT_AS: _MOST_MEMORY,
            resource.RLIMIT_CPU: most_s,
            resource.RLIMIT_CORE: 0,
        }
        for kind, most in limits.items():
            with suppress(OSError, ValueError):  # it has a lower one already
                resource.setrlimit(kind, (most, most))


def _main(source: Path, folder: Path, size: int) -> None:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

    _limit(size)
    try:
        with source.open("rb") as file:
            book, sheets = CalamineWorkbook.from_filelike(file), {}
        if len(book.sheet_names) > MAX_SHEETS:
            raise LimitError("it", "has more", MAX_SHEETS, "sheets")
        for number, about in enumerate(book.sheets_metadata):
            rows = _write(book.get_sheet_by_index(number), folder / f"sheet{number}", size)
            visible = about.visible == SheetVisibleEnum.Visible
            sheets[about.name] = {"file": f"sheet{number}", "rows": rows, "visible": visible}
    except InputError as error:
        problem = str(error)
    except PasswordError:
        problem = "has a password: save it without one"
    except (CalamineError, OSError, OverflowError, ValueError) as error:
        damaged = f"is a damaged workbook, or has a password: {error}"
        problem = TOO_COSTLY if "Cell limit" in str(error) else damaged
    else:
        print(json.dumps(sheets))
        return
    sys.stdout.buffer.write(problem.encode(errors="replace"))
    sys.exit(1)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
