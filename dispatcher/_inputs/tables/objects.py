"""JSON Lines and JSON. Each object is a row, and `{"to": {"lat": 1}}` has a column `to.lat`."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TextIO

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.json_stream import (
    DECODER,
    TOP,
    JsonStream,
    Located,
    after_gap,
    below,
    too_deep,
    within,
)
from dispatcher._inputs.tables.source import TextFile
from dispatcher._inputs.tables.table import (
    MAX_COLUMNS,
    MAX_NESTING,
    MAX_ROW_CHARS,
    MAX_ROWS,
    SURE_HEADER,
    WHOLE_HEADER,
    BrokenRow,
    LimitError,
    Recognise,
    Row,
    Table,
    left_unread,
    which_part,
)

_ORDERS = re.compile(r"(orders|deliveries|tasks)$", re.IGNORECASE)
_START = re.compile(r'\{\s*["}]|\[\s*[\[\]{]')
# JSON Lines needs two lines that start an object. One object alone may be a wrapper of the rows,
# and so may a first line that ends by opening a list.
_TWO_LINES = re.compile(r"\{[^\n]*[^\s\[][ \t]*\n\s*\{")
_Objects = Iterator[tuple[str, int, dict[str, str] | BrokenRow]]


def _head(text: TextFile) -> str:
    with text.open() as file:
        head = file.read(MAX_ROW_CHARS)
    return head[after_gap(head) :]


def is_json(text: TextFile) -> bool:
    return bool(_START.match(_head(text)))


def read_objects(text: TextFile, recognise: Recognise, asked: str | None) -> Table:
    head = _head(text)
    first_line = head.partition("\n")[0]
    by_line = bool(_TWO_LINES.match(head)) and first_line.count("[{") <= first_line.count("]")
    if by_line:
        text.check_line_count()

    def values(wanted: Collection[str] = ()) -> Iterator[Located]:
        with text.open() as file:
            yield from _lines(text, file) if by_line else JsonStream(text, file, wanted).values()

    lists = _survey(text, _objects(text, values()))
    chosen = _choose(text.name, lists, recognise, asked)
    header = list(dict.fromkeys(key for path in chosen for key in lists[path].keys))

    def rows() -> Iterator[Row]:
        for path, line, record in _objects(text, values(chosen), deeper=chosen != [TOP]):
            if isinstance(record, BrokenRow):
                yield line, record
            elif record and path in chosen:
                yield line, [record.get(key, "") for key in header]

    # A list within each row, such as an order's items, is a part of the row.
    apart = [p for p in lists if not any(p == c or within(p, c) or within(c, p) for c in chosen)]
    left = [path for path in apart if recognise(list(lists[path].keys)) >= SURE_HEADER]
    notes = {} if asked else left_unread("lists", chosen, left)
    if sum(lists[path].count for path in chosen) == 1 and any("." in key for key in header):
        notes["one object"] = (
            "the file is one object, which is read as one row. If it holds several orders, write "
            "them as a list, which pandas calls records"
        )
    kind = "JSON Lines" if by_line else "JSON"
    return Table(kind, text.encoding, header, rows, text.undecoded, notes=notes)


@dataclass(slots=True)
class _List:
    """The objects at one path."""

    keys: dict[str, str] = field(default_factory=dict)
    count: int = 0


def _survey(text: TextFile, objects: _Objects) -> dict[str, _List]:
    lists, broken = defaultdict[str, _List](_List), None
    for path, line, record in objects:
        if isinstance(record, BrokenRow):
            broken = broken or f"{text.name}, line {line}: {record.cause}"
        elif record:
            found = lists[path]
            found.keys |= record
            found.count += 1
            if max(len(lists), len(found.keys)) > MAX_COLUMNS:
                raise LimitError(
                    f"{text.name}, line {line}", "has more", MAX_COLUMNS, "different keys"
                )
            if found.count > MAX_ROWS:
                raise LimitError(text.name, "has more", MAX_ROWS, "rows")
    if not lists:
        raise InputError(broken or f"{text.name}: holds no rows")
    return dict(lists)


def _choose(
    name: str, lists: dict[str, _List], recognise: Recognise, asked: str | None
) -> list[str]:
    """The paths of the lists that hold the rows."""
    if asked:
        if asked not in lists:
            raise InputError(f"{name}: --sheet: {asked!r} is not one of {list(lists)[:20]}")
        return [asked]
    known = {path: min(WHOLE_HEADER, recognise(list(each.keys))) for path, each in lists.items()}
    named = [path for path in lists if _ORDERS.search(path)]
    # The orders' own list wins even with names that are not known, unless it is a part of each row.
    best = [path for path in lists if known[path] == max(known.values())]
    rows_above = [path for path in best if known[path] == WHOLE_HEADER and lists[path].count > 1]
    named = [p for p in named if p in best or not any(within(p, other) for other in rows_above)]
    paths = [path for path in named if path in best] or named or best
    # Many objects around a list are the rows, and it holds their items. One may be its envelope.
    many = [path for path in paths if lists[path].count > 1]
    paths = [path for path in paths if not any(within(path, other) for other in many)]
    if max(known.values()) < WHOLE_HEADER:
        paths = [path for path in paths if not any(within(other, path) for other in paths)]
    sets_of_keys = [lists[path].keys.keys() for path in paths]
    alike = all(keys == sets_of_keys[0] for keys in sets_of_keys)  # as with one for each day
    alike = alike and not any(within(path, other) for path in paths for other in paths)
    if len(paths) > 1 and not (named or alike):
        raise which_part(name, "lists", paths)
    return paths


def _objects(text: TextFile, values: Iterable[Located], deeper: bool = True) -> _Objects:
    """Each value as a row and, if `deeper`, also each object in the lists that it holds."""
    for path, line, value in values:
        if isinstance(value, dict):
            try:
                yield from ((own, line, cells) for own, cells in _rows_in(path, value, 1, deeper))
            except RecursionError:
                raise too_deep(text, line) from None
        elif isinstance(value, BrokenRow):
            yield path, line, value
        elif path == TOP:
            yield path, line, BrokenRow([json.dumps(value)], "is not a JSON object")


def _rows_in(
    path: str, value: Any, depth: int, deeper: bool
) -> Iterator[tuple[str, dict[str, str]]]:
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(value, list):
        for item in value:
            yield from _rows_in(path, item, depth + 1, deeper)
    elif isinstance(value, dict):
        cells, inner = dict[str, str](), list[tuple[str, list[Any]]]()
        _flatten(value, "", cells, inner, depth)
        yield path, cells
        for key, items in inner if deeper else ():
            yield from _rows_in(below(path, key), items, depth + 1, deeper)


def _flatten(
    value: dict[str, Any],
    prefix: str,
    cells: dict[str, str],
    inner: list[tuple[str, list[Any]]],
    depth: int,
) -> None:
    if depth > MAX_NESTING:
        raise RecursionError
    for key, item in value.items():
        if key in ("payload", "value") and isinstance(item, str) and item.startswith('{"'):
            with suppress(json.JSONDecodeError):  # Kafka's tools print a message as text
                item = DECODER.decode(item)
        if isinstance(item, str):
            cells[prefix + key] = item
        elif isinstance(item, dict):
            _flatten(item, f"{prefix}{key:.200}.", cells, inner, depth + 1)
        elif not isinstance(item, list):
            cells[prefix + key] = "" if item is None else json.dumps(item)
        elif len(item) in (2, 3) and all(isinstance(part, str) for part in item):  # a point, say
            cells[prefix + key] = f"[{', '.join(item)}]"
        else:
            inner.append((f"{prefix}{key:.200}", item))


def _lines(text: TextFile, file: TextIO) -> Iterator[Located]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_ROW_CHARS + 1), ""), 1):
        if len(line) > MAX_ROW_CHARS:
            raise text.too_long(number)
        if content := line[after_gap(line) :].rstrip(", \t\n"):
            try:
                yield TOP, number, DECODER.decode(content)
            except json.JSONDecodeError as error:
                yield TOP, number, BrokenRow([content], f"is not JSON: {error.msg}")
            except RecursionError:
                raise too_deep(text, number) from None
