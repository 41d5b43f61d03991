"""A JSON file of any size, decoded a piece at a time."""

import json
import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any, TextIO

from dispatcher._core.errors import InputError
from dispatcher._inputs.tables.source import TextFile
from dispatcher._inputs.tables.table import (
    MAX_COLUMNS,
    MAX_NESTING,
    MAX_ROW_CHARS,
    MAX_ROWS,
    LimitError,
)

# Numbers stay as they were written, like the cells of any other table.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
TOP = "."  # the path of what stands in no object. Other paths are like `data.orders`.
_GAP = re.compile(r"(?:[\s,]+|//[^\n]*\n|```\w*)*+")

Located = tuple[str, int, Any]  # a value, after its path and its line


def below(path: str, key: str) -> str:
    return key if path == TOP else f"{path}.{key}"


def within(path: str, outer: str) -> bool:
    return path != outer and (outer == TOP or path.startswith(f"{outer}."))


def after_gap(text: str, start: int = 0) -> int:
    """The position after any white space, commas, comment lines and code fences."""
    gap = _GAP.match(text, start)
    return gap.end() if gap else start


def too_deep(text: TextFile, line: int) -> LimitError:
    return LimitError(f"{text.name}, line {line}", "is nested deeper", MAX_NESTING, "levels")


class JsonStream:
    """Steps into lists, into objects too large to decode, and into those around a wanted path."""

    def __init__(self, text: TextFile, file: TextIO, wanted: Collection[str]) -> None:
        self._text, self._file, self._wanted = text, file, wanted
        self._buffer, self._at, self._line = "", 0, 1

    def values(self) -> Iterator[Located]:
        try:
            while self._peek():
                yield from self._item(TOP, 1)
        except RecursionError:
            raise too_deep(self._text, self._line) from None

    def _item(self, path: str, depth: int) -> Iterator[Located]:
        first, line = self._peek(), self._line
        if first == "[":
            for _ in self._members("]", depth, MAX_ROWS, "rows"):
                yield from self._item(path, depth + 1)
            return
        if first != "{":
            yield path, line, self._take()
        elif any(within(each, path) for each in self._wanted):
            yield from self._object(path, depth)
        elif path in self._wanted:
            yield path, line, self._take()
        else:
            try:
                value, end = DECODER.raw_decode(self._buffer, self._at)
            except json.JSONDecodeError:  # too long, or a fault that is named further in
                yield from self._object(path, depth)
            else:
                self._move(end)
                yield path, line, value

    def _object(self, path: str, depth: int) -> Iterator[Located]:
        for _ in self._members("}", depth, MAX_COLUMNS, "keys in an object"):
            inner = below(path, f"{self._take()!s:.200}")
            if self._peek() != ":":
                raise InputError(f"{self._text.name}, line {self._line}: is not JSON: needs a ':'")
            self._move(self._at + 1)
            if (first := self._peek()) == "[":
                yield from self._item(inner, depth + 1)
            elif first == "{":
                yield from self._object(inner, depth + 1)
            else:
                self._take()

    def _members(self, closing: str, depth: int, most: int, unit: str) -> Iterator[None]:
        if depth > MAX_NESTING:
            raise RecursionError
        self._move(self._at + 1)
        for number in count():
            if self._peek() == closing:
                break
            if number > most:
                raise LimitError(self._text.name, "has more", most, unit)
            yield
        self._move(self._at + 1)

    def _peek(self) -> str:
        """The next character after any gap. It refills the buffer, to hold a whole row."""
        while True:
            if len(self._buffer) - self._at <= MAX_ROW_CHARS and (
                more := self._file.read(2 * MAX_ROW_CHARS)
            ):
                self._buffer, self._at = self._buffer[self._at :] + more, 0
            if (end := after_gap(self._buffer, self._at)) == self._at:
                return self._buffer[end : end + 1]
            self._move(end)

    def _take(self) -> Any:
        try:
            value, end = DECODER.raw_decode(self._buffer, self._at)
        except json.JSONDecodeError as error:
            reached = len(self._buffer) if error.msg.startswith("Unterminated") else error.pos
            if reached - self._at >= MAX_ROW_CHARS:
                raise self._text.too_long(self._line) from None
            self._move(error.pos)
            where = f"{self._text.name}, line {self._line}"
            raise InputError(f"{where}: is not JSON: {error.msg}") from None
        if end - self._at > MAX_ROW_CHARS:
            raise self._text.too_long(self._line)
        self._move(end)
        return value

    def _move(self, to: int) -> None:
        self._line += self._buffer.count("\n", self._at, to)
        self._at = to
