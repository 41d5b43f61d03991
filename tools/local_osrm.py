"""A real OSRM server as a child process, on a loopback port.

Its programs come from OSRM's own wheel. That needs a newer Python to be installed, but the programs
need none, so it is only unpacked.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.broker_programs import BrokerError, cache_folder
from tools.local_brokers import HOST, Broker

OSRM_VERSION = "26.10.0"


def fetch_osrm() -> Path:
    folder = cache_folder() / f"osrm-{OSRM_VERSION}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (folder.parent / "osrm.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            with tempfile.TemporaryDirectory(dir=folder.parent) as work:
                wheel = ("--only-binary=:all:", "--python-version=3.12", "--no-deps")
                _run(
                    sys.executable,
                    "-m",
                    "pip",
                    "download",
                    *wheel,
                    "-d",
                    work,
                    f"osrm-bindings=={OSRM_VERSION}",
                )
                with zipfile.ZipFile(next(Path(work).glob("*.whl"))) as packed:
                    packed.extractall(work)
                for program in Path(work, "osrm", "bin").iterdir():
                    program.chmod(0o755)
                Path(work, "osrm").rename(folder)
    return folder


class Osrm(Broker):
    _READY = "running and waiting for requests"

    def __init__(self, directory: Path, map_file: Path, *flags: str) -> None:
        super().__init__(directory, None)
        self._map_file, self._flags, self.url = map_file, flags, f"http://{self.address}"

    def _prepare(self) -> list[str]:
        home, data = fetch_osrm(), self.directory / "map.osrm"
        if not data.with_suffix(".osrm.hsgr").exists():
            copy = self.directory / f"map{''.join(self._map_file.suffixes)}"
            shutil.copyfile(self._map_file, copy)
            _run(home / "bin/osrm-extract", "-t1", "-p", home / "share/profiles/car.lua", copy)
            _run(home / "bin/osrm-contract", "-t1", data)
        address = f"--ip={HOST}", f"--port={self.port}"
        return [os.fspath(home / "bin/osrm-routed"), *address, *self._flags, os.fspath(data)]


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
