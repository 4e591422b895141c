"""Compresses, restores and inspects a column of a Parquet file.

The column is compressed as any matrix is, into a container. That gives it the same choice of code,
the same warnings, and the same places to run. The container's rows then go into the new file.
"""

import os
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import IO, Any

from rich.progress import Progress

from codes.operations.decompress import CodeLookup, coded_rows
from codes.validation import without_none
from core.container import read_frames
from core.errors import Caveat, InvalidInputError
from service.cli.parquet import coded, floats
from service.cli.parquet.table import Table
from service.cli.report import describe_container

Compress = Callable[[IO[bytes], IO[bytes]], Sequence[Caveat]]
"""From a `.npy` file to a container."""
Result = tuple[dict[str, Any], Sequence[Caveat]]


def compress(
    file: IO[bytes],
    column: str | None,
    to_container: Compress,
    lookup: CodeLookup,
    output: IO[bytes],
) -> Result:
    table = Table(file)
    name = floats.choose_vectors(table, column)
    with tempfile.TemporaryFile() as container:
        with floats.as_npy(table, name) as npy:
            caveats = to_container(npy, container)
        distortion = describe_container(container)["distortion"]
        segments = coded_rows(read_frames(container), lookup)
        code, first = next(segments)
        pieces = chain([first], (piece for _, piece in segments))
        lost = coded.write_compressed(table, name, code, pieces, distortion, output)
    return describe(output, [name]) | {"code_bytes": len(code.file)}, [*caveats, *lost]


def decompress(
    file: IO[bytes],
    column: str | None,
    code_id: str | None,
    lookup: CodeLookup,
    output: IO[bytes],
    bar: Progress,
) -> Result:
    """With no column named, all that are compressed."""
    table = Table(file)
    known = list(coded.compressed_columns(table))
    names = known if known and column is None and code_id is None else [column]
    columns = [coded.open_column(table, name, code_id, lookup) for name in names]
    task = bar.add_task("Restoring", total=table.rows * len(columns))
    caveats = coded.write_restored(columns, output, partial(bar.advance, task))
    report = {
        "rows": table.rows,
        "bytes": output.seek(0, os.SEEK_END),
        "columns": [each.name for each in columns],
        "codes": [each.code.id for each in columns],
    }
    return report, caveats


def describe(file: IO[bytes], names: list[str] | None = None) -> dict[str, Any]:
    """From the metadata alone."""
    table = Table(file)
    if not (records := coded.compressed_columns(table)):
        raise InvalidInputError("this Parquet file's metadata names no compressed column")
    chosen = [records[name] for name in names or records]
    report = {
        "family": "vector",
        "rows": table.rows,
        "bytes": file.seek(0, os.SEEK_END),
        "columns": names or list(records),
        "codes": [each.code for each in chosen],
        "distortion": chosen[0].distortion if len(chosen) == 1 else None,
    }
    return without_none(report)
