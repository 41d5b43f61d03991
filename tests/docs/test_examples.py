"""The manual's examples, as they are written. Those that need brokers are in test_live.py."""

import os
import re

import pytest

from dispatcher._codec import messages
from dispatcher._core.model import Point
from dispatcher._inputs.site import read_site
from dispatcher._replay.result import replay_depot
from tests.cli.running import run
from tests.depots import order, spec
from tests.docs.pages import (
    GUIDES,
    PAGES,
    ROOT,
    blocks,
    commands,
    dispatcher_commands,
    write_examples,
)
from tests.towns import at, osm_xml, way
from tools.streams import as_recorded

OFFLINE = ["board.md", "orders.md"]
# security.md is run in tests/security.
LIVE = ["recording.md", "security.md", *GUIDES]
EXPORT = """Order ID,Restaurant,Day,Time,Customer_lat,Customer_lng,Venue_lat,Venue_lng
1,Centro,06/03/2026,12:52,45.012,7.004,45,7
2,Norte,06/03/2026,12:53,46.012,7.004,46,7
3,Centro,06/03/2026,NaN,45.012,7.004,45,7
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_examples(tmp_path)
    (tmp_path / "export.csv").write_text(EXPORT)
    return tmp_path


def test_no_example_is_left_out():
    assert {page for page in PAGES if "\ndispatcher " in PAGES[page]} - {"../README.md"} == {
        *OFFLINE,
        *LIVE,
    }
    for program in {words[0] for page in PAGES.keys() - GUIDES for words in commands(page)}:
        # No Docker engine is to be had in the tests: tests/deploy checks its files.
        others = ("dispatcher", "docker", "curl")
        assert program in others or os.access(ROOT / program, os.X_OK)


@pytest.mark.parametrize("page", OFFLINE)
def test_commands(folder, page):
    for arguments in dispatcher_commands(page):
        done = run(*arguments)
        assert done.code == 0, done.err
        assert "centro" in done.out
        for flag in {"--report", "--skip-bad-rows"} & set(arguments):
            assert (folder / arguments[arguments.index(flag) + 1]).stat().st_size


def test_messages(folder):
    event, trip, state = (block.encode() for block in blocks("messages.md", "json"))
    assert messages.parse_event(event, read_site(folder / "site.toml"))[0] == "centro"
    reported = messages.ReportReader("v2").read(state).event
    assert messages.parse_trip(trip).orders == [*reported.delivered, *reported.failed]


@pytest.mark.usefixtures("map_cache")
def test_streets(folder):
    home = at(0, 0)
    depot = f'[[depots]]\nid = "d"\nvehicles = 1\nlat = {home.lat}\nlon = {home.lon}\n'
    (folder / "site.toml").write_text(depot + blocks("streets.md", "toml")[0])
    (folder / "town.osm.pbf").write_text(osm_xml([way((0, 0), (1600, 0))]))
    travel = read_site(folder / "site.toml")["d"].travel
    assert travel.time_ms(home, Point(*at(1600, 0))) == pytest.approx(360_000, rel=0.001)


def test_the_worked_bundle():
    (diagram,) = blocks("algorithm.md", "text")
    orders = [
        order(f"{place}{interval}", 100 * int(interval) - 50, place)
        for interval, places in re.findall(r"\|  (\d): ([a-d, ]+)", diagram)
        for place in re.findall("[a-d]", places)
    ]
    trips = replay_depot(spec("bundle", flow_bound_ms=100_000), as_recorded(orders)).trips
    for trip in trips:
        assert f"bundle {trip.bundle}: {', '.join(sorted(o[0] for o in trip.orders))}" in diagram
    assert [(trip.depart_ms, trip.return_ms) for trip in trips] == [
        (300_000, 360_000),
        (500_000, 560_000),
    ]
