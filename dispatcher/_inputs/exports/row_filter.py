"""`--where`: the rows to read."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from functools import lru_cache

from dispatcher._inputs.exports.columns import ColumnMap
from dispatcher._inputs.tables.cells import plain
from dispatcher._inputs.tables.rows import shown

_MOST_VALUES = 10_000


class RowFilter:
    """Takes the rows that have a wanted value, and no unwanted one, in each column named."""

    def __init__(self, conditions: Iterable[str], column_map: ColumnMap) -> None:
        self._wanted, self._unwanted = (defaultdict[int, set[str | Decimal]](set) for _ in "ab")
        for text in conditions:
            # A column's name may hold a "=" too, so take the first split that gives a column.
            splits = [
                (text[: at.start()], at[0], text[at.end() :]) for at in re.finditer("!?=", text)
            ]
            name, sign, value = next((s for s in splits if column_map.find(s[0])), splits[0])
            if (index := column_map.find_or_ask("--where", name.strip())) is not None:
                (self._wanted if sign == "=" else self._unwanted)[index].add(
                    _comparable(value.strip())
                )
        self.columns = sorted({*self._wanted, *self._unwanted})
        self._seen = {index: Counter[str]() for index in self.columns}
        self.left_out = 0

    def takes(self, cells: list[str]) -> bool:
        for index in self.columns:
            value = _comparable(cell := cells[index][:1000])
            if value in self._unwanted.get(index, ()) or value not in self._wanted.get(
                index, (value,)
            ):
                self.left_out += 1
                if len(seen := self._seen[index]) < _MOST_VALUES:
                    seen[cell] += 1
                return False
        return True

    def is_unwanted(self, cells: list[str]) -> bool:
        """Whether a `!=` leaves it out."""
        return any(_comparable(cells[i][:1000]) in values for i, values in self._unwanted.items())

    def other_values(self, header: list[str]) -> str:
        """The commonest values of the rows left out, for when no row was taken."""
        return "; ".join(
            f"{shown(header[index])} holds {', '.join(shown(v) for v, _ in seen.most_common(5))}"
            for index, seen in self._seen.items()
            if seen
        )


@lru_cache(maxsize=4096)
def _comparable(cell: str) -> str | Decimal:
    """Letter case does not count, and `60,160` is `60.16`. But the id `007` is not `7`."""
    text = plain(cell).casefold()
    try:
        number = Decimal(text.replace(",", "."))
    except InvalidOperation:
        return text
    is_code = "e" in text or "_" in text or (text[0] == "0" and text[1:2].isdigit())
    return number if number.is_finite() and not is_code else text
