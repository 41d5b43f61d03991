"""The edge list of a `graph` travel model."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.cells import name_in, not_a, plain
from dispatcher._inputs.tables.rows import UNDECODED, read_table, shown, spelling_of
from dispatcher._inputs.tables.source import plain_file
from dispatcher._inputs.tables.table import BrokenRow, Table
from dispatcher._travel.graph import Graph

MAX_EDGE_S = 1_000_000
_MOST_CAUSES = 10
_SPELLINGS = {
    "from": re.compile(r"(from|source|src|origin|start)(node)?(id)?|u"),
    "to": re.compile(r"(to|target|dst|dest|destination|end)(node)?(id)?|v"),
    "seconds": re.compile(r"seconds|secs?|(time|travel|traveltime|duration)(s|secs?|seconds)"),
}
_INVISIBLE = re.compile("[\u200b\u2060\ufeff\xad]")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_graph(path: Path, root: str) -> Graph:
    edges, causes = [], []
    with plain_file(path) as file:
        table = read_table(file, _recognise)
        reader = _EdgeReader(table, _columns(path, table.header))
        for line, cells in table.rows():
            try:
                edges.append(reader.edge(cells))
            except ValueError as error:
                causes.append(f"{path}, line {line}: {error}")
                if len(causes) == _MOST_CAUSES:
                    break
    if causes:
        raise InputError("\n".join(causes))
    root = name_in(root)
    names = _one_spelling_each([root, *(node for edge in edges for node in edge[:2])])
    edges, root = [(names[a], names[b], seconds) for a, b, seconds in edges], names[root]
    if not any(root in edge[:2] for edge in edges):
        raise InputError(f"{path}: no edge touches the root {root!r}")
    return Graph(edges, root)


def _one_spelling_each(nodes: list[str]) -> dict[str, str]:
    """Names that differ only in what cannot be seen are one node, under the plainest of them."""
    spellings = defaultdict[str, list[str]](list)
    for node in dict.fromkeys(nodes):
        spellings[" ".join(_INVISIBLE.sub("", node).split())].append(node)
    return {node: key if len(own) > 1 else node for key, own in spellings.items() for node in own}


def _recognise(names: Sequence[str]) -> int:
    spelled = list(map(spelling_of, names))
    return sum(any(map(pattern.fullmatch, spelled)) for pattern in _SPELLINGS.values())


def _columns(path: Path, header: list[str]) -> list[int]:
    spelled = list(map(spelling_of, header))
    columns, problems = [], []
    for field, pattern in _SPELLINGS.items():
        found = [index for index, name in enumerate(spelled) if pattern.fullmatch(name)]
        found = [index for index in found if spelled[index] == field] or found
        columns += found
        if len(found) != 1:
            problems.append(f"{'several columns' if found else 'no column'} for {field!r}")
    if problems:
        names = ", ".join(map(shown, header[:20]))
        raise InputError(f"{path}: has {' and '.join(problems)}; its header is {names}")
    return columns


class _EdgeReader:
    """Makes an edge of a row. A `ValueError` names the field that cannot be read."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self._table = table
        self._from, self._to, self._seconds = columns

    def edge(self, cells: list[str]) -> tuple[str, str, float]:
        if isinstance(cells, BrokenRow):
            raise ValueError(cells.cause)
        field = "from"
        try:
            origin = _node(cells[self._from])
            field = "to"
            destination = _node(cells[self._to])
            field = "seconds"
            return origin, destination, self._duration_s(cells[self._seconds])
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None

    def _duration_s(self, cell: str) -> float:
        text = plain(cell)
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            mark = self._decimal_mark or ("." if self._has_decimal_point(text) else None)
            if mark is None:
                whole, decimal = re.sub("[.,]", "", text), f"{float(text.replace(',', '.')):.4f}"
                raise ValueError(f"{shown(cell)} is ambiguous: write {whole} or {decimal}")
        else:
            mark = "," if text.rfind(",") > text.rfind(".") else "."
        grouping = "[ ',]" if mark == "." else "[ '.]"
        if re.fullmatch(rf"\d{{1,3}}({grouping}\d{{3}})+([{mark}]\d*)?", text):
            text = re.sub(grouping, "", text)
        try:
            seconds = float(text.replace(mark, "."))
        except ValueError:
            raise not_a("a number", cell) from None
        if not 0 <= seconds <= MAX_EDGE_S:
            raise not_a(f"between 0 and {MAX_EDGE_S:,}", cell)
        return seconds

    def _has_decimal_point(self, text: str) -> bool:
        """Not where the language may group by points, or a program would have written 1.5."""
        separator = self._table.separator
        padded = text.endswith("0") and separator and self._has_whole_numbers
        return "." in text and separator != ";" and not padded

    @cached_property
    def _has_whole_numbers(self) -> bool:
        rows = (cells for _, cells in self._table.rows() if not isinstance(cells, BrokenRow))
        return any(cells[self._seconds].strip().isdecimal() for cells in rows)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The point or comma that the unambiguous rows use for decimals, if they agree."""
        marks = set()
        for _, cells in self._table.rows():
            text = "" if isinstance(cells, BrokenRow) else plain(cells[self._seconds])
            if not _THOUSANDS_OR_DECIMALS.fullmatch(text):
                marks.update(re.findall(r"[.,](?=\d+$)", text))
        return marks.pop() if len(marks) == 1 else None


def _node(cell: str) -> str:
    if UNDECODED.search(cell):
        raise ValueError(f"{shown(cell)} is not UTF-8 text; save the file as UTF-8")
    return name_in(cell)
