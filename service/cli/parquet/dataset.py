"""A Parquet file, or a folder of them that is read as one table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import IO, TypeVar
from urllib.parse import unquote

from pyarrow.fs import FileSelector, LocalFileSystem

from core.errors import Caveat, InvalidInputError, NearcodeError
from core.lazy import lazy
from service.cli.parquet.table import Table

Opener = Callable[[str], AbstractContextManager[IO[bytes]]]
"""Opens the file of this name, to read it or to write it."""

_Found = TypeVar("_Found")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Dataset:
    names: Sequence[str]
    """The paths within the folder, in the order in which rows count. One file alone has ""."""
    opener: Opener
    caveats: tuple[Caveat, ...] = ()

    @classmethod
    def of_file(cls, file: IO[bytes]) -> "Dataset":
        return cls([""], lambda _: nullcontext(file))

    @classmethod
    def of_folder(cls, folder: Path, is_parquet: Callable[[IO[bytes]], bool]) -> "Dataset":
        """Take the Parquet files at any depth, in the order of their paths, as pyarrow does."""
        if (folder / "_delta_log").is_dir():
            raise InvalidInputError(
                f"{folder} is a Delta table, whose files also hold rows that were deleted. Export"
                " it as plain Parquet first"
            )
        names, others = list[str](), list[str]()
        for name in _visible_files(folder):
            with (folder / name).open("rb") as file:  # Hive gives its files no suffix.
                is_member = name.lower().endswith((".parquet", ".pq")) or is_parquet(file)
            (names if is_member else others).append(name)
        if not names:
            raise InvalidInputError(f"the folder {folder} holds no Parquet files")
        caveats = (_left_out(others),) if others else ()
        return cls(names, lambda name: (folder / name).open("rb"), caveats)

    @contextmanager
    def table(self, name: str) -> Iterator[Table]:
        """Open one of the files. An error that is raised meanwhile gets the file's name."""
        try:
            with self.opener(name) as file:
                yield Table(file, name)
        except NearcodeError as error:
            raise type(error)(f"{name}: {error}") if name else error from None

    def collect(self, read: Callable[[Table], _Found]) -> list[_Found]:
        """Return what `read` makes of each file. Only one is open at a time."""
        found = []
        for name in self.names:
            with self.table(name) as table:
                found.append(read(table))
        return found

    @lazy
    def starts(self) -> dict[str, int]:
        """The number that each file's first row has in the whole dataset."""
        return dict(zip(self.names, accumulate(self._counts, initial=0), strict=False))

    @property
    def rows(self) -> int:
        return sum(self._counts)

    @lazy
    def _counts(self) -> list[int]:
        return self.collect(lambda table: table.rows)


def partition_values(name: str) -> dict[str, str | None]:
    """Return the columns that Hive keeps in a file's path.

    >>> partition_values("year=2026/city=S%C3%A8te/part-0.parquet")
    {'year': '2026', 'city': 'Sète'}
    """
    pairs = (part.split("=", 1) for part in PurePosixPath(name).parts[:-1] if "=" in part)
    return {unquote(key): None if value == _HIVE_NULL else unquote(value) for key, value in pairs}


def _visible_files(folder: Path) -> list[str]:
    """Names that start with a dot or an underscore are the writer's own, as `_SUCCESS` is."""
    root = folder.absolute()
    found = LocalFileSystem().get_file_info(FileSelector(str(root), recursive=True))
    paths = (Path(each.path).relative_to(root) for each in found if each.is_file)
    return sorted(
        path.as_posix()
        for path in paths
        if not any(part[0] == "." or (part[0] == "_" and "=" not in part) for part in path.parts)
    )


def _left_out(names: list[str]) -> Caveat:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    message = f"files that are not Parquet were left out: {', '.join(names[:3])}{more}"
    return Caveat("files_left_out", message)
