import gzip
import io
import json

import pytest

from tests.cli.running import run

SITE = """
[[depots]]
id = "centro"
lat = 35.7
lon = 139.7
vehicles = 2
policy = "oldest-first"
travel = {kind = "haversine", speed_kmh = 18}
"""
EXPORT = """Shop;Day;Rang;Shop lat;Door lat;Door lng
pie;01/02/2026;12:00;35,7;35,71;139,7
pie;01/02/2026;12:05;35,7;139,7;35,71
pie;01/02/2026;12:10;35,7;0;0
pie;01/02/2026;NaN;35,7;35,71;139,7
tea;01/02/2026;12:00;35,8;35,81;139,7
"""
FLAGS = [
    "--site=site.toml",
    "--column=placed_at=Day+Rang",
    "--column=lat=door_lat",
    "--number-orders",
    "--where=Shop=pie",
    "--day-order=DMY",
    "--timezone=Asia/Tokyo",
    "--skip-bad-rows=bad.csv",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "export.csv").write_text(EXPORT)


def test_a_site_alone():
    done = run("check", "--site=site.toml")
    assert done.code == 0
    for fact in ("Depot centro", "35.7, 139.7", "haversine", "oldest-first has no bound"):
        assert fact in done.out


def test_what_was_understood():
    report = json.loads(run("check", "export.csv", "--json", *FLAGS).out)
    assert report["columns"] == {
        "placed_at": ["Day", "Rang"],
        "lat": ["Door lat"],
        "lon": ["Door lng"],
    }
    assert (report["format"], report["timezone"]) == ("CSV with semicolons", "Asia/Tokyo")
    assert report["first_placed_at"] == "2026-02-01T03:00:00.000Z"
    assert (report["depots"]["centro"]["orders"], report["unselected_rows"]) == (3, 1)
    assert [each["line"] for each in report["rejections"]] == [3, 4]
    text = run("check", "export.csv", *FLAGS).out
    assert "from 'Day' + 'Rang'" in text
    assert "line 3: order '2': the location 139.7,35.71 seems to have lat and lon swapped" in text


@pytest.mark.parametrize("command", [["check"], ["replay"], ["compare", "--policy=oldest-first"]])
def test_commands_share_the_reader_and_take_standard_input(monkeypatch, command):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(EXPORT.encode()))))
    done = run(*command, "-", "--json", *FLAGS)
    result = json.loads(done.out)
    assert (result["orders"], result["rejected"], result["bad_rows"]) == (3, 2, 1)
    assert "bad rows skipped: 1; see bad.csv" in done.err


@pytest.mark.parametrize(
    ("command", "flag", "message"),
    [
        ("feed", "--where=Shop=pie", "--day-order"),
        ("check", "--timezone=Europe/Roma", "did you mean 'Europe/Rome'?"),
        ("check", "--column=latt=x", "did you mean 'lat'"),
        ("check", "--where=Shop", "is not NAME=VALUE"),
        ("check", "--encoding=hex", "--encoding: 'hex' is unknown"),
        ("demo", "--date=tomorrow", "is not a date"),
    ],
)
def test_bad_flags(command, flag, message):
    done = run(command, "export.csv", "--site=site.toml", flag)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
