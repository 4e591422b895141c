"""The folder of a user's own codes, to which other processes may add at any time.

A look is cheap however often it is asked for. It costs a few `stat` calls, the folder is listed
only once a second or when it has changed, and a file is read again only when it has changed.
"""

import logging
import stat
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from codes.catalogue.entry import Entry
from codes.catalogue.index import looks_like_id
from core.errors import InvalidInputError, UnknownCodeError
from core.stopping import checkpoint

log = logging.getLogger("nearcode")
_LISTING_SECONDS = 1.0


@dataclass(frozen=True)
class _Reading:
    version: tuple[int, ...]
    """Of the file, as far as `stat` tells."""
    fault: str | None


class CodeFolder:
    """Not safe for threads. A code that was once read is kept, whatever becomes of its file."""

    def __init__(self, path: Path, readers: Mapping[str, Callable[[Path], Entry]]) -> None:
        """`readers` are by the suffix of a file."""
        if not path.is_dir():
            raise InvalidInputError(f"the folder of codes, {path}, does not exist")
        self.path, self._readers = path, readers
        self._readings: dict[Path, _Reading] = {}
        self._entries: dict[tuple[Path, str], Entry] = {}
        self._listed_version, self._listed_at = -1, 0.0

    @property
    def entries(self) -> list[Entry]:
        """In the order of their files' names, so that it does not matter when each came."""
        return [self._entries[key] for key in sorted(self._entries)]

    @property
    def count(self) -> int:
        """Of the entries. It only grows."""
        return len(self._entries)

    def holds(self, code_id: str) -> bool:
        """Whether, at the last look, a sound file had this code."""
        return any(
            found_id == code_id and path in self._readings and not self._readings[path].fault
            for path, found_id in self._entries
        )

    def look(self, code_id: str | None = None) -> None:
        """Read what is new. The file that is named for `code_id` is never overlooked."""
        with suppress(OSError):  # The codes that are known outlive a lost mount.
            version, now = self.path.stat().st_mtime_ns, time.monotonic()
            if version != self._listed_version or now > self._listed_at + _LISTING_SECONDS:
                paths = {path for path in self.path.iterdir() if path.suffix in self._readers}
                for gone in self._readings.keys() - paths:
                    del self._readings[gone]
                for path in sorted(paths):
                    self._read_if_changed(path)
                self._listed_version, self._listed_at = version, time.monotonic()
        for path in self._named_for(code_id) if code_id else ():
            self._read_if_changed(path)

    def blame_a_file(self, code_id: str) -> None:
        """For an id that is not known: raises if a bad file is the cause, or may be."""
        for path in self._named_for(code_id):
            if path in self._readings:
                other = f"the code file {path.name} holds another code than its name says"
                raise InvalidInputError(self._readings[path].fault or other)
        for path, reading in self._readings.items():
            if reading.fault and not looks_like_id(path.stem):
                raise UnknownCodeError(
                    f"no code here has the id {code_id}, unless it is this one: {reading.fault}"
                )

    def _named_for(self, code_id: str) -> list[Path]:
        return [self.path / f"{code_id}{suffix}" for suffix in self._readers]

    def _read_if_changed(self, path: Path) -> None:
        checkpoint()
        try:
            status = path.stat()
        except OSError:
            return
        version, fault = (status.st_ino, status.st_size, status.st_ctime_ns), None
        if path in self._readings and self._readings[path].version == version:
            return
        try:
            if not stat.S_ISREG(status.st_mode):  # Opening a pipe would wait for ever.
                raise InvalidInputError(f"cannot use the code file {path.name}: it is no file")
            entry = self._readers[path.suffix](path)
            self._entries[path, entry.id] = entry
        except InvalidInputError as error:
            log.warning("%s", fault := str(error))
        self._readings[path] = _Reading(version, fault)
