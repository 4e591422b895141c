"""Compresses, restores and describes the columns of a dataset.

A column is compressed as any matrix is, into a container. That gives it the same choice of code,
the same warnings, and the same places to run. The container's rows then go into the new files.
"""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from codes.operations.decompress import CodeLookup
from codes.operations.rows import decode_rows
from codes.operations.search import rows_in_container
from codes.validation import without_none
from core.container import read_frames
from core.container.summary import summarise
from core.errors import Caveat, DamagedDataError, InvalidInputError
from core.jobs import Runner
from core.source.flat_array import FlatArray, open_npy
from core.vector.row_code import Coded, RowCode
from service.cli.parquet import vectors
from service.cli.parquet.code_columns import code_fields, code_values, named_codes
from service.cli.parquet.coded import CompressedColumn, compressed_columns, compressed_names
from service.cli.parquet.dataset import Dataset, Opener
from service.cli.parquet.foreign_schemas import with_true_schemas
from service.cli.parquet.record import Record, with_records
from service.cli.parquet.rewriting import rewrite
from service.cli.parquet.table import Column, Table, is_present, with_nulls_of

Compress = Callable[[IO[bytes], IO[bytes]], Sequence[Caveat]]
"""Reads a `.npy` file and writes a container."""
Result = tuple[dict[str, Any], list[Caveat]]
"""A report and its warnings."""


def compress_column(
    dataset: Dataset,
    name: str | None,
    to_container: Compress,
    lookup: CodeLookup,
    create: Opener,
) -> Result:
    """Write each file anew with this column compressed, all by one code."""
    column = vectors.VectorColumn(dataset, name)
    dataset.collect(lambda table: _refuse_taken_names(table, column.name))
    with tempfile.TemporaryFile() as container:
        with column.as_npy() as npy:
            caveats = list(to_container(npy, container))
            container.seek(0)
            summary = summarise(read_frames(container))
            distortion = summary.notes["distortion"]
            if column.dtype.kind != "f":
                distortion = _rounded_distortion(open_npy(npy), *_rows_in(container, lookup))
        code, pieces = _rows_in(container, lookup)
        take = _taker(pieces, code.size)
        only_copy = code.file if summary.code_bytes else b""

        def write(table: Table, output: IO[bytes]) -> list[Caveat]:
            record = Record.of(table.schema.field(column.name), code.id, distortion, dataset.rows)
            return _write_compressed(table, output, column.name, record, code, only_copy, take)

        size, lost = _write_each(dataset, create, write)
    report = _report(dataset, size, [column.name], [code.id]) | {"distortion": distortion}
    if code.expected_recall is not None:
        report["expected_recall"] = round(code.expected_recall, 4)
    return {"family": "vector"} | report | {"code_bytes": len(code.file)}, caveats + lost


def restore_columns(
    dataset: Dataset,
    name: str | None,
    code_id: str | None,
    lookup: CodeLookup,
    create: Opener,
    runner: Runner,
    show: Callable[[float], None],
) -> Result:
    """Write each file anew with this column restored, or with no name, all that are compressed."""
    with dataset.table(dataset.names[0]) as first:
        known = compressed_names(first)
    names = known if known and name is None and code_id is None else [name]
    columns = [CompressedColumn(dataset, each, code_id, lookup) for each in names]
    done = 0

    def advance(rows: int) -> None:
        nonlocal done
        show((done := done + rows) / dataset.rows)

    size, lost = _write_each(
        dataset, create, lambda table, out: _write_restored(table, out, columns, runner, advance)
    )
    code_ids = [each for column in columns for each in column.code_ids]
    caveats = [each for column in columns for each in column.caveats.values()]
    return _report(dataset, size, [each.name for each in columns], code_ids), caveats + lost


def describe_dataset(dataset: Dataset) -> dict[str, Any]:
    """Return the compressed columns and their codes. No row is decoded."""
    code_ids: dict[str, dict[str | None, None]] = {}
    distortions: set[float | None] = set()

    def note(table: Table) -> None:
        if not (names := compressed_names(table)):
            raise InvalidInputError("this Parquet file names no compressed column")
        for name in names:
            record = compressed_columns(table).get(name)
            named = named_codes(table, name) or [record.code if record else None]
            code_ids.setdefault(name, {}).update(dict.fromkeys(named))
            distortions.add(record.distortion if record and named == [record.code] else None)

    dataset.collect(note)
    size = sum(dataset.collect(lambda table: table.size))
    codes = [each for named in code_ids.values() for each in named if each]
    distortion = distortions.pop() if len(distortions) == len(code_ids) == 1 else None
    report = _report(dataset, size, list(code_ids), codes) | {"distortion": distortion}
    return without_none({"family": "vector"} | report)


def _report(dataset: Dataset, size: int, columns: list[str], codes: list[str]) -> dict[str, Any]:
    files = {"files": len(dataset.names)} if dataset.names[0] else {}
    return files | {"rows": dataset.rows, "bytes": size, "columns": columns, "codes": codes}


def _write_each(
    dataset: Dataset, create: Opener, write: Callable[[Table, IO[bytes]], list[Caveat]]
) -> tuple[int, list[Caveat]]:
    """Return the bytes of all the new files, and each distinct warning."""
    size, caveats = 0, list(dataset.caveats)
    for name in dataset.names:
        with dataset.table(name) as table, create(name) as output:
            table.widen_timestamps()
            caveats += write(table, output)
            size += output.seek(0, os.SEEK_END)
    return size, list(dict.fromkeys(caveats))


def _write_compressed(
    table: Table,
    output: IO[bytes],
    name: str,
    record: Record,
    code: RowCode,
    only_copy: bytes,
    take: Callable[[int], Column],
) -> list[Caveat]:
    def convert(batch: Any) -> dict[str, Column]:
        nonlocal only_copy
        source = batch.column(name)
        rows = with_nulls_of(source, take(count := len(source) - source.null_count))
        beside = code_values(name, rows, code.id, only_copy)
        only_copy = b"" if count else only_copy
        return {name: rows} | beside

    old = table.schema.field(name)
    notes = {key: value for key, value in (old.metadata or {}).items() if b":extension:" not in key}
    new = [pa.field(name, pa.binary(code.size), old.nullable, notes or None), *code_fields(name)]
    fields = [new[0] if each.name == name else each for each in table.schema] + new[1:]
    schema = _schema(table, fields, compressed_columns(table) | {name: record}, code)
    return rewrite(table, output, schema, convert, {each.name: name for each in new})


def _write_restored(
    table: Table,
    output: IO[bytes],
    columns: list[CompressedColumn],
    runner: Runner,
    advance: Callable[[int], None],
) -> list[Caveat]:
    new = {each.name: each.restored_field(table) for each in columns}

    def restored(column: CompressedColumn, batch: Any) -> Column:
        source, arrow_type = batch.column(column.name), new[column.name].type
        if source.null_count == len(source):
            return pa.array([None] * len(source), arrow_type)
        rows = np.zeros((len(batch), column.dimensions), np.float32)
        for piece in column.pieces(table, batch):
            rows[piece.numbers] = decode_rows(piece.code, FlatArray.of_values(piece.rows), runner)
        try:
            return vectors.as_lists(
                rows, arrow_type, ~is_present(source) if source.null_count else None
            )
        except pa.ArrowInvalid:
            raise DamagedDataError(
                f"rows of {column.dimensions} dimensions do not fit {arrow_type}, which the"
                " metadata gives as their type"
            ) from None

    def convert(batch: Any) -> dict[str, Column]:
        advance(len(batch))
        return {each.name: restored(each, batch) for each in columns}

    dropped = {field.name for name in new for field in code_fields(name)}
    fields = [new.get(each.name, each) for each in table.schema if each.name not in dropped]
    left = {name: each for name, each in compressed_columns(table).items() if name not in new}
    growth = sum(4 * each.dimensions for each in columns)
    sources = {name: name for name in new}
    return rewrite(table, output, _schema(table, fields, left), convert, sources, growth)


def _schema(
    table: Table, fields: list[Any], records: dict[str, Record], new_code: RowCode | None = None
) -> Any:
    """Return the schema of the table's copy. Metadata that is in it survives pyarrow's handling."""
    schema = pa.schema(fields)
    ours = {*records, *(field.name for name in records for field in code_fields(name))}
    metadata = with_records(table.metadata, records, new_code)
    ours &= set(schema.names)
    return schema.with_metadata(with_true_schemas(metadata, table.schema, schema, ours))


def _refuse_taken_names(table: Table, name: str) -> None:
    for field in code_fields(name):
        if field.name in table.schema.names:
            raise InvalidInputError(
                f"the file has a column {field.name!r}, and compress needs that name; drop or"
                " rename it"
            )


def _rows_in(container: IO[bytes], lookup: CodeLookup) -> tuple[RowCode, Iterator[Coded]]:
    container.seek(0)
    return rows_in_container(read_frames(container), lookup)


def _rounded_distortion(source: FlatArray, code: RowCode, pieces: Iterable[Coded]) -> float:
    """Return the distortion of integers, which are rounded when they are restored."""
    error = norm = 0.0
    start = 0
    for piece in pieces:
        restored = vectors.rounded(code.decode_rows(piece), source.dtype).ravel()
        values = source.read(start, start := start + len(restored)).astype(np.float64)
        error, norm = error + np.square(values - restored).sum(), norm + np.square(values).sum()
    return float(error / (norm or 1))


def _taker(pieces: Iterator[Coded], size: int) -> Callable[[int], Column]:
    """Return a function that gives the next so many rows, as fixed-size binary."""
    waiting = bytearray()

    def take(count: int) -> Column:
        while len(waiting) < count * size:
            waiting.extend(next(pieces).tobytes())
        taken = bytes(waiting[: count * size])
        del waiting[: count * size]
        return pa.Array.from_buffers(pa.binary(size), count, [None, pa.py_buffer(taken)])

    return take
