"""The systemd unit and the Caddyfile, as far as they can be run without root's services."""

import configparser
import http.client
import json
import os
import shlex
import shutil
import ssl
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.deploy.stack import DEPLOY
from tests.service.harness import Command, eventually, write_site
from tools.local_brokers import HOST, free_port

UNIT = (DEPLOY / "systemd/dispatcher.service").read_text()
TOKEN = "a-token-for-the-tests"
# So that this Caddy stays on loopback, and leaves the machine's trusted certificates alone.
ONLY_HERE = """{{
    admin off
    default_bind {host}
    auto_https disable_redirects
    local_certs
    skip_install_trust
"""


def moved_to(folder):
    """The unit, with its program and folders where this test has them."""
    text = UNIT.replace("/opt/dispatcher", str(Path(sys.executable).parents[1]))
    return text.replace("/etc/dispatcher", str(folder)).replace("/var/lib", str(folder))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this machine has no systemd")
def test_systemd_accepts_the_unit(tmp_path):
    def complaints(text):
        (unit := tmp_path / "dispatcher.service").write_text(text)
        done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        return [line for line in done.stderr.splitlines() if "dispatcher.service" in line]

    assert complaints(moved_to(tmp_path)) == []
    assert complaints(moved_to(tmp_path).replace("Restart=", "Restard=")) != []


def test_the_units_command_takes_orders_over_https_through_caddy(tmp_path, caddy):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(moved_to(tmp_path))
    _, *arguments = shlex.split(unit["Service"]["ExecStart"])
    write_site(tmp_path / "site.toml", {"d": {"policy": "oldest-first"}})
    port = free_port()
    environment = {
        "DISPATCHER_API_TOKEN": TOKEN,
        "DISPATCHER_CONSOLE_TOKEN": TOKEN[::-1],
        "DISPATCHER_HTTP": f"{HOST}:{free_port()}",
        "DISPATCHER_MQTT_LISTEN": f"{HOST}:{free_port()}",
        "DISPATCHER_DOMAIN": f"localhost:{port}",
        "DISPATCHER_PUBLIC_URL": f"https://localhost:{port}",
        "XDG_DATA_HOME": os.fspath(tmp_path),
        "XDG_CONFIG_HOME": os.fspath(tmp_path),
    }
    shipped = (DEPLOY / "caddy/Caddyfile").read_text()
    (tmp_path / "Caddyfile").write_text(shipped.replace("{\n", ONLY_HERE.format(host=HOST), 1))

    def call(method, path, body=None):
        with suppress(OSError):
            trust = ssl.create_default_context(
                cafile=tmp_path / "caddy/pki/authorities/local/root.crt"
            )
            with closing(http.client.HTTPSConnection("localhost", port, context=trust)) as https:
                https.request(method, path, body, {"Authorization": f"Bearer {TOKEN}"})
                answer = https.getresponse()
                return answer.status, answer.read()
        return 0, b""

    with (
        Command(tmp_path, *arguments, environment=environment) as service,
        Command(tmp_path, "run", environment=environment, program=caddy) as proxy,
    ):
        eventually(lambda: call("GET", "/v1/outcomes")[0] == 200)
        status, body = call("POST", "/v1/orders", '{"order_id": "a", "lat": 45.01, "lon": 7}')
        assert status == 202
        link = json.loads(body)["tracking_url"].removeprefix(f"https://localhost:{port}")
        assert [call("GET", path)[0] for path in (link, "/c/", "/console/")] == [200] * 3
        hidden = ("/", "/metrics", "/readyz", "/_board/site", "/v1/../metrics")
        assert [call("GET", path)[0] for path in hidden] == [404] * len(hidden)
        service.stop()
        assert call("GET", link)[0] == 502
        assert link not in eventually(lambda: '"status":502' in proxy.stderr and proxy.stderr)
