"""Real Apache Kafka and Mosquitto as child processes, on loopback ports.

Each is a context manager. After `stop` or `kill`, `start` brings it back on the same port and data.
"""

import base64
import json
import os
import random
import signal
import socket
import subprocess
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar, Self

from tools.broker_programs import (
    BrokerError,
    MissingProgramsError,
    fetch_kafka,
    find_java,
    find_mosquitto,
    missing_for_kafka,
)

HOST = "127.0.0.1"
START_TIMEOUT_S = 120
STOP_TIMEOUT_S = 20

# Below the range that systems give to outgoing connections, so that none of those takes the port
# while its broker is down.
_PORTS = range(20_000, 32_000)
_ports_given: set[int] = set()


def free_port() -> int:
    for port in random.SystemRandom().sample(_PORTS, 200):
        if port not in _ports_given and is_free(port):
            _ports_given.add(port)
            return port
    raise BrokerError("found no free port")


def is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


class Broker(ABC):
    # Read from the log: an open port could be another program's, and Kafka's opens too early.
    _READY: ClassVar[str]

    def __init__(self, directory: str | Path, port: int | None) -> None:
        self._name = type(self).__name__
        self._process: subprocess.Popen[bytes] | None = None
        self.directory = Path(directory).absolute()
        self.port = port or free_port()
        self.address = f"{HOST}:{self.port}"
        self.log_path = self.directory / f"{self._name.lower()}.log"

    @abstractmethod
    def _prepare(self) -> list[str]:
        """Write the configuration and return the command that runs the broker."""

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Return once the broker serves clients; at once if it is already running."""
        if self.running:
            return
        self.directory.mkdir(parents=True, exist_ok=True)
        command = self._prepare()
        with self.log_path.open("ab") as log:
            log_offset = log.tell()
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.directory
            )
        try:
            self._wait_until_ready(log_offset)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down cleanly."""
        if self._process is None:
            return
        self._process.terminate()
        try:
            self._process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        """Crash: the broker gets no chance to flush or to say goodbye."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def freeze(self) -> None:
        """Hang: its ports stay open, and nothing answers."""
        assert self._process is not None
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        assert self._process is not None
        self._process.send_signal(signal.SIGCONT)

    def failure(self, what: str) -> BrokerError:
        tail = "\n".join(self._read_log().splitlines()[-40:])
        return BrokerError(f"{self._name} on {self.address} {what}. {self.log_path} ends:\n{tail}")

    def _read_log(self, offset: int = 0) -> str:
        with self.log_path.open("rb") as log:
            log.seek(offset)
            return log.read().decode(errors="replace")

    def _wait_until_ready(self, log_offset: int) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while self._READY not in self._read_log(log_offset):
            if not self.running:
                raise self.failure("exited while starting")
            if time.monotonic() > deadline:
                raise self.failure(f"did not start within {START_TIMEOUT_S} s")
            time.sleep(0.05)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.stop()


_JVM_FLAGS = (
    "-Xms128m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # The optimising compiler would compete with the tests for cores.
    "-XX:-UsePerfData",
    "-Djava.awt.headless=true",
    "-Djava.net.preferIPv4Stack=true",
)

# To standard output, so that the log file holds the JVM's own complaints too, in order.
_LOG4J = """\
appender.out.type=Console
appender.out.name=out
appender.out.layout.type=PatternLayout
appender.out.layout.pattern=%d %p %m (%c{1})%n
rootLogger.level=INFO
rootLogger.appenderRef.out.ref=out
"""


class Kafka(Broker):
    """One KRaft node.

    `properties` replace the defaults, except that `listeners` and `advertised.listeners` add to
    the plain listener: `{"listeners": f"SSL://127.0.0.1:{free_port()}", ...}`. None leaves a
    setting to Kafka.
    """

    _READY = "Kafka Server started"

    def __init__(
        self,
        directory: str | Path,
        properties: Mapping[str, object] | None = None,
        *,
        port: int | None = None,
    ) -> None:
        super().__init__(directory, port)
        self.properties = dict(properties or {})
        self.controller_address = f"{HOST}:{free_port()}"
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self._data = self.directory / "kafka-data"

    def _configuration(self) -> str:
        protocols = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
        settings: dict[str, object] = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "log.dirs": self._data,
            "controller.quorum.voters": f"1@{self.controller_address}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{self.controller_address}",
            "advertised.listeners": f"PLAINTEXT://{self.address}",
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in protocols)]
            ),
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            # The defaults ask for three nodes, and for 50 partitions that are slow to create.
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 2,
            # After a crash, the node cannot register again until its old lease runs out.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
        }
        for key, value in self.properties.items():
            adds = key in ("listeners", "advertised.listeners")
            settings[key] = f"{settings[key]},{value}" if adds else value
        return "".join(f"{key}={value}\n" for key, value in settings.items() if value is not None)

    def last_election(self) -> tuple[int, int]:
        """The number of the last election of a controller that it knows, and the winner's id."""
        state = json.loads((self._data / "__cluster_metadata-0" / "quorum-state").read_text())
        return state["leaderEpoch"], state["leaderId"]

    def _prepare(self) -> list[str]:
        java = find_java()
        if java is None:
            raise MissingProgramsError(missing_for_kafka())
        config = self.directory / "kafka.properties"
        config.write_text(self._configuration())
        log4j = self.directory / "log4j2.properties"
        log4j.write_text(_LOG4J)
        jvm = [java, *_JVM_FLAGS, f"-Dlog4j2.configurationFile={log4j}"]
        jvm += ["-cp", str(fetch_kafka() / "*")]
        if not (self._data / "meta.properties").exists():
            self._format(jvm, config)
        return [*jvm, "kafka.Kafka", str(config)]

    def _format(self, jvm: list[str], config: Path) -> None:
        arguments = ["format", f"--cluster-id={self.cluster_id}", f"--config={config}"]
        with self.log_path.open("ab") as log:
            result = subprocess.run(
                [*jvm, "kafka.tools.StorageTool", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=START_TIMEOUT_S,
            )
        if result.returncode != 0:
            raise self.failure("could not format its storage")


_REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
    # A failover must take as long as it does on a cluster that nobody has tuned.
    "broker.heartbeat.interval.ms": None,
    "broker.session.timeout.ms": None,
}


class KafkaTrio:
    """Three KRaft nodes, each a broker and a controller, that keep three replicas of everything."""

    def __init__(
        self, directory: str | Path, properties: Mapping[str, object] | None = None
    ) -> None:
        self.nodes = {number: Kafka(Path(directory) / f"node{number}") for number in (1, 2, 3)}
        self.address = ",".join(node.address for node in self.nodes.values())
        voters = ",".join(f"{n}@{node.controller_address}" for n, node in self.nodes.items())
        for number, node in self.nodes.items():
            node.cluster_id = self.nodes[1].cluster_id
            own = {"node.id": number, "controller.quorum.voters": voters}
            node.properties = {**_REPLICATED, **own, **(properties or {})}

    def controller(self) -> int:
        """Read from the nodes' files: a client is told a node at random."""
        return max(node.last_election() for node in self.nodes.values())[1]

    def start(self) -> None:
        """All at once, as none is ready before a majority has met."""
        try:
            with ThreadPoolExecutor(len(self.nodes)) as threads:
                list(threads.map(Kafka.start, self.nodes.values()))
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        for node in self.nodes.values():
            node.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.kill()  # the last node would wait in vain for a controller to let it go


class Mosquitto(Broker):
    """Open to anonymous clients. `lines` go at the end of its configuration file."""

    _READY = " running\n"

    def __init__(
        self, directory: str | Path, lines: Sequence[str] | None = None, *, port: int | None = None
    ) -> None:
        super().__init__(directory, port)
        self.lines = list(lines or ())

    def _prepare(self) -> list[str]:
        mosquitto = find_mosquitto()
        if mosquitto is None:
            raise MissingProgramsError(["mosquitto"])
        lines = [
            # Started by root, it would turn into a user who cannot open the directory.
            *(["user root"] if os.geteuid() == 0 else []),
            "log_dest stderr",
            "persistence true",
            f"persistence_location {self.directory}/",
            "set_tcp_nodelay true",  # Otherwise small QoS 1 batches wait on delayed ACKs.
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
            *self.lines,
        ]
        config = self.directory / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        return [mosquitto, "-c", str(config)]
