"""Which column gives what. It is decided once, from the header and the first rows."""

import difflib
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from dispatcher._inputs.exports.dates import split_time
from dispatcher._inputs.exports.flags import FIELDS, HAPPENED_FIELDS, TIME_FIELDS, ExportFlags
from dispatcher._inputs.tables.cells import is_blank
from dispatcher._inputs.tables.rows import shown, spelling_of, words_of
from dispatcher._inputs.tables.table import BrokenRow, Table

_SAMPLE_ROWS = 200
_MOST_LISTED = 40
_WHEN = "(at|on|time|date|datetime|timestamp|ts)"
_ID = "(id|no|nr|num|number|ref|reference|code|uuid)"
# The headers that may give each field: its own name, then these, from surest to vaguest.
_SPELLINGS = {
    field: [re.compile(pattern) for pattern in (spelling_of(field), *patterns)]
    for field, patterns in {
        "order_id": (f"order{_ID}", "id|order|deliveryid"),
        "placed_at": (
            f"(order|ordered|(order)?(placed|placement|created|creation)){_WHEN}(utc)?"
            "|(order)?(placed|created)|ordered|(time|date)(of)?(order|ordered|placed|created)",
            "(timestamp|datetime|time|date)(utc)?",
        ),
        "lat": (),
        "lon": (),
        "node": (f"(dropoff|delivery|destination|customer)?node{_ID}?",),
        "depot": ("depot(id|name)",),
        "ready_at": (f"(order|food)?ready{_WHEN}(utc)?",),
        "cancelled_at": (f"(order)?(cancell?ed|cancell?ation|cancel){_WHEN}(utc)?",),
        "due_at": (),  # another header, such as `due`, may well be about a payment
        "size": (),
        "departed_at": (
            f"(order|actual)?(departed|departure|depart|dispatched|dispatch|left|pickedup|picked)"
            f"{_WHEN}?(utc)?|timeorderpicked|outfordelivery{_WHEN}?|.*left(pickup|store|restaurant|depot){_WHEN}?",
            f"(actual)?pickup{_WHEN}(utc)?",
        ),
        "delivered_at": (
            f"(order|actual)?(delivered|arrived|arrival|droppedoff){_WHEN}?(utc)?"
            f"|actual(delivery|dropoff){_WHEN}|.*arrivedat(dropoff|customer|door){_WHEN}?",
            f"(completed|dropoff){_WHEN}(utc)?",
        ),
        "courier": (
            f"(trip|route|tour|batch){_ID}?",
            f"(vehicle|courier|driver|rider|deliveryperson|jumpman)({_ID}|name)?",
        ),
        "pickup_lat": (),
        "pickup_lon": (),
    }.items()
}
_AXES = {
    "lat": re.compile(r"lat\d?|.*latitude?|latitudine|breitengrad"),
    "lon": re.compile(r"(lon|lng|long)\d?|.*longitude?|longitudine|längengrad"),
}
_DROPOFF = re.compile("dropoff|delivery|destination|customer|user|recipient|shipping|^to")
_PICKUP = re.compile(
    "pickup|restaurant|venue|store|shop|merchant|vendor|depot|kitchen|warehouse|origin|source"
    "|^from|^start|courier|driver|rider|billing"
)


def recognise(names: Sequence[str], flags: ExportFlags) -> int:
    """How many of `names` are known columns. The header is the row that has the most."""
    spelled = set(map(spelling_of, names))
    asked = [*flags.columns.values(), *(column for column, _ in flags.where)]
    named = {spelling_of(part) for name in asked for part in (name, *name.split("+"))} - {""}
    fields = (field for field in FIELDS if flags.for_legs or field not in HAPPENED_FIELDS)
    return len(named & spelled) + sum(bool(_candidate_tiers(field, names)) for field in fields)


def _candidate_tiers(field: str, names: Sequence[str]) -> list[list[int]]:
    """The columns that may give a field, in groups from the surest down."""
    spelled = list(enumerate(map(spelling_of, names)))
    tiers = [[at for at, name in spelled if each.fullmatch(name)] for each in _SPELLINGS[field]]
    if axis := _AXES.get(field):
        # Only the first and last word count, or `how_long_it_took` would be a longitude.
        ends = ((at, words[:1] + words[-1:]) for at, words in enumerate(map(_bare_words, names)))
        tiers.append([at for at, words in ends if any(map(axis.fullmatch, words))])
    return [tier for tier in tiers if tier]


def _bare_words(name: str) -> list[str]:
    return words_of(re.sub(r"[(\[].*", "", name[:200]))


class ColumnMap:
    """Which columns give each field of an order.

    Where only the user can decide, it adds to `questions` and goes on with the likeliest column,
    so that one run finds every question.
    """

    def __init__(
        self, table: Table, flags: ExportFlags, places: set[str], questions: dict[str, str]
    ) -> None:
        """`places` holds the kinds of place that the depots take: "point" and "node"."""
        self._header, self._flags, self._questions = table.header, flags, questions
        self._undecoded = table.undecoded
        rows = islice(table.rows(), _SAMPLE_ROWS)
        self._sample = [row for row in rows if not isinstance(row[1], BrokenRow)]
        self.columns: dict[str, list[int]] = {}  # two indexes if date and time are apart
        self.where: dict[int, list[str]] = {}
        self.complete = True  # every needed field has a column, or at least a likely one

        for column, value in flags.where:
            if (index := self._find_column("--where", column)) is not None:
                self.where.setdefault(index, []).append(value)
        unwanted = {"order_id"} if flags.number_orders or flags.for_legs else set()
        unwanted |= set() if "point" in places else {"lat", "lon"}
        unwanted |= set() if "node" in places else {"node"}
        unwanted |= {*TIME_FIELDS, "due_at", "size"} if flags.for_legs else set()
        for field in FIELDS:
            choose = self._choose_quietly if field in HAPPENED_FIELDS else self._choose
            if field not in unwanted and (found := choose(field)):
                self.columns[field] = found
        if flags.for_legs and "departed_at" in self.columns:
            self.columns["placed_at"] = self.columns["departed_at"]
        self._require(places)
        # The restaurant's coordinates, if present. They show whether the rows mix several depots.
        self.pickup = [
            index
            for axis in _AXES
            for index in (_candidate_tiers(axis, self._header) or [[]])[-1]
            if self._is_pickup(index) and [index] != self.columns.get(axis)
        ][:2]
        if len(self.pickup) == 2 and not flags.columns.keys() & {"pickup_lat", "pickup_lon"}:
            self.columns |= {"pickup_lat": self.pickup[:1], "pickup_lon": self.pickup[1:]}

    def names(self) -> dict[str, list[str]]:
        header = [name.encode(errors="replace").decode() for name in self._header]
        return {field: [header[index] for index in found] for field, found in self.columns.items()}

    def _choose(self, field: str) -> list[int]:
        if field in self._flags.columns:
            return self._chosen_by_user(field, self._flags.columns[field])
        tiers = _candidate_tiers(field, self._header)
        if not tiers:
            return []
        found = tiers[0]
        if field in TIME_FIELDS:
            timed = [
                [index for index in tier if self._time_kind(index) != "date"] for tier in tiers
            ]
            found = next(filter(None, timed), found)
        likeliest = min(found, key=self._is_pickup)
        if field in _AXES and _DROPOFF.search(spelling_of(self._header[likeliest])):
            found = [index for index in found if not self._is_pickup(index)] or found
        if len(found) > 1:
            doubt = f"could be {' or '.join(self._with_examples(found))}"
            self._ask(field, f"{doubt}: choose, as in {self._flag(field, likeliest)}")
        elif field in _AXES and self._is_pickup(likeliest):
            doubt = f"{self._with_examples(found)[0]} does not look like the customer's"
            self._ask(field, f"{doubt}: if it is, give {self._flag(field, likeliest)}")
        dates = sorted({i for tier in tiers for i in tier if self._time_kind(i) == "date"})
        if field in TIME_FIELDS and dates and self._time_kind(likeliest) == "clock":
            if len(dates) > 1:
                doubt = f"its date could be {' or '.join(self._with_examples(dates))}"
                self._ask(field, f"{doubt}: choose, as in {self._flag(field, dates[0], likeliest)}")
            return [dates[0], likeliest]
        return self._with_time_of_day(field, likeliest)

    def _choose_quietly(self, field: str) -> list[int]:
        if field in self._flags.columns:
            return self._chosen_by_user(field, self._flags.columns[field])
        found = next(iter(_candidate_tiers(field, self._header)), [])
        timed = [index for index in found if self._time_kind(index) != "date"]
        return timed if len(timed) == 1 else []

    def _chosen_by_user(self, field: str, name: str) -> list[int]:
        if not name:
            return []
        joined = field.endswith("_at") and "+" in name and name not in self._header
        parts = name.split("+", 1) if joined else [name]
        found = [
            i for part in parts if (i := self._find_column(f"--column {field}", part)) is not None
        ]
        if len(found) < len(parts):
            self._questions[field] = ""  # `_find_column` has asked, so ask nothing more of it
            return []
        if joined:
            return sorted(found, key=lambda index: self._time_kind(index) == "clock")
        return self._with_time_of_day(field, found[0])

    def _with_time_of_day(self, field: str, index: int) -> list[int]:
        if field not in TIME_FIELDS or self._time_kind(index) != "date":
            return [index]
        clocks = self._with_time_kind("clock")
        doubt = f"{self._with_examples([index])[0]} has no time of day"
        if clocks:
            others = f"; times are in {', '.join(self._with_examples(clocks))}"
            self._ask(
                field, f"{doubt}: join one, as in {self._flag(field, index, clocks[0])}{others}"
            )
            return [index, clocks[0]]
        self._ask(field, f"{doubt}: name another column with --column {field}=NAME")
        return []

    def _require(self, places: set[str]) -> None:
        needed = ["placed_at"] if self._flags.number_orders else ["order_id", "placed_at"]
        if self._flags.for_legs:
            needed = ["departed_at", "delivered_at"]
        if "node" not in self.columns:
            needed += ["lat", "lon"] if "point" in places else ["node"]
        for field in needed:
            if field in self.columns:
                continue
            advice = f"give --column {field}=NAME"
            if field == "order_id":
                advice += ", or --number-orders"
            elif field == "placed_at" and (likely := self._likely_time()):
                self.columns[field] = likely
                times = self._with_examples(self._with_time_kind("moment", "clock"))
                advice = f"name one, as in {self._flag(field, *likely)}"
                advice += f"; times are in {', '.join(times)}"
            self.complete &= field == "order_id" or field in self.columns
            self._ask(field, f"no column has a name that says so: {advice}")

    def _likely_time(self) -> list[int]:
        clock = self._with_time_kind("clock")[:1]
        return self._with_time_kind("moment")[:1] or (
            clock and self._with_time_kind("date")[:1] + clock
        )

    def _find_column(self, flag: str, name: str) -> int | None:
        """Letter case and punctuation matter only where they tell two columns apart."""
        header, wanted = self._header, spelling_of(name)
        found = [i for i, each in enumerate(header) if each == name.strip()]
        found = found or [i for i, each in enumerate(header) if wanted == spelling_of(each) != ""]
        if len(found) == 1:
            return found[0]
        problem = f"{'several columns are' if found else 'no column is'} named {shown(name)}"
        if not found and (close := difflib.get_close_matches(name, header, n=1)):
            problem += f"; did you mean {shown(close[0])}?"
        if self._undecoded and not name.isascii():
            problem += " (the file is not UTF-8: give --encoding, such as cp1252)"
        self._questions[f"{flag} {name}"] = f"{flag}: {problem}"
        self.complete = False
        return None

    def _time_kind(self, index: int) -> str | None:
        """What most of a column's readable times are: "date", "clock" or "moment"."""
        kinds = Counter(
            "moment" if written.day and written.clock else "date" if written.day else "clock"
            for _, cells in self._sample
            # 12.30 could be a time of day, but is more often a price.
            if not re.fullmatch(r"\d+\.\d+", cells[index].strip()[:100])
            and (written := split_time(cells[index]))
        )
        return kinds.most_common(1)[0][0] if kinds else None

    def _with_time_kind(self, *kinds: str) -> list[int]:
        return [index for index in range(len(self._header)) if self._time_kind(index) in kinds]

    def _is_pickup(self, index: int) -> bool:
        return bool(_PICKUP.search(spelling_of(self._header[index])))

    def _with_examples(self, indexes: list[int]) -> list[str]:
        described = []
        for index in indexes[:6]:
            values = ((line, row[index]) for line, row in self._sample if not is_blank(row[index]))
            example = next((f" (line {line}: {shown(cell)})" for line, cell in values), "")
            described.append(shown(self._header[index]) + example)
        return described

    def _flag(self, field: str, *indexes: int) -> str:
        names = "+".join(self._header[index][:200] for index in indexes)
        return f"--column {shlex.quote(f'{field}={names}')}"

    def _ask(self, field: str, question: str) -> None:
        self._questions.setdefault(field, f"{field}: {question}")


def list_columns(header: list[str]) -> str:
    more = len(header) - _MOST_LISTED
    return ", ".join(map(shown, header[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
