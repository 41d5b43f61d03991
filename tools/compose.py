"""Finds Docker Compose, which the tests ask to read the Compose file. It needs no Docker for that.

`python -m tools.compose` fetches conda-forge's build, if there is none and micromamba is here.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tools.broker_programs import FETCH_TIMEOUT_S, cache_folder

MISSING = "Docker Compose 2 or later not found. Install it, or micromamba to fetch it."

_DOCKERS_PLUGINS = ("/usr/libexec/docker", "/usr/local/lib/docker", Path.home() / ".docker")


def find_compose() -> str | None:
    folders = [*os.get_exec_path(), *(f"{each}/cli-plugins" for each in _DOCKERS_PLUGINS)]
    for folder in (*folders, cache_folder() / "compose/bin"):
        if compose := shutil.which("docker-compose", path=folder):
            said = subprocess.run([compose, "version", "--short"], capture_output=True, text=True)
            # Debian 12 ships Compose 1, which cannot read the file.
            if said.returncode == 0 and not said.stdout.startswith("1."):
                return compose
    return None


def main() -> None:
    if not find_compose() and shutil.which("micromamba"):
        prefix = cache_folder() / "compose"
        print(f"Fetching Docker Compose into {prefix}", file=sys.stderr)
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(prefix)]
        package = ["--override-channels", "--channel", "conda-forge", "docker-compose>=2"]
        subprocess.run([*create, *package], timeout=FETCH_TIMEOUT_S)
    if not find_compose():
        sys.exit(MISSING)


if __name__ == "__main__":
    main()
