"""Opens vectors from either kind of file that holds them: `.npy` or Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from codes.vector.matrix import Matrix
from core.errors import InvalidInputError
from core.source.flat_array import is_npy, open_npy
from service.cli.files import open_input

_PARQUET_MAGIC = b"PAR1"


def is_parquet(file: IO[bytes]) -> bool:
    file.seek(0)
    start = file.read(len(_PARQUET_MAGIC))
    file.seek(0)
    return start == _PARQUET_MAGIC


def refuse_column(column: str | None, code_id: str | None = None) -> None:
    if (column, code_id) != (None, None):
        flag = "--code" if column is None else "--column"
        raise InvalidInputError(f"{flag} is for a Parquet file, and this is none")


@contextmanager
def open_matrix(path: Path, column: str | None) -> Iterator[Matrix]:
    """Of a Parquet file, the rows that are not null."""
    with open_input(path) as file:
        if is_parquet(file):
            from service.cli.parquet import floats
            from service.cli.parquet.table import Table

            table = Table(file)
            with floats.as_npy(table, floats.choose_vectors(table, column)) as npy:
                yield Matrix(open_npy(npy))
        elif is_npy(file):
            refuse_column(column)
            yield Matrix(open_npy(file))
        else:
            raise InvalidInputError(f"{path} is not a .npy file, nor a Parquet file")
