"""What a column's name says of it."""

import re
from collections.abc import Sequence

from dispatcher._inputs.exports.flags import FIELDS, ExportFlags, TimeKind
from dispatcher._inputs.tables.rows import spelling_of, words_of

_WHEN = "(at|on|time|date|datetime|timestamp|ts)"
_ID = "(id|no|nr|num|number|ref|reference|code)"
_UNIT = "(in)?(min|mins|minutes?|m?s|secs?|seconds)"
_OF_DAY = "(min|mins|minutes?)(oftheday|ofday|sincemidnight|aftermidnight)"
_CANCELLED = "(cancell?ed|cancell?ation|cancel)"
_TO = "dropoff|delivery|destination|customer|user|recipient|shipping|^to(?!tal)"
_FROM = "pickup|restaurant|venue|store|shop|merchant|vendor|depot|kitchen|warehouse|origin|source"
# The headers that may give each field: its own name, then these, from surest to vaguest.
_PATTERNS = {
    "order_id": (f"order{_ID}", "orderuuid|id|order|deliveryid"),
    "placed_at": (
        f"(order|ordered|(order)?(placed|placement|created|creation))({_WHEN}(utc)?|{_WHEN}?{_OF_DAY})"
        "|(order)?(placed|created)|ordered|(time|date)(of|customer)?(order|ordered|placed|created)",
        f"(timestamp|datetime|time|date)(utc)?|{_OF_DAY}",
    ),
    "node": (f"(dropoff|delivery|destination|customer)?node{_ID}?",),
    "address": (
        f"({_TO})(full)?(address|street)(line)?1?",
        "(full|street)?(address|street)(line)?1?",
    ),
    "depot": ("depot(id|name)",),
    "ready_at": (
        f"(order|food)?ready({_WHEN}(utc)?|{_WHEN}?{_OF_DAY})",
        f"(ready(in|after|time)?|(prep|preparation|kitchen)(time|duration)?){_UNIT}"
        "|ready(in|after)|(prep|preparation|kitchen)duration",
    ),
    "cancelled_at": (
        f"(order)?{_CANCELLED}{_WHEN}(utc)?",
        f"(time|date|datetime)(of)?{_CANCELLED}|void(ed)?{_WHEN}",
    ),
    "departed_at": (
        f"(order|actual)?(departed|departure|depart|dispatched|dispatch|left|pickedup|picked){_WHEN}?"
        f"(utc)?|timeorderpicked|outfordelivery{_WHEN}?|.*left({_FROM}){_WHEN}?",
        f"(actual)?pickup{_WHEN}(utc)?|timeout|out{_WHEN}?",
    ),
    "delivered_at": (
        f"(order|actual)?(delivered|arrived|arrival|droppedoff){_WHEN}?(utc)?"
        f"|actual(delivery|dropoff){_WHEN}|.*arrivedat(dropoff|customer|door){_WHEN}?",
        f"(completed|dropoff){_WHEN}(utc)?",
    ),
    "courier": (
        f"(trip|route|tour|batch){_ID}?",
        f"(vehicle|courier|driver|rider|deliveryperson)({_ID}|name)?",
    ),
    # `due_at` and `size` go by their own names alone: `due` may well be about a payment.
}
_SPELLINGS = {
    field: [re.compile(each) for each in (spelling_of(field), *_PATTERNS.get(field, ()))]
    for field in FIELDS
}
_AXES = {
    "lat": re.compile(r"lat\d?|.*latitude?|latitudine|breitengrad"),
    "lon": re.compile(r"(lon|lng|long)\d?|.*longitude?|longitudine|längengrad"),
}
_POINT = re.compile(
    "coord|loca|position|geo|gps|point|wkt|lat.*(lon|lng)|(lon|lng).*lat|(destination|dropoff)$"
)
# An envelope around the row, or around a value the type that Avro, MongoDB or Firestore gives it.
_WRAPPER = re.compile(
    r"^((properties|attributes|fields|data|value|payload|_source|after)\.)+"
    r"|(\.(\$[a-zA-Z]+|_seconds|string|double)){1,3}$|(?:(?<=_at)|(?<=At))\.long$"
)
_NOT_THE_CUSTOMERS = re.compile(f"{_FROM}|^from|^start|courier|driver|rider|billing")


def spelled(name: str) -> str:
    return spelling_of(_WRAPPER.sub("", name))


def candidates(field: str, names: Sequence[str]) -> list[list[int]]:
    """The columns that may give a field, in groups from the surest down."""
    spellings = list(enumerate(map(spelled, names)))
    tiers = [[at for at, name in spellings if each.fullmatch(name)] for each in _SPELLINGS[field]]
    if axis := _AXES.get(field):
        # Only the first and last word count, or `how_long_it_took` would be a longitude.
        bare = (words_of(re.sub(r"[(\[].*", "", name[:200])) for name in names)
        tiers.append([at for at, w in enumerate(bare) if any(map(axis.fullmatch, w[:1] + w[-1:]))])
    return [tier for tier in tiers if tier]


def may_hold_points(name: str) -> bool:
    return bool(_POINT.search(spelled(name)))


def is_customers(name: str) -> bool:
    return bool(re.search(_TO, spelled(name))) and not is_anothers(name)


def is_anothers(name: str) -> bool:
    """Whether it is about the shop, the courier or the payer."""
    return bool(_NOT_THE_CUSTOMERS.search(spelled(name)))


def is_shops(name: str) -> bool:
    return bool(re.search(f"{_FROM}|^from|^start", spelled(name)))


def time_kind_in(name: str, field: str) -> TimeKind | None:
    """As in `prep_minutes`."""
    last = [*words_of(name)][-1:]
    if re.search(_OF_DAY, spelled(name)):
        return TimeKind.MINUTE_OF_DAY
    if field != "ready_at":
        return None
    if re.search("min(s|utes?)?$", spelled(name)) or "minutes" in spelled(name):
        return TimeKind.MINUTES
    if last in (["ms"], ["millis"], ["milliseconds"]):
        return TimeKind.MILLISECONDS
    if last in (["s"], ["sec"], ["secs"], ["seconds"]):
        return TimeKind.SECONDS
    return TimeKind.DURATION if re.search("duration|ready(in|after)$", spelled(name)) else None


def recognise(names: Sequence[str], flags: ExportFlags) -> int:
    """How many of `names` are known columns. A place in one cell counts as both coordinates."""
    asked = [*flags.columns.values(), *(re.split("!?=", each)[0] for each in flags.where)]
    named = {spelling_of(part) for name in asked for part in (name, *name.split("+"))} - {""}
    fields = ["order_id", "placed_at", "lat", "lon", "node", "address", "depot"]
    fields += ["departed_at", "delivered_at"] if flags.for_legs else ["ready_at", "cancelled_at"]
    found = {field for field in fields if candidates(field, names)}
    if "lat" not in found and any(map(_names_a_point, names)):
        found |= {"lat", "lon"}
    return len(named & set(map(spelling_of, names))) + len(found)


def _names_a_point(name: str) -> bool:
    return spelled(name).endswith(("coordinates", "location", "latlng", "latlon", "lonlat"))
