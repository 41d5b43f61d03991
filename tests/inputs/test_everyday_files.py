"""Files that shops really have. Each is read rightly, or gets a note or a question that works."""

import json
from datetime import datetime, time
from pathlib import Path

import pytest

from tests.cli.running import run
from tests.geocoders import Hit, StandIn
from tests.inputs.offers import answers, choices
from tests.inputs.workbooks import ods, parts_of, workbook, zipped
from tests.service.harness import seconds, write_site

HEADER, AT, LATER = "order_id,placed_at,lat,lon", "2026-05-20T13:00:00Z", "2026-05-20T18:30:00Z"
UNIX, LATER_UNIX = int(seconds(AT)), int(seconds(LATER))
ROWS = [["a", AT, 45.01, 7.02], ["b", LATER, 44.99, 6.97]]
OBJECTS = [dict(zip(HEADER.split(","), row, strict=True)) for row in ROWS]
SHEET = [HEADER.split(","), *([r[0], datetime.fromisoformat(r[1][:-1]), *r[2:]] for r in ROWS)]
SHOP = {"id": "s", "created_at": "2020-01-01T00:00Z", "lat": 45.0, "lon": 7.0}
CLEAN = [("a", UNIX, 45.01, 7.02), ("b", LATER_UNIX, 44.99, 6.97)]
LATE_KITCHEN = [(id_, at_s + 900, *place) for id_, at_s, *place in CLEAN]


def csv(header, first, second, *more):
    """In the rows, `A` and `B` stand for the two clean ones."""
    clean = {name: ",".join(map(str, row)) for name, row in zip("AB", ROWS, strict=True)}
    rows = (
        clean.get(row[0], row[0]) + row[1:] if row[1:2] in ("", ",") else row
        for row in (first, second, *more)
    )
    return "\n".join(
        [header.replace("H,", f"{HEADER},", 1) if header[:2] == "H," else header, *rows]
    )


def lines(*values):
    return "\n".join(map(json.dumps, values))


def points(name, *cells):
    return csv(f"order_id,placed_at,{name}", f'a,{AT},"{cells[0]}"', f'b,{LATER},"{cells[1]}"')


def times(name, *cells):
    return csv(f"order_id,{name},lat,lon", f"a,{cells[0]},45.01,7.02", f"b,{cells[1]},44.99,6.97")


def feature(each):
    point = {"type": "Point", "coordinates": [each["lon"], each["lat"]]}
    return {
        "geometry": point,
        "properties": {"id": each["order_id"], "created_at": each["placed_at"]},
    }


def renamed(parts, rename):
    return zipped({rename(name): part for name, part in parts.items()})


C_ROW = f"c,{LATER_UNIX + 9000},45.02,7"
READ_RIGHTLY = {
    "a date at midnight, and a time on day zero": (
        times(
            "Order Date,Order Time",
            "2026-05-20 00:00:00,1899-12-30 13:00:00",
            "2026-05-20 00:00:00,1899-12-30 18:30:00",
        ),
        CLEAN,
    ),
    "Java's zone, and nanoseconds": (
        times("placed_at", "2026-05-20T15:00+02:00[Europe/Rome]", f"{LATER_UNIX}000000000"),
        CLEAN,
    ),
    "words for no time": (
        csv("H,ready_at,cancelled_at", "A,ASAP,Invalid date", "B,(blank),2099-12-31 00:00"),
        CLEAN,
    ),
    "a kitchen's milliseconds": (csv("H,prep_time_ms", "A,900000", "B,900000"), LATE_KITCHEN),
    "an object in a cell": (
        points("location", '{""lat"": 45.01, ""lng"": 7.02}', '{""lat"": 44.99, ""lng"": 6.97}'),
        CLEAN,
    ),
    "messages as text": (lines(*({"payload": json.dumps(each)} for each in OBJECTS)), CLEAN),
    **{
        f"a cancellation wrapped as {kind}": (
            lines(
                *(each | {"cancelled_at": None} for each in OBJECTS),
                OBJECTS[0] | {"order_id": "c", "ready_at": LATER, "cancelled_at": {kind: UNIX + 9}},
            ),
            CLEAN,
        )
        for kind in ("long", "$date", "_seconds")
    },
    "a row for each status": (csv(HEADER, "A", "B", "a,2026-05-20T20:00Z,45.01,7.02"), CLEAN),
    **{
        f"no time as {nothing}": (
            csv("H,ready_at,cancelled_at", f"A,{nothing},{nothing}", f"B,,{nothing}"),
            CLEAN,
        )
        for nothing in (
            "0",
            "-1",
            "0000-00-00 00:00:00",
            "1970-01-01T00:00:00Z",
            "9999-12-31",
            "01/01/1900 00:00",
            "0001-01-01T00:00:00",
        )
    },
    "a cancellation among zeros": (csv("H,cancel_time", "A,0", f"B,{LATER_UNIX}"), CLEAN[:1]),
    "a time with a dot": (
        times("Order Date,Order Time", "2026-05-20,13.00", "2026-05-20,18.30"),
        CLEAN,
    ),
    "PM before an offset": (
        times(
            "placed_at", "2026-05-20 02:00:00.000 PM +01:00", "2026-05-20 07:30:00.000 PM +01:00"
        ),
        CLEAN,
    ),
    "the time before the date": (
        times("placed_at", '"1:00 PM, May 20 2026"', "18:30 20/05/2026"),
        CLEAN,
    ),
    "minutes by name": (times("date,minute_of_day", "2026-05-20,780", "2026-05-20,1110"), CLEAN),
    "a kitchen's minutes": (csv("H,prep_minutes", "A,15", "B,15.0"), LATE_KITCHEN),
    "durations with units": (csv("H,ready_time", "A,PT15M", "B,0 days 00:15:00"), LATE_KITCHEN),
    "the shop's coordinates too": (
        csv("H,pickup_lat,pickup_lon", "A,45,7", "B,45,7").replace(
            ",lat,lon", ",dropoff_lat,dropoff_lon"
        ),
        CLEAN,
    ),
    "a point in a cell": (points("Coordinates", "45.01, 7.02", "(44.99; 6.97)"), CLEAN),
    "a point the other way": (points("location", "7.02,45.01", "POINT(6.97 44.99)"), CLEAN),
    "GeoJSON": (
        json.dumps({"type": "FeatureCollection", "features": list(map(feature, OBJECTS))}),
        CLEAN,
    ),
    "an envelope": (
        json.dumps({"id": "e", "timestamp": AT, "data": {"rows": OBJECTS}}, indent=1),
        CLEAN,
    ),
    "a shop around its orders": (json.dumps(SHOP | {"orders": OBJECTS}), CLEAN),
    "pages on lines": (lines(*({"page": 1, "results": [each]} for each in OBJECTS)), CLEAN),
    "pages in a list": (json.dumps([{"next": "x", "orders": [each]} for each in OBJECTS]), CLEAN),
    "a list for each day": (json.dumps({"mon": OBJECTS[:1], "tue": OBJECTS[1:]}), CLEAN),
    "a row on each line": (json.dumps({"orders": OBJECTS}).replace("}, {", "},\n{"), CLEAN),
    "orders with their events": (json.dumps([each | {"log": [SHOP]} for each in OBJECTS]), CLEAN),
    "our own topic": (
        lines(
            {"type": "order_ready", "order_id": "a", "ready_at": UNIX + 900},
            *({"type": "order_placed"} | each for each in OBJECTS),
            {"type": "order_cancelled", "order_id": "b"},
        ),
        LATE_KITCHEN[:1],
    ),
    "item rows": (csv("H,item", "A,pie", f",{AT},,,tea", "B,jam", f"b,{LATER},,,egg"), CLEAN),
    "ods": (ods(SHEET), CLEAN),
    "parts with backslashes": (
        renamed(parts_of({"A": SHEET}), lambda name: name.replace("/", "\\")),
        CLEAN,
    ),
    "parts in another case": (
        renamed(parts_of({"A": SHEET}), lambda name: name.replace("shared", "Shared")),
        CLEAN,
    ),
}
# Each with the words that its note must have, and what one of its offers must lead to.
NOTED = {
    "a status on the first item": (
        csv("H,Status", "A,paid", "B,paid", f"{C_ROW},voided", f"c,{LATER_UNIX + 9000},,,"),
        "'voided'",
        CLEAN,
    ),
    "a void flag": (csv("H,Voided", "A,False", "B,False", f"{C_ROW},True"), "'True'", CLEAN),
    "a cancel time by another name": (
        csv("H,ready_at,Storniert am", "A,,", "B,,", f"c,{AT},45.02,7,{LATER},{AT}"),
        "never cancelled",
        CLEAN,
    ),
    "minutes as Unix time": (times("placed_at", 780, 1110), "placed in 1970", None),
    "all cancelled": (csv("H,cancelled_at", f"A,{AT}", f"B,{LATER}"), "every order", CLEAN),
    "all at the depot": (f"{HEADER}\na,{AT},45,7\nb,{LATER},45.00001,7", "the depot itself", None),
    "a kitchen of hours": (
        csv("H,ready_at", f"A,{UNIX + 18_000}", f"B,{LATER_UNIX + 18_000}"),
        "three hours",
        CLEAN,
    ),
    "a status": (csv("H,Status", "A,Done", "B,done", f"c,{AT},45.02,7,Failed"), "'Failed'", CLEAN),
    "a kitchen's time": (csv("H,KPT (minutes)", "A,15", "B,15"), "ready once placed", LATE_KITCHEN),
    "a stray quote": (csv("H,note", 'A,"ring', 'B,12"', f"c,{AT},45.02,7,"), "stray quote", None),
    "another list": (json.dumps({"orders": OBJECTS, "couriers": [SHOP]}), "not 'couriers'", None),
    "another sheet": (workbook(A=SHEET, B=[["x"], [1]]), "not 'B'", None),
    "a formula's zero": (
        workbook(A=[[*SHEET[0], "ready_at"], *([*r, time(0)] for r in SHEET[1:])]),
        "never calculated",
        None,
    ),
    "ids of another day": (
        csv(HEADER, "A", "B", "a,2026-05-21T13:00Z,45.02,7"),
        "another order",
        None,
    ),
    "ids of another place": (csv(HEADER, "A", "B", f"a,{AT},45.02,7"), "disagree", None),
    "pickup points": (
        csv("H,store_lat,store_lon", "A,45,7", "B,45,7", f"c,{AT},45.02,7,45.1,7"),
        "2 pickup points",
        CLEAN,
    ),
}
ASKED = {
    "coordinates beside a point": (
        f'{HEADER},destination\na,{AT},45,7,"45.01,7.02"\nb,{LATER},45,7,"44.99,6.97"',
        CLEAN,
    ),
    **{
        f"{first} beside a day": (times("date,time", f"{day},{first}", f"{day},{second}"), CLEAN)
        for day, first, second in (
            ("2026-05-20", 130000, 183000),
            ("2026-05-20", 46800, 66600),
            ("2026-05-20", 13, 18.3),
            (46162, 13 / 24, 18.5 / 24),
        )
    },
    "a kitchen's part of a day": (csv("H,ready_time", "A,0.0104167", "B,0.0104167"), LATE_KITCHEN),
    "two pairs of coordinates": (
        f"{HEADER},dropoff_lat,dropoff_lon\na,{AT},45,7,45.01,7.02\nb,{LATER},45,7,44.99,6.97",
        CLEAN,
    ),
    "a duration or a time": (csv("H,ready_time", "A,00:15:00", "B,00:15:00"), LATE_KITCHEN),
    "a number in the kitchen": (csv("H,ready_time", "A,15", "B,15"), LATE_KITCHEN),
    "a number beside a date": (times("date,time", "2026-05-20,1300", "2026-05-20,1830"), CLEAN),
    "rounded ids": (
        f"Name,Id,placed_at,lat,lon\na,5.1E+12,{AT},45.01,7.02\nb,5.1E+12,{LATER},44.99,6.97",
        CLEAN,
    ),
    "a promised time": (
        times(
            "order_date,order_time,created_at",
            f"2026-05-20,20:00,{AT}",
            f"2026-05-20,21:00,{LATER}",
        ),
        CLEAN,
    ),
    "a date, and a moment by another name": (
        times("Date Ordered,Accepted", f"2026-05-20,{AT}", f"2026-05-20,{LATER}"),
        CLEAN,
    ),
    "unknown names": (csv("Pedido No,Fecha,y,x", "A", "B"), CLEAN),
    "a longer sheet": (
        workbook(
            Pedidos=[["Ref", "Fecha", "Latitud", "Longitud"], *SHEET[1:]],
            Shops=[list(SHOP), list(SHOP.values())],
        ),
        CLEAN,
    ),
    "a list in a shop": (json.dumps(SHOP | {"data": OBJECTS}), CLEAN),
    "a zone's letters": (times("placed_at", "2026-05-20 08:00 CDT", "2026-05-20 13:30 CDT"), CLEAN),
    "a code page": (
        csv("H,Größe", "A,ö", "B,ö").replace("\na", "\nä").encode("cp1252"),
        [("ä", *CLEAN[0][1:]), CLEAN[1]],
    ),
    "a bad row": (csv(HEADER, "A", "B", "Total,,,"), CLEAN),
}


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """Gives what the command said, and each stop's order, departure and place."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    write_site(tmp_path / "site.toml", {"d": {"policy": "oldest-first", "vehicles": 3}})

    def replay(content, *flags):
        Path("orders").write_bytes(content if isinstance(content, bytes) else content.encode())
        done = run("replay", "orders", "--site=site.toml", "--trips=trips", "--json", *flags)
        trips = [] if done.code else map(json.loads, Path("trips").read_text().splitlines())
        stops = ((trip, stop) for trip in trips for stop in trip["stops"])
        return done, [
            (s["orders"][0], seconds(t["depart_at"]), s["lat"], s["lon"]) for t, s in stops
        ]

    return replay


def ends_of_questions(replay, content, *flags, depth=3):
    """What every printed answer leads to. None may be refused as a flag, or asked for again."""
    done, stops = replay(content, *flags)
    if done.code == 0:
        return [stops]
    assert done.code == 2 and depth and answers(done.err), (flags, done.err)
    return [
        end
        for more in answers(done.err)
        for end in ends_of_questions(replay, content, *flags, *more, depth=depth - 1)
    ]


@pytest.mark.parametrize("kind", READ_RIGHTLY)
def test_it_is_read_with_no_flag(replay, kind):
    content, wanted = READ_RIGHTLY[kind]
    done, stops = replay(content)
    assert stops == wanted, done.err


@pytest.mark.parametrize("kind", NOTED)
def test_it_gets_a_note_in_every_command_whose_offers_work(replay, kind):
    content, words, wanted = NOTED[kind]
    done, _ = replay(content)
    (note,) = (note for note in json.loads(done.out)["notes"] if words in note)
    for command in (["check"], ["compare", "--policy=oldest-first", "--vehicles=1"]):
        other = run(*command, "orders", "--site=site.toml", "--json")
        assert note in other.err and note in json.loads(other.out)["notes"]
    results = [replay(content, *flags) for flags in choices(note)]
    assert all(done.code == 0 and note not in done.err for done, _ in results)
    assert wanted is None or wanted in [stops for _, stops in results]


@pytest.mark.parametrize("kind", ASKED)
def test_it_gets_a_question_whose_answers_work(replay, kind):
    content, wanted = ASKED[kind]
    assert replay(content)[0].code == 2
    assert wanted in ends_of_questions(replay, content)


def test_a_clean_file_gets_no_note(replay):
    header = "H,status,payment_status,vehicle_type,billing_lat,billing_lon"
    done, stops = replay(csv(header, "A,done,collected,pickup,45.1,7", "B,done,paid,van,45.2,7"))
    assert (done.err, json.loads(done.out)["notes"], stops) == ("", [], CLEAN)


def test_an_order_that_is_only_partly_left_out_gets_a_note(replay):
    done, stops = replay(
        csv("H,status", "A,new", "B,new", "B,cancelled"), "--where=status!=cancelled"
    )
    assert stops == CLEAN and "'b' on line 3: --where leaves out some rows" in done.err


def test_ids_that_start_again_each_day_are_all_orders(replay):
    rows = (f"{n},2026-05-2{day}T13:0{n}Z,45.0{n},7" for day in range(3) for n in (1, 2))
    assert json.loads(replay("\n".join([HEADER, *rows]))[0].out)["delivered"] == 6


def test_days_that_are_laid_on_one_get_a_note_and_a_name_may_hold_an_equals_sign(replay):
    content = times("Day (Mo = 1),time", "3,13:00", "4,18:30")
    (note,) = (
        n
        for n in json.loads(replay(content, "--date=2026-05-20")[0].out)["notes"]
        if "one day" in n
    )
    assert replay(content, "--date=2026-05-20", *choices(note)[0])[1] == CLEAN[:1]
    assert replay(content, "--date=2026-05-20", "--where=Day (Mo = 1)!=3")[1] == CLEAN[1:]


def test_times_with_no_zone_are_the_sites(replay):
    write_site(Path("site.toml"), {"d": {"policy": "oldest-first", "timezone": "Asia/Tokyo"}})
    done, stops = replay(times("placed_at", "2026-05-20 22:00", "2026-05-21 03:30"))
    assert stops == CLEAN and "read as Asia/Tokyo, the site's" in done.err


def test_flags_are_saved_once(replay):
    content = times("When,Shop", '20/05/2026 15:00,"Größe ""1"""', "20/05/2026 20:30,x")
    flags = "--column=placed_at=When", "--timezone=Europe/Rome", '--where=Shop=Größe "1"'
    assert replay(content, *flags, "--save-flags=shop.toml")[1] == CLEAN[:1]
    assert replay(content, "--flags=shop.toml")[1] == CLEAN[:1]
    assert replay(content, "--flags=shop.toml", "--where=Shop=x")[1] == CLEAN
    assert (
        replay(content, f"--flags={Path(__file__).parents[1]}/samples/flags_v1.toml")[1]
        == CLEAN[1:]
    )
    assert "holds something else" in replay(content, "--save-flags=orders")[0].err
    assert "unknown field `depots`" in replay(content, "--flags=site.toml")[0].err


def test_addresses_need_a_geocoder_and_are_looked_up_once(replay):
    header = "id,created_at,Billing Street,Shipping Street,Shipping City"
    content = csv(header, f"a,{AT},x,Via Po 1,Torino", f"b,{LATER},x,Lost 2,Torino")
    assert "it needs a geocoder" in replay(content)[0].err
    with StandIn() as server:
        server.answers["Via Po 1, Torino"] = [Hit(45.01)]
        with Path("site.toml").open("a") as site:
            site.write(server.table())
        for _ in range(2):
            done, stops = replay(content)
            assert stops == [("a", UNIX, 45.01, 7.0)] and json.loads(done.out)["rejected"] == 1
        assert [each["address"] for each in server.asked].count("Via Po 1, Torino") == 1


def test_compare_gives_no_fleet_where_nothing_was_delivered(replay):
    replay(NOTED["all cancelled"][0])
    done = run("compare", "orders", "--site=site.toml", "--json")
    answered = json.loads(done.out)["depots"]["d"]["policies"].values()
    assert [each["fewest_vehicles"] for each in answered] == [None] * 4
    assert "says nothing about the fleet" in run("compare", "orders", "--site=site.toml").out


def test_no_guarantee_is_printed_that_a_cancelled_order_has_broken(replay):
    Path("edges").write_text("from,to,seconds\no,near,50\no,far,9000\n")
    travel = '{ kind = "graph", edges = "edges", root = "o" }'
    depot = f'id = "d"\nvehicles = 1\npolicy = "bundle"\ntravel = {travel}'
    Path("site.toml").write_text(f"[[depots]]\n{depot}\n")
    for node, words in (
        ("far", "guarantee: none for the delivered"),
        ("near", "That is an optimum"),
    ):
        rows = f"a,{UNIX},near,\nb,{UNIX + 3},{node},{UNIX + 9}"
        Path("orders").write_text(f"order_id,placed_at,node,cancelled_at\n{rows}")
        assert words in run("replay", "orders", "--site=site.toml").out
