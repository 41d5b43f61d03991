"""The files in deploy/, and the servers that can run them without a container."""

import json
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.service.harness import DEADLINE_S
from tools.local_brokers import HOST, Broker, Mosquitto

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DEMO = DEPLOY / "demo"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


SERVICES = read_yaml(ROOT / "docker-compose.yml")["services"]
[RULE_GROUP] = read_yaml(DEPLOY / "prometheus/alerts.yml")["groups"]
DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))
}
PANELS = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def command_of(service):
    """Its arguments in the Compose file, with the mounted folder's real path."""
    return [word.replace("/site/", f"{DEMO}/") for word in SERVICES[service]["command"]]


class DeployedMosquitto(Mosquitto):
    def _prepare(self):
        command = super()._prepare()
        config = Path(command[-1])
        user = [line for line in config.read_text().splitlines() if line.startswith("user ")]
        text = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
        text = text.replace("/mosquitto/data", str(self.directory))
        text = text.replace("listener 1883", f"listener {self.port} {HOST}")
        config.write_text("\n".join([*user, text]))
        return command


class Prometheus(Broker):
    _READY = "Server is ready to receive web requests"

    def __init__(self, directory, replica_ports, rules=None, interval="1s"):
        """`rules` is a file to use in place of the deployed ones."""
        super().__init__(directory, None)
        self._rules, self._interval = rules, interval
        self._targets = [f"{HOST}:{port}" for port in replica_ports]
        self._began_s = time.time()

    def _prepare(self):
        config = read_yaml(DEPLOY / "prometheus/prometheus.yml")
        config["global"] |= dict.fromkeys(
            ("scrape_interval", "evaluation_interval"), self._interval
        )
        deployed = [DEPLOY / "prometheus" / name for name in config["rule_files"]]
        config["rule_files"] = [str(path) for path in ([self._rules] if self._rules else deployed)]
        [job] = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": self._targets}]
        (self.directory / "prometheus.yml").write_text(yaml.safe_dump(config))
        return [
            "prometheus",
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={self.address}",
        ]

    def ask(self, route, **parameters):
        with closing(HTTPConnection(HOST, self.port, timeout=DEADLINE_S)) as connection:
            connection.request("GET", f"/api/v1/{route}?{urlencode(parameters)}")
            answer = json.load(connection.getresponse())
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def now(self, query):
        return [float(series["value"][1]) for series in self.ask("query", query=query)["result"]]

    def so_far(self, query):
        """Every point of every series, but for NaN, which Grafana draws as a gap."""
        found = self.ask("query_range", query=query, start=self._began_s, end=time.time(), step=0.5)
        points = [value for series in found["result"] for _, value in series["values"]]
        return [float(value) for value in points if value != "NaN"]
