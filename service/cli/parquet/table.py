"""One Parquet file, read a row group at a time."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from core.errors import DamagedDataError, InvalidInputError
from core.lazy import lazy

Metadata = dict[bytes, bytes]
Column = Any
"""An Arrow array. pyarrow has no types."""

_BATCH_BYTES, _ROWS_AT_ONCE = 32 << 20, 512
_YEARS_OF_NANOSECONDS = 292


class Table:
    def __init__(self, file: IO[bytes], name: str = "") -> None:
        self._source, self.name = file, name
        with _reading():
            self._file = self._open("ns")
            self.schema = self._file.schema_arrow

    @property
    def footer(self) -> Any:
        """pyarrow's `FileMetaData`: the Parquet schema, and how each column chunk was written."""
        return self._file.metadata

    @property
    def rows(self) -> int:
        return int(self.footer.num_rows)

    @property
    def size(self) -> int:
        """The file's length in bytes."""
        return self._source.seek(0, os.SEEK_END)

    @lazy
    def metadata(self) -> Metadata:
        """The key-value metadata, without Arrow's copy of the schema."""
        found = self.footer.metadata or {}
        return {key: value for key, value in found.items() if key != b"ARROW:schema"}

    @property
    def int96_columns(self) -> list[str]:
        return [each.path for each in self._file.schema if each.physical_type == "INT96"]

    def choose(self, name: str | None, candidates: Sequence[str], kind: str) -> str:
        """Return the column of this name, or the only one of the `kind` that the candidates are."""
        if name is None and len(candidates) == 1:
            name = candidates[0]
        if name in candidates and self.schema.names.count(name) == 1:
            return str(name)
        if name is None and not candidates:
            raise InvalidInputError(f"the Parquet file has no column of {kind}")
        if name is None:
            fault = "name a column with --column, or keep just one"
        elif self.schema.names.count(name) == 1:
            fault = f"the column {name!r} holds {self.schema.field(name).type}"
        else:
            fault = f"the file has {self.schema.names.count(name) or 'no'} columns named {name!r}"
        listed = ", ".join(map(repr, candidates)) or "none"
        raise InvalidInputError(f"{fault}; the file's columns of {kind} are: {listed}")

    def batches(self, columns: list[str] | None = None, growth: int = 0) -> Iterator[Any]:
        """Yield the row groups, cut to about 32 MiB once each row has grown by `growth` bytes."""
        for number in range(self._file.num_row_groups):
            held, size = [], 0
            with _reading():
                for part in self._file.iter_batches(
                    _ROWS_AT_ONCE, [number], columns, use_threads=False
                ):
                    held.append(part)
                    if (size := size + part.nbytes + growth * len(part)) >= _BATCH_BYTES:
                        batch, held, size = pa.concat_batches(held), [], 0
                        yield batch
                if held:
                    yield pa.concat_batches(held)

    def column(self, name: str) -> Iterator[tuple[int, Column]]:
        """Yield one column in pieces, each with the number of its first row."""
        start = 0
        for batch in self.batches([name]):
            yield start, batch.column(name)
            start += len(batch)

    def widen_timestamps(self) -> None:
        """Read Spark's INT96 as microseconds from now on, if nanoseconds would wrap around."""
        limit = _YEARS_OF_NANOSECONDS * 365 * 86_400_000
        if not (columns := self.int96_columns):
            return
        with _reading():
            if any(
                (np.abs(times.drop_null().cast(pa.int64()).to_numpy()) > limit).any()
                for batch in self._open("ms").iter_batches(columns=columns, use_threads=False)
                for column in batch.columns
                for times in _leaves(column)
                if pa.types.is_timestamp(times.type)
            ):
                self._file = self._open("us")
                self.schema = self._file.schema_arrow

    def _open(self, int96_unit: str) -> Any:
        return pq.ParquetFile(
            self._source,
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )


def is_present(column: Column) -> NDArray[np.bool_]:
    """Return, for each row, whether it is not null."""
    present: NDArray[np.bool_] = column.is_valid().to_numpy(zero_copy_only=False)
    return present


def with_nulls_of(model: Column, values: Column) -> Column:
    """Spread `values` over the rows of `model` that are not null, and leave the others null."""
    if not model.null_count:
        return values
    present = is_present(model)
    return values.take(pa.array(np.cumsum(present) - 1, mask=~present))


def storage_type(arrow_type: Any) -> Any:
    """Return what an extension type is stored as, and any other type as it is."""
    return getattr(arrow_type, "storage_type", arrow_type)


def _leaves(column: Column) -> Iterator[Column]:
    if not pa.types.is_nested(column.type):
        yield column
        return
    for child in column.flatten() if pa.types.is_struct(column.type) else [column.values]:
        yield from _leaves(child)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = str(error).partition("\n")[0].encode("unicode_escape").decode()
        if cause.startswith("Length spanned by list offsets"):
            cause += ". DuckDB writes a null in a FLOAT[n] column wrongly: cast it to FLOAT[] first"
        raise DamagedDataError(f"the Parquet file is damaged or cannot be read: {cause}") from None
