"""Where compiled kernels are kept."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
PORTABLE = Path(__file__).with_name("portable")
"""Kernels for whole classes of processor. They are put there when an image is built."""


def folders() -> list[Path]:
    """Return the folders of the cache. Each is read, and the first writable one is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "nearcode")]
    # Unlike pathlib's, this does not fail for a user with no home.
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [ROOT / "core" / "__pycache__" / "kernels", Path(own, "nearcode")]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
