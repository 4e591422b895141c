"""The folder of a user's own codes, which other processes may change at any time.

A refresh is cheap however often it is asked for. It costs a few `stat` calls, the folder is listed
only once a second or when it has changed, and a file is read again only when it has changed or
could not be read.
"""

import logging
import stat
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from codes.catalogue.entry import Entry
from codes.catalogue.index import looks_like_id
from core.errors import InvalidInputError, UnknownCodeError
from core.stopping import checkpoint

log = logging.getLogger("nearcode")
_LISTING_SECONDS = 1.0


class UnreadableCodeError(InvalidInputError):
    """The system could not read a code's file. Unlike damage, this may pass."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's errors in this block into an `UnreadableCodeError` that names the file."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise UnreadableCodeError(f"cannot read the code file {path.name}: {cause}") from None


@dataclass(frozen=True)
class _File:
    """What the last read of a file gave: an entry, or the message of an error."""

    version: tuple[int, ...] | None
    """None if the file could not be read, so that it is tried again."""
    entry: Entry | None = None
    error: str = ""


class CodeFolder:
    """The codes that are in a folder now. Only `stored` is safe to call during a refresh."""

    def __init__(self, path: Path, readers: Mapping[str, Callable[[Path], Entry]]) -> None:
        """`readers` maps the suffix of a file to the function that reads it."""
        if not path.is_dir():
            raise InvalidInputError(f"the folder of codes, {path}, does not exist")
        self.path, self._readers = path, readers
        self.entries: list[Entry] = []
        """In the order of their files' names, so that it does not matter when each came."""
        self.lost: dict[str, Entry] = {}
        """By id, the entries whose files have gone, changed or become unreadable."""
        self._files: dict[Path, _File] = {}
        self._listed_version, self._listed_at = -1, 0.0

    def stored(self, code_id: str) -> Entry | None:
        """Return the code's entry if a file that was found to hold it is still unchanged."""
        for path, file in self._files.items():
            if file.entry and file.entry.id == code_id:
                with suppress(OSError):
                    if _version_of(path) == file.version:
                        return file.entry
        return None

    def refresh(self, code_id: str | None = None) -> None:
        """Read what has changed. A file that held `code_id` or is named for it is never missed."""
        paths = {path for path, file in self._files.items() if not file.version}
        if code_id:
            paths.update(self._named_for(code_id), self._holding(code_id))
        listing = self._listing_if_due()
        if listing:
            paths.update(self._files, listing[1])
        for path in sorted(paths):
            self._read_if_changed(path)
        if listing:
            self._listed_version, self._listed_at = listing[0], time.monotonic()

    def raise_for_bad_file(self, code_id: str) -> None:
        """Raise the error of a file that is, or may be, the reason why this id is not known."""
        for path in self._named_for(code_id):
            if file := self._files.get(path):
                other = f"the code file {path.name} holds another code than its name says"
                raise (InvalidInputError if file.version else UnreadableCodeError)(
                    file.error or other
                )
        for path, file in self._files.items():
            if file.error and not looks_like_id(path.stem):
                raise (UnknownCodeError if file.version else UnreadableCodeError)(
                    f"no code here has the id {code_id}, unless it is this one: {file.error}"
                )
        if code_id in self.lost:
            raise UnknownCodeError(_lost(code_id))

    def _named_for(self, code_id: str) -> list[Path]:
        return [self.path / f"{code_id}{suffix}" for suffix in self._readers]

    def _holding(self, code_id: str) -> list[Path]:
        return [at for at, file in self._files.items() if file.entry and file.entry.id == code_id]

    def _listing_if_due(self) -> tuple[int, list[Path]] | None:
        """Return the folder's version and its code files, unless the last listing is fresh."""
        with suppress(OSError):  # The files that are known are then checked one by one.
            version, age = self.path.stat().st_mtime_ns, time.monotonic() - self._listed_at
            if version != self._listed_version or age > _LISTING_SECONDS:
                return version, [at for at in self.path.iterdir() if at.suffix in self._readers]
        return None

    def _read_if_changed(self, path: Path) -> None:
        checkpoint()
        before = self._files.get(path)
        file = self._read(path, before)
        if file == before:
            return
        if file and file.error:
            log.warning("%s", file.error)
        files = {at: each for at, each in (self._files | {path: file}).items() if each}
        self._files = dict(sorted(files.items()))  # Replaced, since `stored` may be reading it.
        self.entries = [each.entry for each in self._files.values() if each.entry]
        if before and before.entry and not self._holding(before.entry.id):
            self.lost[before.entry.id] = before.entry
            log.warning("%s", _lost(before.entry.id))

    def _read(self, path: Path, before: _File | None) -> _File | None:
        """Return what the file holds now, or None if there is no such file."""
        version = None
        try:
            with reading(path), suppress(FileNotFoundError, NotADirectoryError):
                version = _version_of(path)
            if not version:
                return None
            if before and before.version == version:
                return before
            if not stat.S_ISREG(version[0]):  # Opening a pipe would wait for ever.
                raise InvalidInputError(f"cannot use the code file {path.name}: it is no file")
            return _File(version, self._readers[path.suffix](path))
        except InvalidInputError as error:
            is_passing = isinstance(error, UnreadableCodeError)
            return _File(None if is_passing else version, error=str(error))


def _version_of(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_mode, status.st_ino, status.st_size, status.st_ctime_ns


def _lost(code_id: str) -> str:
    return (
        f"the folder of codes has lost the file of {code_id}, so that code encodes nothing until"
        " its file is put back"
    )
