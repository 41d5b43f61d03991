import re

import pytest

from dispatcher._inputs.site import read_site
from tests.cli.running import run
from tests.towns import at, tangle


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_file_loads_and_is_never_overwritten(tmp_path):
    done = run("init")
    assert "Put your depot's lat and lon" in done.out
    assert "dispatcher replay orders.csv --site site.toml" in done.out
    again = run("init", "--id", "other")
    assert (again.code, "exists already" in again.err) == (2, True)
    assert list(read_site(tmp_path / "site.toml")) == ["main"]


def test_flags(tmp_path):
    name = 'Café "{x}" \\ 🍕'
    run("init", "my.toml", "--id", name, "--lat", -4.5, "--lon", 1e-5, "--vehicles", 2)
    depot = read_site(tmp_path / "my.toml")[name]
    assert (depot.travel.depot, depot.settings.vehicles) == ((-4.5, 1e-5), ("v1", "v2"))


def test_the_time_zone(tmp_path):
    run("init", "--timezone", "America/New_York")
    assert read_site(tmp_path / "site.toml")["main"].settings.timezone == "America/New_York"


def test_every_commented_key_works(tmp_path, map_cache):
    run("init", "--lat", at(0, 0).lat, "--lon", at(0, 0).lon)
    site = tmp_path / "site.toml"
    streets = re.sub(r"(?m)^(kind|speed_kmh) = .*", "", site.read_text())
    site.write_text(re.sub(r"(?m)^# (\w+ = |\[\w+\]$)", r"\1", streets))
    (tmp_path / "town.osm.pbf").write_text(tangle(0))
    depot = read_site(site)["main"]
    assert (depot.settings.capacity, depot.travel.fingerprint[:3]) == (4, "osm")
    assert depot.geocoder.kind == "nominatim"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--lat", 4), "go together"),
        (("--lat", 100, "--lon", 4), "--lat: "),
        (("--lat", 4, "--lon", "nan"), "--lon: "),
        (("--id", "a/b"), "--id: "),
        (("--timezone", "rome"), "did you mean 'Europe/Rome'"),
        (("no/such.toml",), "No such file"),
    ],
)
def test_bad_usage_writes_nothing(tmp_path, arguments, message):
    done = run("init", *arguments)
    assert (done.code, message in done.err, list(tmp_path.iterdir())) == (2, True, [])
