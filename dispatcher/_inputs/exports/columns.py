"""Which column gives what. It is decided once, from the header and the first rows."""

import difflib
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice

from dispatcher._core.errors import UnservableError
from dispatcher._core.model import Point
from dispatcher._inputs.exports import headers
from dispatcher._inputs.exports.flags import FIELDS, HAPPENED_FIELDS, TIME_FIELDS, ExportFlags
from dispatcher._inputs.exports.time_shapes import Shape, shape_of
from dispatcher._inputs.tables.cells import degrees, is_blank, number_pair
from dispatcher._inputs.tables.rows import shown, spelling_of
from dispatcher._inputs.tables.table import BrokenRow, Table, offer
from dispatcher._site import Site
from dispatcher._travel.sphere import distance_m

_SAMPLE_ROWS = 200
_MOST_LISTED = 40
_PLACE_FIELDS = ("lat", "lon", "lat_lon", "lon_lat", "address")
_NEAR_DEGREES = 1
_REST_OF_ADDRESS = ("(house)?(no|number)", "(zip|post|postal)(code)?", "city|town")


class ColumnMap:
    """Which columns give each field of an order.

    Where only the user can decide, it adds to `questions` and goes on with the likeliest column,
    so that one run finds every question.
    """

    def __init__(
        self, table: Table, flags: ExportFlags, site: Site | None, questions: dict[str, str]
    ) -> None:
        self.header, self._flags, self._questions = table.header, flags, questions
        self._undecoded, self._site = table.undecoded, site or {}
        self._homes = [spec.area.depot for spec in self._site.values() if spec.area]
        rows = islice(table.rows(), _SAMPLE_ROWS)
        self._sample = [row for row in rows if not isinstance(row[1], BrokenRow)]
        self._shape = cache(lambda index: shape_of(self.header[index], self.values(index)))
        self.time_kind = cache(self._time_kind)
        self.columns: dict[str, list[int]] = {}  # several for a date and a time, or an address
        self.complete = True  # every needed field has a column, or at least a likely one

        unwanted = {"order_id"} if flags.number_orders or flags.for_legs else set()
        unwanted |= {*TIME_FIELDS, "due_at", "size"} if flags.for_legs else set()
        unwanted |= {"node"} if site and len(self._homes) == len(site) else set()
        for field in FIELDS:
            if field not in (*unwanted, *_PLACE_FIELDS) and (found := self._choose(field)):
                self.columns[field] = found
        if self._homes or not site:
            self._choose_place()
        if flags.for_legs and (left := self.columns.get("departed_at")):
            if [*map(self.time_kind, left)] == ["clock"] and len(self._holding("date")) == 1:
                left = self._holding("date") + left
            self.columns["placed_at"] = self.columns["departed_at"] = left
        self._require()

    def names(self) -> dict[str, list[str]]:
        header = [name.encode(errors="replace").decode() for name in self.header]
        return {field: [header[index] for index in found] for field, found in self.columns.items()}

    def values(self, index: int) -> list[str]:
        """Those of the first rows that are not empty."""
        return [
            cells[index].strip()[:200] for _, cells in self._sample if not is_blank(cells[index])
        ]

    def name_for_flag(self, index: int) -> str:
        name = self.header[index]
        plain = name.isprintable() and 0 < len(name) < 200 and self.header.count(name) == 1
        return name if plain else f"#{index + 1}"

    def flag(self, field: str, *indexes: int) -> str:
        return offer("--column", f"{field}={'+'.join(map(self.name_for_flag, indexes))}")

    def other_ids(self) -> list[int]:
        """The columns that could name the orders: they have as many values as there are times."""
        timed = self.columns.get("placed_at", [0])[-1]
        orders = len(set(self.values(timed)))
        return [
            index
            for index, name in enumerate(self.header)
            if re.search(
                "(id|name|no|nr|number|nummer|numero|ref|reference|code|order|pedido|ticket)$",
                spelling_of(name),
            )
            and len(set(self.values(index))) >= orders
            and [index] != self.columns.get("order_id")
        ]

    def find(self, name: str) -> list[int]:
        """Letter case and punctuation matter only where they tell two columns apart."""
        header, wanted, name = self.header, spelling_of(name), name.strip()
        found = [i for i, each in enumerate(header) if each == name]
        if not found and re.fullmatch("#[1-9][0-9]{0,3}", name) and int(name[1:]) <= len(header):
            return [int(name[1:]) - 1]
        return found or [i for i, each in enumerate(header) if wanted == spelling_of(each) != ""]

    def find_or_ask(self, flag: str, name: str) -> int | None:
        if len(found := self.find(name)) == 1:
            return found[0]
        problem = f"{'several columns are' if found else 'no column is'} named {shown(name)}"
        if found:
            problem += f"; name one by its position, as '#{found[0] + 1}'"
        elif close := difflib.get_close_matches(name, self.header, n=1):
            problem += f"; did you mean {shown(close[0])}?"
        if self._undecoded and not name.isascii():
            problem += " (the file is not UTF-8: name its code page, as in --encoding cp1252)"
        self._questions[f"{flag} {name}"] = f"{flag}: {problem}"
        self.complete = False
        return None

    def _choose(self, field: str) -> list[int]:
        if field in self._flags.columns:
            return self._chosen_by_user(field)
        if not (tiers := headers.candidates(field, self.header)):
            return []
        if field in TIME_FIELDS:
            return self._choose_time(field, tiers)
        if field in HAPPENED_FIELDS:  # a doubt about these must stop no replay
            timed = [index for index in tiers[0] if self.time_kind(index) != "date"]
            return timed if len(timed) == 1 else []
        return [self._one_of(field, tiers[0])]

    def _one_of(self, field: str, found: Sequence[int], *before: int) -> int:
        """The first, with a question unless the others hold the same."""
        # Where a value is wrapped in its type, the bare key holds only the nulls.
        wrappers = {
            self.header[index].partition(".")[0] for index in found if "." in self.header[index]
        }
        found = [i for i in found if self.header[i] not in wrappers or self.values(i)]
        if any(self.values(index) != self.values(found[0]) for index in found):
            flag = self.flag(field, *before, found[0])
            self._ask(field, f"could be {self._examples(found, ' or ')}: choose, as in {flag}")
        return found[0]

    def _chosen_by_user(self, field: str) -> list[int]:
        name = self._flags.columns[field]
        joined = field.endswith(("_at", "address")) and "+" in name and name not in self.header
        parts = name.split("+") if joined else [name] if name else []
        found = [i for p in parts if (i := self.find_or_ask(f"--column {field}", p)) is not None]
        if len(found) < len(parts):
            self._questions[field] = ""  # it has been asked about, so ask nothing more of it
            return []
        if field.endswith("_at") and len(found) > 1:
            return sorted(found, key=lambda index: self.time_kind(index) != "date")[:2]
        return self._with_time_of_day(field, found[0]) if found and field in TIME_FIELDS else found

    def _choose_time(self, field: str, tiers: list[list[int]]) -> list[int]:
        dates = sorted(
            {index for tier in tiers for index in tier if self.time_kind(index) == "date"}
        )
        timed = ([index for index in tier if index not in dates] for tier in tiers)
        if not (found := next(filter(None, timed), None)):
            return self._with_time_of_day(field, dates[0])
        # A whole moment is likelier than a time of day, which may be the one that was promised.
        found.sort(key=lambda index: self.time_kind(index) != "moment")
        if self.time_kind(found[0]) not in ("clock", "number") or not dates:
            return [self._one_of(field, found)]
        if len(dates) > 1:
            doubt = f"its date could be {self._examples(dates, ' or ')}"
            self._ask(field, f"{doubt}: choose, as in {self.flag(field, dates[0], found[0])}")
        return [dates[0], self._one_of(field, found, dates[0])]

    def _with_time_of_day(self, field: str, index: int) -> list[int]:
        if self.time_kind(index) != "date":
            return [index]
        doubt = f"{self._examples([index])} has no time of day"
        if clocks := self._holding("clock"):
            return self._suggest(field, doubt, [index, clocks[0]], clocks)
        if field == "placed_at" and (moments := self._holding("moment")):
            return self._suggest(field, doubt, moments[:1], moments)
        way_out = "" if field == "placed_at" else f": leave it out with {self.flag(field)}"
        self._ask(field, doubt + way_out)
        return []

    def _choose_place(self) -> None:
        asked = {
            field: self._chosen_by_user(field)
            for field in _PLACE_FIELDS
            if field in self._flags.columns
        }
        self.columns |= {field: found for field, found in asked.items() if found}
        named = (i for i, name in enumerate(self.header) if headers.may_hold_points(name))
        points = [
            index
            for index in named
            if self._mostly(index, number_pair) and not self.time_kind(index)
        ]
        if asked.get("lat") and asked["lat"] == asked.get("lon"):
            del self.columns["lat"]
            self._take_points(self.columns.pop("lon"))
        elif not asked.keys() & {"lat_lon", "lon_lat"}:
            axes = {axis: self._axis_columns(axis, points) for axis in ("lat", "lon")}
            anothers = [
                [i for i in own if headers.is_anothers(self.header[i])] for own in axes.values()
            ]
            shops = [[i for i in own if headers.is_shops(self.header[i])] for own in anothers]
            if all(shops) and "pickup_lat" not in self._flags.columns:
                self.columns |= {"pickup_lat": shops[0][:1], "pickup_lon": shops[1][:1]}
            own_points = [i for i in points if not headers.is_anothers(self.header[i])]
            no_own_axes = list(axes.values()) == anothers and not asked.keys() & axes.keys()
            if own_points and no_own_axes:
                self._take_points(own_points)
            else:
                for axis, found in axes.items():
                    if found and axis not in asked:
                        self.columns[axis] = [self._customers(axis, found)]
                if "lat" not in asked and self.columns.keys() >= axes.keys():
                    self._question_axes(own_points)
            if self.columns.get("pickup_lat") == self.columns.get("lat"):
                self.columns = {f: c for f, c in self.columns.items() if not f.startswith("pickup")}
        if "address" not in asked and (tiers := headers.candidates("address", self.header)):
            self.columns["address"] = self._whole_address(tiers[0][0])

    def _question_axes(self, points: list[int]) -> None:
        """A plain `lat` may be the shop's, beside the customer's place in one cell."""
        [lat], [lon] = self.columns["lat"], self.columns["lon"]
        if headers.is_customers(self.header[lat]):
            return
        for index in (index for index in points if headers.is_customers(self.header[index])):
            differing = 0
            for _, cells in self._sample:
                with suppress(ValueError):
                    pair, own = number_pair(cells[index]), degrees(cells[lat], "NS")
                    differing += bool(pair and min(abs(own - each) for each in pair) > 0.001)
            if differing:
                ways = f"{self.flag(self._order_in(index), index)} or {self.flag('lat', lat)}"
                doubt = f"the place could be {self._examples([index, lat], ' or ')}"
                self._ask("lat", f"{doubt}: give {ways} {self.flag('lon', lon)}")

    def _axis_columns(self, axis: str, points: list[int]) -> list[int]:
        found = (index for tier in headers.candidates(axis, self.header) for index in tier)
        return [index for index in dict.fromkeys(found) if index not in points]

    def _customers(self, field: str, found: list[int]) -> int:
        """Of columns from the surest down, the one that is about the customer's door."""
        names = self.header
        sure = [index for index in found if headers.is_customers(names[index])]
        plain = [index for index in found if not headers.is_anothers(names[index])]
        if not plain:
            doubt = f"{self._examples(found[:1])} does not look like the customer's"
            self._ask(field, f"{doubt}: if it is, give {self.flag(field, found[0])}")
            return found[0]
        exact = [index for index in plain if headers.spelled(names[index]) == field]
        return self._one_of(field, sure + exact or plain)

    def _take_points(self, found: list[int]) -> None:
        field = self._order_in(found[0])
        self.columns[field] = [self._customers(field, found)]

    def _order_in(self, index: int) -> str:
        """Which number comes first is told by the depots' places, or else by the column's form."""
        name, cells = headers.spelled(self.header[index]), self.values(index)
        by_form = any(cell.upper().startswith(("[", "{", "POINT", "SRID")) for cell in cells[:1])
        name += "".join(cells[:1]).lower()  # its keys, if the cell is an object
        lon_first = bool(re.search("(lon|lng).*lat", name)) or (
            by_form and not re.search("lat.*l[on]", name)
        )
        pairs = list(filter(None, map(number_pair, cells)))
        if self._homes and pairs:
            as_given, swapped = (
                sorted(
                    min(distance_m(Point(*p[::step]), home) for home in self._homes) for p in pairs
                )[len(pairs) // 2]
                for step in (1, -1)
            )
            if max(as_given, swapped) > 3 * min(as_given, swapped):
                lon_first = swapped < as_given
        return "lon_lat" if lon_first else "lat_lon"

    def _whole_address(self, street: int) -> list[int]:
        """With the number, postcode and town that are named as its street is."""
        prefix = re.split("(full)?(address|street)", headers.spelled(self.header[street]))[0]
        found = [street]
        for part in _REST_OF_ADDRESS:
            pattern = re.compile(f"{re.escape(prefix)}(address)?({part})")
            found += [
                i for i, name in enumerate(self.header) if pattern.fullmatch(headers.spelled(name))
            ][:1]
        return found

    def _require(self) -> None:
        flags, columns = self._flags, self.columns
        needed = ["departed_at", "delivered_at"] if flags.for_legs else ["placed_at"]
        needed += [] if flags.number_orders or flags.for_legs else ["order_id"]
        if not columns.keys() & {"node", "lat_lon", "lon_lat"}:
            needed += ["lat", "lon"] if self._homes or not self._site else ["node"]
        needed += ["depot"] if len(self._site) > 1 else []
        for field in needed:
            if field in columns or (field in ("lat", "lon") and self._has_only_addresses()):
                continue
            doubt, (likely, others) = "no column has a name that says so", self._likely(field)
            if field == "order_id":
                by_column = f", or {self.flag(field, likely[0])}" if likely else ""
                self._ask(field, f"{doubt}: give --number-orders{by_column}")
            elif likely:
                columns[field] = self._suggest(field, doubt, likely, others)
            else:
                self._ask(field, f"{doubt}, and none holds such values")
                self.complete = False

    def _has_only_addresses(self) -> bool:
        found = self.columns.keys()
        return "address" in found and not (found & {"lat", "lon"} or self._likely("lat")[0])

    def _likely(self, field: str) -> tuple[list[int], list[int]]:
        """By their values: the columns that may give the field, and all that could."""
        free = [
            i for i in range(len(self.header)) if not any(i in own for own in self.columns.values())
        ]
        if field.endswith("_at"):
            if field != "placed_at":  # its time is not the one that an order came in at
                free = [*{*free}.difference(*headers.candidates("placed_at", self.header))]
            moments, clocks = (
                [index for index in self._holding(kind) if index in free]
                for kind in ("moment", "clock")
            )
            return moments[:1] or (
                clocks and self._holding("date")[:1] + clocks[:1]
            ), moments + clocks
        if field == "order_id":
            found = self.other_ids()
        elif field == "depot":
            found = [i for i in free if self._mostly(i, self._site.__contains__)]
        elif field == "node":
            found = [i for i in free if self._mostly(i, self._is_node)]
        else:
            found = [i for i in free if self._mostly(i, lambda cell: self._is_near(cell, field))]
        return found[:1], found

    def _is_near(self, cell: str, axis: str) -> bool:
        number = degrees(cell, "NS" if axis == "lat" else "EW")
        if not self._homes:
            return abs(number) <= 180 and round(number, 2) != number
        return number % 1 != 0 and any(
            abs(number - getattr(home, axis)) < _NEAR_DEGREES for home in self._homes
        )

    def _is_node(self, cell: str) -> bool:
        next(iter(self._site.values())).travel.check(cell)
        return True

    def _mostly(self, index: int, test: Callable[[str], object]) -> bool:
        values, passed = self.values(index), 0
        for value in values:
            with suppress(ValueError, UnservableError):
                passed += bool(test(value))
        return 2 * passed > len(values)

    def _time_kind(self, index: int) -> Shape | None:
        if (shape := self._shape(index)) != "midnight":
            return shape
        return "date" if "clock" in map(self._shape, range(len(self.header))) else "moment"

    def _holding(self, kind: str) -> list[int]:
        """Those whose names speak of ordering come first."""
        found = [index for index in range(len(self.header)) if self.time_kind(index) == kind]
        return sorted(
            found, key=lambda i: not re.search("order|placed|creat", spelling_of(self.header[i]))
        )

    def _suggest(self, field: str, doubt: str, likely: list[int], others: list[int]) -> list[int]:
        could = f"such values are in {self._examples(others)}"
        self._ask(field, f"{doubt}; {could}: choose, as in {self.flag(field, *likely)}")
        return likely

    def _examples(self, indexes: Sequence[int], joint: str = ", ") -> str:
        described = []
        for index in indexes[:6]:
            values = ((line, row[index]) for line, row in self._sample if not is_blank(row[index]))
            example = next((f" (line {line}: {shown(cell)})" for line, cell in values), "")
            described.append(shown(self.header[index]) + example)
        return joint.join(described)

    def _ask(self, field: str, question: str) -> None:
        self._questions.setdefault(field, f"{field}: {question}")


def list_columns(header: list[str]) -> str:
    more = len(header) - _MOST_LISTED
    return ", ".join(map(shown, header[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
