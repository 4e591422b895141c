"""Input that can be read twice, and output that appears whole or not at all. `-` is a pipe."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

from core.errors import InvalidInputError

PIPE = Path("-")


@contextmanager
def open_input(path: Path) -> Iterator[IO[bytes]]:
    """A seekable file. What cannot be sought is first copied to a temporary one."""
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
def open_output(path: Path, force: bool, *sources: Path | None) -> Iterator[IO[bytes]]:
    """A seekable draft, which reaches `path` only if the block ends without an error."""
    if path == PIPE and sys.stdout.isatty():
        raise InvalidInputError(
            "binary output would garble the terminal; redirect it, or name a file with -o"
        )
    if path.is_dir() and path != PIPE:
        raise InvalidInputError(f"{path} is a folder; name a file")
    if path == PIPE or (path.exists() and not path.is_file()):
        with (
            nullcontext(sys.stdout.buffer) if path == PIPE else path.open("wb") as stream,
            tempfile.TemporaryFile() as spool,
        ):
            yield spool
            spool.seek(0)
            shutil.copyfileobj(spool, stream)
            stream.flush()
        return

    if path.exists():
        if any(_is_same_file(path, source) for source in sources if source):
            raise InvalidInputError(
                f"{path} is also an input, and an input is never replaced; choose another name"
            )
        if not force:
            raise _exists(path)
    target = path.resolve()
    if not target.parent.is_dir():
        raise InvalidInputError(f"the folder {path.parent} does not exist")
    draft = target.with_name(f".nearcode-{secrets.token_hex(6)}.part")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _publish(draft, target, force)
    finally:
        draft.unlink(missing_ok=True)


def _is_same_file(path: Path, source: Path) -> bool:
    return os.path.samestat(path.stat(), os.fstat(0) if source == PIPE else source.stat())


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
