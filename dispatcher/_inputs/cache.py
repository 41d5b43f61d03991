"""Where what is slow to work out is kept. It may be deleted at any time."""

import os
from pathlib import Path


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dispatcher")
