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
    Timeout,
    Url,
    asks_for_vectors,
    with_flags_of,
)


@with_flags_of(FlatOptions)
def compress(
    source: Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The container, or - for standard output. Default: IN.ncz, or for a"
            " column of X.parquet, X.ncz.parquet. A folder gives a folder.",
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
    **fields: str | None,
) -> None:
    """Compress a file. The result is LOSSY: some bits come back flipped.

    That ruins formats such as ZIP or JPEG. A .npy file is read as an array. Of a Parquet file or
    folder, --bytes, --code or --family vector compresses a column of vectors. The source is kept.
    """
    options = FlatOptions.check(fields)
    is_for_vectors = column is not None or asks_for_vectors(options)
    if not output and is_for_vectors and source.suffix.lower() in (".parquet", ".pq"):
        output = source.with_suffix(f".ncz{source.suffix}")
    output = output or (PIPE if source == PIPE else Path(f"{source}.ncz"))
    if url and scheduler:
        raise InvalidInputError("give either --url or --scheduler, not both")
    from service.cli import file_work

    where = file_work.Where(url, timeout, codes_dir, scheduler, workers)
    file_work.compress(
        source, weights, options, where, file_work.Output(output, force, as_json), column
    )


def decompress(
    source: Input,
    # No default: the obvious one is the name of the original, which a lossy copy must not replace.
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The restored file, or - for standard output.")
    ],
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    codes_dir: CodesDir = None,
    force: Force = False,
    as_json: AsJson = False,
    column: Column = None,
    code: ColumnCode = None,
) -> None:
    """Restore a .ncz container or a Parquet file. That gives the lossy copy that was measured."""
    from service.cli import file_work

    where = file_work.Where(url, timeout, codes_dir)
    file_work.decompress(source, where, file_work.Output(output, force, as_json), column, code)


def inspect(source: Input, as_json: AsJson = False) -> None:
    """Check a .ncz container and say what it holds, or a Parquet file's compressed columns."""
    from service.cli import file_work

    file_work.inspect(source, as_json)
