"""A known day in random layouts: it equals the clean one, or a printed answer leads to that."""

import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from dispatcher._cli import order_files
from tests.cli.running import run
from tests.inputs.offers import answers
from tests.inputs.workbooks import ods, workbook
from tests.service.harness import write_site

NO_TIME = ("", "0", "NULL", "0000-00-00 00:00:00", "1970-01-01T00:00:00Z", "N/A", "-", "9999-12-31")
MOMENTS = (
    datetime.isoformat,
    lambda at: at.astimezone(timezone(timedelta(hours=-5))).strftime("%Y-%m-%d %I:%M:%S.%f %p %z"),
    lambda at: int(at.timestamp()),
    lambda at: int(at.timestamp() * 1000),
    *(
        lambda at, form=form: at.strftime(form)
        for form in (
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M %p",
            "%I:%M %p, %B %d %Y",
            "%Y%m%d%H%M%S",
            "%d-%b-%Y %H.%M",
        )
    ),
)
CLOCKS = (
    *(
        lambda at, form=form: at.strftime(form)
        for form in ("%H:%M", "%H.%M", "%I:%M:%S %p", "%H%M")
    ),
    lambda at: 60 * at.hour + at.minute,
)
KITCHENS = (
    ("prep_minutes", lambda minutes: minutes),
    ("ready_time", lambda minutes: minutes),
    ("Ready time", lambda minutes: f"00:{minutes:02}:00"),
    ("ready_after_s", lambda minutes: 60 * minutes),
    ("ready_in", lambda minutes: f"PT{minutes}M"),
)
POINTS = ("{0}, {1}", "[{1}, {0}]", "POINT({1} {0})", "({0};{1})", "{1},{0}", "{0} N {1} E")


def known_day(chance):
    start = datetime(2026, 3, chance.choice((4, 17)), 11, tzinfo=UTC)
    return [
        (
            f"K{number}",
            start + timedelta(minutes=61 * number + chance.randrange(50)),
            (round(chance.gauss(45, 0.01), 5), round(chance.gauss(7, 0.01), 5)),
            chance.randint(5, 40) if number % 3 else None,
            chance.randint(1, 9) if number == 4 else None,
        )
        for number in range(8)
    ]


def rows_of(day, chance):
    pick = chance.choice
    moment, clock, nothing, point = pick(MOMENTS), pick(CLOCKS), pick(NO_TIME), pick(POINTS)
    id_name, date_form = (
        pick(("order_id", "Order No", "id", "Ticket")),
        pick(("%Y-%m-%d", "%d.%m.%Y")),
    )
    if moment(day[0][1]) == day[0][1].strftime("%m/%d/%y %I:%M %p"):
        date_form = "%m/%d/%Y"  # no file has the day first in one column, and the month in another
    placed_name = pick(("placed_at", "Created At", "createdAt", "Order time", "timestamp", None))
    axes = pick((("lat", "lon"), ("Latitude", "lng"), ("dropoff_lat", "dropoff_lng"), None))
    point_name, kitchen = (
        pick(("Coordinates", "location", "geom")),
        pick((*KITCHENS, None, None, None)),
    )
    with_shop, with_items, rows = pick((True, False)), pick((True, False, False)), []
    for order_id, at, place, kitchen_min, cancelled_min in day:
        row = {id_name: order_id}
        row |= (
            {placed_name: moment(at)}
            if placed_name
            else {"Date": at.strftime(date_form), "Time": clock(at)}
        )
        row |= dict(zip(axes, place, strict=True)) if axes else {point_name: point.format(*place)}
        if kitchen:
            row[kitchen[0]] = kitchen[1](kitchen_min) if kitchen_min else ""
        else:
            row["ready_at"] = (
                moment(at + timedelta(minutes=kitchen_min)) if kitchen_min else nothing
            )
        row["cancelled_at"] = (
            moment(at + timedelta(minutes=cancelled_min)) if cancelled_min else nothing
        )
        rows.append(row | ({"store_lat": 45.0, "store_lon": 7.0} if with_shop else {"Total": 12.5}))
        if with_items:
            rows.append(dict.fromkeys(rows[-1], "") | {id_name: order_id})
    return rows


def saved(rows, chance):
    names = chance.sample(list(rows[0]), len(rows[0]))
    table = [names, *([row[name] for name in names] for row in rows)]
    kind = chance.choices(("csv", "lines", "json", "pages", "workbook"), (8, 3, 3, 3, 1))[0]
    if kind == "workbook":
        return chance.choice((ods, lambda sheet: workbook(Orders=sheet)))(table)
    if kind == "csv":
        csv.writer(file := io.StringIO(), delimiter=chance.choice(",;\t|")).writerows(table)
        text = chance.choice(("", "Weekly orders\n\n")) + file.getvalue()
    elif kind == "json":
        text = json.dumps(
            chance.choice((rows, {"id": 1, "date": "2026-01-01", "data": rows})), indent=1
        )
    else:
        pages = ({"page": n, "results": rows[n : n + 3]} for n in range(0, len(rows), 3))
        text = "\n".join(map(json.dumps, rows if kind == "lines" else pages))
    content = text.encode(chance.choice(("utf-8", "utf-8-sig", "utf-16")))
    return gzip.compress(content) if chance.random() < 0.1 else content


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path / "site.toml", {"d": {"policy": "oldest-first"}})
    read, judge = [], order_files.doubts
    monkeypatch.setattr(
        order_files, "doubts", lambda file, site: read.append(file) or judge(file, site)
    )

    def results(*flags, depth=3):
        done = run("check", "orders", "--site=site.toml", *flags)
        if done.code == 0:
            yield [
                (o.id, o.placed_ms, o.place, o.ready_ms, ms) for _, o, ms, *_ in read.pop().orders
            ]
        for more in answers(done.err) if done.code and depth else ():
            yield from results(*flags, *more, depth=depth - 1)

    return results


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_each_layout_equals_the_clean_one_or_asks(tmp_path, results, first):
    for seed in range(first, first + 60):
        day = known_day(chance := random.Random(seed))
        (tmp_path / "orders").write_bytes(saved(rows_of(day, chance), chance))
        clean = [
            (
                id_,
                ms := round(at.timestamp() * 1000),
                place,
                *(m and ms + 60_000 * m for m in minutes),
            )
            for id_, at, place, *minutes in day
        ]
        assert clean in results(), (seed, run("check", "orders", "--site=site.toml").err)
