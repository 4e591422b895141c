"""Input that can be read twice, and output that appears whole or not at all. `-` is a pipe."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import IO

from core.errors import InvalidInputError

PIPE = Path("-")


@contextmanager
def open_input(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that can be sought. A pipe is first copied to a temporary file."""
    with nullcontext(sys.stdin.buffer) if path == PIPE else path.open("rb") as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size and not file.tell():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


@contextmanager
def open_output(
    path: Path, force: bool, *sources: Path | None, keeps_times: bool = False
) -> Iterator[IO[bytes]]:
    """Open a seekable draft, which reaches `path` only if the block ends without an error.

    It is no more readable than the first source, or failing that, than the file that it replaces.
    With `keeps_times`, it also gets the first source's times of access and modification.
    """
    inputs = [status for source in sources if source and (status := _regular_file(source, 0))]
    existing = _regular_file(path, 1)
    if existing and any(os.path.samestat(existing, status) for status in inputs):
        raise InvalidInputError(
            f"{path} is also an input, and an input is never replaced; choose another name"
        )
    if path == PIPE and sys.stdout.isatty():
        raise InvalidInputError(
            "binary output would garble the terminal; redirect it, or name a file with -o"
        )
    if path.is_dir() and path != PIPE:
        raise InvalidInputError(f"{path} is a folder; name a file")
    is_stdout = is_standard_output(path)
    if is_stdout or (path.exists() and not existing):
        with (
            nullcontext(sys.stdout.buffer) if is_stdout else path.open("wb") as stream,
            tempfile.TemporaryFile() as spool,
        ):
            yield spool
            spool.seek(0)
            shutil.copyfileobj(spool, stream)
            stream.flush()
        return

    if existing and not force:
        raise _exists(path)
    target = path.resolve()
    if not target.parent.is_dir():
        raise InvalidInputError(f"the folder {path.parent} does not exist")
    draft = target.with_name(f".nearcode-{secrets.token_hex(6)}.part")
    try:
        first = _regular_file(sources[0], 0) if sources and sources[0] else None
        with open(draft, "x+b", opener=partial(_create_like, first or existing)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if keeps_times and first:
            with suppress(OSError):  # Some file systems refuse.
                os.utime(draft, ns=(first.st_atime_ns, first.st_mtime_ns))
        _publish(draft, target, force)
    finally:
        draft.unlink(missing_ok=True)


def is_standard_output(path: Path) -> bool:
    """Return whether the path is standard output, by any name such as /dev/stdout."""
    if path == PIPE:
        return True
    with suppress(OSError):
        status = path.stat()
        is_null = os.path.samestat(status, Path(os.devnull).stat())
        return os.path.samestat(status, os.fstat(1)) and not is_null
    return False


def _regular_file(path: Path, descriptor: int) -> os.stat_result | None:
    """Return the status of a regular file, or else None. A dash stands for `descriptor`."""
    with suppress(OSError):
        status = os.fstat(descriptor) if path == PIPE else path.stat()
        return status if stat.S_ISREG(status.st_mode) else None
    return None


def _create_like(model: os.stat_result | None, name: str, flags: int) -> int:
    descriptor = os.open(name, flags, 0o600 if model else 0o666)
    if model:
        mode = model.st_mode & 0o777
        try:
            os.fchown(descriptor, -1, model.st_gid)
        except OSError:  # Another group gets only what everybody has.
            mode &= ~0o070 | mode << 3 & 0o070
        with suppress(OSError):  # Some file systems have no modes.
            os.fchmod(descriptor, mode)
    return descriptor


def _publish(draft: Path, target: Path, force: bool) -> None:
    if not force:
        try:
            os.link(draft, target)  # Unlike a rename, this fails if the name was taken meanwhile.
        except OSError:  # Or the file system has no links.
            if target.exists():
                raise _exists(target) from None
        else:
            return
    draft.replace(target)


def _exists(path: Path) -> InvalidInputError:
    return InvalidInputError(f"{path} exists; add --force to overwrite it")
