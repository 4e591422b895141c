"""Adds a file to a folder of codes: whole or not at all, and never in place of another.

Writers take turns by a lock on the folder, so the limits hold for all the processes that share it.
On NFS that lock is local to one host, so nothing but the limits may depend on it.
"""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from core.errors import NearcodeError, TooLargeError
from core.stopping import checkpoint

_DRAFT = ".adding-{}.part"
_ABANDONED_SECONDS = 3600


class NameTakenError(NearcodeError):
    """Another file has the name that a code needs."""


class CannotWriteError(NearcodeError):
    """The disk is full, or the folder may not be written."""


@dataclass(frozen=True)
class Quota:
    """The most code files that a folder may hold, and their greatest size together."""

    codes: int
    bytes: int

    def check(self, sizes: list[int]) -> None:
        remedy = "nearcode never removes a code; its operator can, or can raise the limit"
        if len(sizes) > self.codes:
            raise TooLargeError(
                f"the folder of codes is at its limit of {self.codes} codes (NEARCODE_MAX_CODES)."
                f" {remedy}"
            )
        if sum(sizes) > self.bytes:
            raise TooLargeError(
                f"with this code the folder would hold {sum(sizes)} bytes, over its limit of"
                f" {self.bytes} (NEARCODE_MAX_CODES_BYTES). {remedy}"
            )


def add_file(target: Path, content: bytes, suffixes: list[str], quota: Quota) -> bool:
    """Write the file, and return whether it is new. Files with `suffixes` count for the quota."""
    try:
        with _write_lock(target.parent):
            if os.path.lexists(target):
                _check_same(target, content)
                return False
            others = (each for each in target.parent.iterdir() if each.suffix in suffixes)
            quota.check([len(content), *(each.stat().st_size for each in others if each.exists())])
            _write_whole(target, content)
    except OSError as error:
        raise CannotWriteError(f"the folder of codes cannot be written: {error.strerror}") from None
    return True


def _check_same(target: Path, content: bytes) -> None:
    is_as_long = target.is_file() and target.stat().st_size == len(content)
    if not (is_as_long and target.read_bytes() == content):
        raise NameTakenError(
            f"the folder of codes has a file named {target.name}, which is damaged or holds another"
            " code. nearcode replaces no file, so its operator must rename or remove that one first"
        )


def _write_whole(target: Path, content: bytes) -> None:
    draft = target.with_name(_DRAFT.format(secrets.token_hex(6)))
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _write_lock(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        _lock(descriptor)
        _remove_abandoned_drafts(folder)
        yield
        os.fsync(descriptor)  # A caller who is told of a code may at once store rows under it.
    finally:
        os.close(descriptor)


def _remove_abandoned_drafts(folder: Path) -> None:
    """Remove old drafts. A young one may be another host's, which the lock does not hold back."""
    for draft in folder.glob(_DRAFT.format("*")):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


def _lock(descriptor: int) -> None:
    """Wait for the folder's lock. Where there are no locks, a race can overshoot the quota."""
    with suppress(ImportError, OSError):
        import fcntl  # Not on every system, and only a server that takes codes needs it.

        while True:
            checkpoint()
            with suppress(BlockingIOError):
                return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.01)
