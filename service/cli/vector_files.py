"""Opens vectors from whatever holds them: a `.npy` file, or Parquet in a file or a folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from codes.vector.goal import draw_queries
from codes.vector.matrix import Matrix
from core.errors import InvalidInputError
from core.source.flat_array import is_npy, open_npy
from core.vector.row_code import Rows
from service.cli.folders import open_file_or_folder

if TYPE_CHECKING:
    from service.cli.parquet.dataset import Dataset

_PARQUET_MAGIC = b"PAR1"


def is_parquet(file: IO[bytes]) -> bool:
    file.seek(0)
    start = file.read(len(_PARQUET_MAGIC))
    file.seek(0)
    return start == _PARQUET_MAGIC


def dataset_of(parquet: IO[bytes] | Path) -> "Dataset":
    """Return an open Parquet file, or a folder of them, as a dataset. This needs pyarrow."""
    from service.cli.parquet.dataset import Dataset

    if isinstance(parquet, Path):
        return Dataset.of_folder(parquet, is_parquet)
    return Dataset.of_file(parquet)


def refuse_column(column: str | None, code_id: str | None = None) -> None:
    if column is not None:
        raise InvalidInputError("--column is for a Parquet file, and this is none")
    if code_id is not None:
        raise InvalidInputError(
            "--code is for a Parquet file or a .npy of bare rows; a container names its own code"
        )


@contextmanager
def open_matrix(
    path: Path, column: str | None, on_nulls: Callable[[int], object] = lambda _: None
) -> Iterator[Matrix]:
    """Open the rows of a `.npy` file or a Parquet column. `on_nulls` learns how many are null."""
    with open_file_or_folder(path) as opened:
        if isinstance(opened, Path) or is_parquet(opened):
            from service.cli.parquet.vectors import VectorColumn

            with VectorColumn(dataset := dataset_of(opened), column).as_npy() as npy:
                matrix = Matrix(open_npy(npy))
                if nulls := dataset.rows - len(matrix):
                    on_nulls(nulls)
                yield matrix
        elif is_npy(opened):
            refuse_column(column)
            yield Matrix(open_npy(opened))
        else:
            raise InvalidInputError(f"{path} is not a .npy file, nor a Parquet file")


def read_query_sample(path: Path | None, seed: int | None) -> Rows | None:
    """Return the queries that a fit would draw from this file."""
    if not path:
        return None
    try:
        with open_matrix(path, None) as matrix:
            return draw_queries(matrix, seed or 0)
    except InvalidInputError as error:
        raise InvalidInputError(f"--queries: {error}") from None
