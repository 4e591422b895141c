"""A compressed column: each vector's bytes as fixed-size binary, or a null."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from codes.operations.decompress import CodeLookup
from codes.options import Metric
from codes.search.ranking import Ranking, rank
from core.errors import Caveat, DamagedDataError, InvalidInputError
from core.vector.row_code import Coded, RowCode, Rows
from service.cli.parquet import floats
from service.cli.parquet.record import Record, carried_code, metadata_with, records_in
from service.cli.parquet.table import Column, Table, is_present, with_nulls_of

Advance = Callable[[int], None]
"""Is told how many more rows are done."""

_BINARY_TYPES = (
    pa.types.is_fixed_size_binary,
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_binary_view,
)


@dataclass(frozen=True)
class CodedColumn:
    table: Table
    name: str
    record: Record
    code: RowCode

    @property
    def restored_type(self) -> Any:
        return floats.list_type(self.record.list, self.record.values, self.code.dimensions)

    def rows_of(self, column: Column) -> Coded:
        """Those that are not null. Other tools may have made the binary's size variable."""
        values, size = column.drop_null().cast(pa.large_binary()), self.code.size
        lengths = pc.binary_length(values).to_numpy()
        if len(odd := lengths[lengths != size]):
            raise DamagedDataError(
                f"the column {self.name!r} has a row of {odd[0]} bytes, but {self.code.id} takes"
                f" {size}"
            )
        fixed = values.cast(pa.binary(size))
        data = np.frombuffer(fixed.buffers()[1] or b"", np.uint8)[fixed.offset * size :]
        return data[: len(fixed) * size].reshape(-1, size)

    def restored(self, column: Column) -> Column:
        rows = self.code.decode_rows(self.rows_of(column))
        return with_nulls_of(column, floats.as_lists(rows, self.restored_type))

    def search(self, queries: Rows, k: int, metric: Metric, advance: Advance) -> Ranking:
        """The indices count the file's rows, nulls included."""
        nulls = 0

        def pieces() -> Iterator[Coded]:
            nonlocal nulls
            for column in self._columns():
                nulls += column.null_count
                yield self.rows_of(column)
                advance(len(column))

        ranking = rank(self.code, pieces(), queries, k, metric)
        return self._counting_nulls(ranking) if nulls else ranking

    def _counting_nulls(self, ranking: Ranking) -> Ranking:
        """A second pass, since a list of the nulls would grow with the file."""
        indices, start, present_before = ranking.indices.copy(), 0, 0
        for column in self._columns():
            numbers, places = np.flatnonzero(is_present(column)), ranking.indices - present_before
            is_here = (places >= 0) & (places < len(numbers))
            indices[is_here] = start + numbers[places[is_here]]
            start, present_before = start + len(column), present_before + len(numbers)
        return replace(ranking, indices=indices)

    def _columns(self) -> Iterator[Column]:
        return (batch.column(0) for batch in self.table.batches([self.name]))


def compressed_columns(table: Table) -> dict[str, Record]:
    """Metadata may outlive its column, when another tool copies a part of the table."""
    records = records_in(table.metadata)
    return {name: records[name] for name in _binary_columns(table) if name in records}


def open_column(
    table: Table, name: str | None, code_id: str | None, lookup: CodeLookup
) -> CodedColumn:
    """`code_id` stands in for metadata that another tool has dropped."""
    records = compressed_columns(table)
    if not (records or code_id):
        raise InvalidInputError(
            "this Parquet file's metadata names no compressed column. If another tool has dropped"
            " it, give the code's id with --code"
        )
    if code_id and (name not in records if name else not records):
        name = table.choose(name, _binary_columns(table), "binary")
        record = Record(code=code_id)
    else:
        record = records[name := table.choose(name, list(records), "compressed vectors")]
    if code_id not in (None, record.code):
        raise InvalidInputError(f"the column {name!r} was compressed with {record.code!r}")
    code = carried_code(table.metadata, record.code) or lookup(record.code)
    if not isinstance(code, RowCode):
        raise InvalidInputError("only a vector code can have made a column")
    return CodedColumn(table, name, record, code)


def write_compressed(
    table: Table,
    name: str,
    code: RowCode,
    pieces: Iterable[Coded],
    distortion: float,
    output: IO[bytes],
) -> list[Caveat]:
    """`pieces` are the column's rows that are not null, cut anywhere."""
    source_type, take = table.schema.field(name).type, _taker(iter(pieces), code.size)
    record = Record.model_validate(
        {
            "code": code.id,
            "list": floats.list_kind(source_type),
            "values": floats.float_type(source_type).name,
            "distortion": distortion,
        }
    )

    def compressed(column: Column) -> Column:
        count = len(column) - column.null_count
        values = pa.Array.from_buffers(pa.binary(code.size), count, [None, take(count)])
        return with_nulls_of(column, values)

    metadata = metadata_with(table.metadata, compressed_columns(table) | {name: record}, code)
    return table.rewrite(output, {name: (pa.binary(code.size), compressed)}, *metadata)


def write_restored(columns: list[CodedColumn], output: IO[bytes], advance: Advance) -> list[Caveat]:
    table = columns[0].table

    def restorer(column: CodedColumn) -> Callable[[Column], Column]:
        def restore(values: Column) -> Column:
            advance(len(values))
            return column.restored(values)

        return restore

    changes = {each.name: (each.restored_type, restorer(each)) for each in columns}
    left = {name: each for name, each in compressed_columns(table).items() if name not in changes}
    growth = sum(4 * each.code.dimensions for each in columns)
    return table.rewrite(output, changes, *metadata_with(table.metadata, left), growth)


def _binary_columns(table: Table) -> list[str]:
    return [each.name for each in table.schema if any(test(each.type) for test in _BINARY_TYPES)]


def _taker(pieces: Iterator[Coded], size: int) -> Callable[[int], Any]:
    """Gives the next so many rows, as an Arrow buffer."""
    waiting = bytearray()

    def take(count: int) -> Any:
        while len(waiting) < count * size:
            waiting.extend(next(pieces).tobytes())
        taken = bytes(waiting[: count * size])
        del waiting[: count * size]
        return pa.py_buffer(taken)

    return take
