"""The output of a command whose input is a file or a folder. It appears only once it is whole."""

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from core.errors import InvalidInputError
from service.cli.files import PIPE, open_input, open_output

Create = Callable[[str], AbstractContextManager[IO[bytes]]]
"""Opens the output for the input's file at this path within the folder, or at "" for a file."""


def is_folder(path: Path) -> bool:
    return path != PIPE and path.is_dir()


def open_file_or_folder(path: Path) -> AbstractContextManager[IO[bytes] | Path]:
    """Open a file. A folder stays its path."""
    return nullcontext(path) if is_folder(path) else open_input(path)


@contextmanager
def open_outputs(path: Path, force: bool, source: Path, *others: Path | None) -> Iterator[Create]:
    """Make one file for a file, or for a folder a folder with the same names in it."""
    if not is_folder(source):
        with open_output(path, force, source, *others, keeps_times=True) as file:
            yield lambda _: nullcontext(file)
        return
    _check_output_folder(path, force, source)
    target = path.resolve()
    draft = (
        target if target.exists() else target.parent
    ) / f".nearcode-{secrets.token_hex(6)}.part"

    def create(name: str) -> AbstractContextManager[IO[bytes]]:
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        return open_output(draft / name, False, source / name, keeps_times=True)

    try:
        draft.mkdir(source.stat().st_mode & 0o777 | 0o700)
        yield create
        if target.exists():  # It may be a mount point, which no rename can replace.
            for name in _files_in(draft):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).replace(target / name)
        else:
            draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _check_output_folder(path: Path, force: bool, source: Path) -> None:
    """Nothing is ever deleted from a folder, so it must hold no file that would be left over."""
    target, origin = path.resolve(), source.resolve()
    if path == PIPE or (target.exists() and not target.is_dir()):
        raise InvalidInputError(f"{source} is a folder, so -o must name a folder too")
    if target.is_relative_to(origin) or origin.is_relative_to(target):
        raise InvalidInputError(f"{path} and {source} lie one in the other; choose another name")
    if not target.parent.is_dir():
        raise InvalidInputError(f"the folder {path.parent} does not exist")
    held = _files_in(target)
    if strays := [name for name in held if _describes_data(name) or not (origin / name).exists()]:
        raise InvalidInputError(
            f"{path} holds {strays[0]}, which would mix with the result; choose an empty folder"
        )
    if held and not force:
        raise InvalidInputError(f"{path} exists; add --force to overwrite its files")


def _describes_data(name: Path) -> bool:
    """Tell Hadoop's checksums and summaries, which would be wrong for the new files."""
    return name.suffix == ".crc" or name.name in ("_metadata", "_common_metadata")


def _files_in(folder: Path) -> list[Path]:
    return sorted(each.relative_to(folder) for each in folder.rglob("*") if each.is_file())
