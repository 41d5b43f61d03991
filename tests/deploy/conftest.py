import pytest

from tests.conftest import _require
from tests.deploy.stack import DeployedMosquitto
from tools.broker_programs import missing_for_mosquitto, not_on_path


@pytest.fixture(scope="session")
def prometheus_installed():
    _require(not_on_path("prometheus", "promtool"))


@pytest.fixture
def caddy():
    _require(not_on_path("caddy"))
    return ["caddy"]


@pytest.fixture(scope="module")
def mosquitto(tmp_path_factory):
    """One for each module, as they all use the demo's depots."""
    _require(missing_for_mosquitto())
    with DeployedMosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker
