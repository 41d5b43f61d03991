"""Roads that were read before. The cache only saves time, so any trouble with it is a miss."""

import hashlib
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from dispatcher._inputs.cache import cache_folder
from dispatcher._travel.roads import Roads

CACHE_VERSION = 1  # raise it when the arrays or the meaning of a tag change


class RoadCache:
    """The cached roads of one map and profile. A changed map overwrites its older entry."""

    def __init__(self, map_path: Path, profile: str) -> None:
        with map_path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        self._key = f"{CACHE_VERSION} {version('dispatcher')} {profile} {content}"
        self._name = f"{hashlib.sha256(bytes(map_path)).hexdigest()[:24]}-{profile}.npz"

    def load(self) -> Roads | None:
        # The archive's checksums find damage, which NumPy and zipfile report in many ways.
        with (
            suppress(Exception),
            ((cache_folder() / "maps") / self._name).open("rb") as file,
            np.load(file, allow_pickle=False) as stored,
        ):
            if stored.zip.testzip() is None and stored["key"].item() == self._key:
                return Roads(*(stored[field] for field in Roads._fields))
        return None

    def save(self, roads: Roads) -> None:
        with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home folder
            folder = cache_folder() / "maps"
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                draft = Path(scratch, self._name)
                np.savez(draft, key=self._key, **roads._asdict())
                draft.replace(folder / self._name)
