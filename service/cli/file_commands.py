"""The flags of `nearcode compress`, `decompress` and `inspect`. `file_work` does the rest."""

from pathlib import Path
from typing import Annotated

import typer

from codes.option_fields import FlatOptions
from core.errors import InvalidInputError
from service.cli.files import PIPE
from service.cli.flags import (
    DEFAULT_TIMEOUT,
    AsJson,
    CodesDir,
    Column,
    ColumnCode,
    Force,
    Input,
    QuerySample,
    Timeout,
    Url,
    asks_for_vectors,
    with_flags_of,
)
from service.cli.many_files import for_each_file

_PARQUET_SUFFIXES = (".parquet", ".pq")
More = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[IN]...", help="Further files. Each gets an output of its own."),
]


@with_flags_of(FlatOptions)
def compress(
    source: Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The container, or - for standard output. Default: IN.ncz, or for a"
            " column of X.parquet, X.ncz.parquet. For a folder or several files, a folder.",
        ),
    ] = None,
    weights: Annotated[
        Path | None,
        typer.Option(
            help="The cost of flipping each bit: a .npy array, or a text file of numbers."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, envvar="NEARCODE_WORKERS", help="Encoder threads. Default: one for each CPU."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="Encode on the Dask cluster at this address, such as tcp://HOST:8786."),
    ] = None,
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    codes_dir: CodesDir = None,
    force: Force = False,
    as_json: AsJson = False,
    column: Column = None,
    more: More = None,
    queries: QuerySample = None,
    **fields: str | None,
) -> None:
    """Compress files. The result is LOSSY: some bits come back flipped.

    That ruins formats such as ZIP or JPEG. A .npy file is read as an array, and a PNG, TIFF or PBM
    with two colours as its pixels. Of a Parquet file or folder, --bytes, --code or --family vector
    compresses a column of vectors. The source is kept.
    """
    options = FlatOptions.check(fields)
    is_for_vectors = column is not None or asks_for_vectors(options)
    if url and scheduler:
        raise InvalidInputError("give either --url or --scheduler, not both")
    from service.cli import file_work

    where = file_work.Where(url, timeout, codes_dir, scheduler, workers)

    def container_of(path: Path) -> Path:
        if is_for_vectors and path.suffix.lower() in _PARQUET_SUFFIXES:
            return path.with_suffix(f".ncz{path.suffix}")
        return PIPE if path == PIPE else Path(f"{path}.ncz")

    def work(path: Path, target: Path) -> None:
        result = file_work.Output(target, force, as_json, is_one_of_many=bool(more))
        file_work.compress(path, weights, options, where, result, column, queries)

    for_each_file([source, *(more or ())], output, container_of, work)


def decompress(
    source: Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The restored file, - for standard output, or for several files a folder."
            " Default: IN less .ncz, if no file has that name.",
        ),
    ] = None,
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    codes_dir: CodesDir = None,
    force: Force = False,
    as_json: AsJson = False,
    column: Column = None,
    code: ColumnCode = None,
    more: More = None,
) -> None:
    """Restore .ncz containers or Parquet files. That gives the lossy copy that was measured."""
    from service.cli import file_work

    where = file_work.Where(url, timeout, codes_dir)

    def work(path: Path, target: Path) -> None:
        if not output and target != PIPE and target.exists():
            raise InvalidInputError(
                f"{target} exists. It may be the original, which a lossy copy must not replace"
                " unasked, so name the output with -o"
            )
        result = file_work.Output(target, force, as_json, is_one_of_many=bool(more))
        file_work.decompress(path, where, result, column, code)

    for_each_file([source, *(more or ())], output, _original_of, work)


def _original_of(path: Path) -> Path:
    """Return the name that `compress` made this one from."""
    if path == PIPE:
        return PIPE
    if path.suffix == ".ncz":
        return path.with_suffix("")
    if path.suffix.lower() in _PARQUET_SUFFIXES and path.with_suffix("").suffix == ".ncz":
        return path.with_suffix("").with_suffix(path.suffix)
    raise InvalidInputError(
        f"{path} does not end in .ncz; restore it alone, and give -o a file name"
    )


def inspect(source: Input, as_json: AsJson = False) -> None:
    """Check a .ncz container and say what it holds, or a Parquet file's compressed columns."""
    from service.cli import file_work

    file_work.inspect(source, as_json)
