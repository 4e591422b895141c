"""A Parquet file, read and written again a row group at a time."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from core.errors import Caveat, DamagedDataError, InvalidInputError
from core.lazy import lazy

Metadata = dict[bytes, bytes]
Column = Any
"""An Arrow array. pyarrow has no types."""

_BATCH_BYTES, _ROWS_AT_ONCE = 32 << 20, 512
_YEARS_OF_NANOSECONDS = 292
# Each repeats the types of the columns, and a reader would believe it.
_SCHEMA_KEYS = (b"ARROW:schema", b"org.apache.spark.sql.parquet.row.metadata")
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}


class Table:
    def __init__(self, file: IO[bytes]) -> None:
        self._source = file
        with _reading():
            self._file = self._open("ns")
            if self._has_far_timestamps():
                self._file = self._open("us")
            self.schema = self._file.schema_arrow

    @property
    def rows(self) -> int:
        return int(self._file.metadata.num_rows)

    @lazy
    def metadata(self) -> Metadata:
        found = self._file.metadata.metadata or {}
        return {key: value for key, value in found.items() if key not in _SCHEMA_KEYS}

    def choose(self, name: str | None, candidates: Sequence[str], kind: str) -> str:
        """The column of this name, or the only one of the `kind` that the candidates are."""
        if name is None and len(candidates) == 1:
            name = candidates[0]
        if name in candidates and self.schema.names.count(name) == 1:
            return str(name)
        if name is None and not candidates:
            raise InvalidInputError(f"the Parquet file has no column of {kind}")
        if name is None:
            fault = "name a column with --column"
        elif self.schema.names.count(name) == 1:
            fault = f"the column {name!r} holds {self.schema.field(name).type}"
        else:
            fault = f"the file has {self.schema.names.count(name) or 'no'} columns named {name!r}"
        listed = ", ".join(map(repr, candidates)) or "none"
        raise InvalidInputError(f"{fault}; the file's columns of {kind} are: {listed}")

    def batches(self, columns: list[str] | None = None, growth: int = 0) -> Iterator[Any]:
        """Row groups, cut where they are large or will be once each row has grown by so much."""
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

    def rewrite(
        self,
        output: IO[bytes],
        changes: Mapping[str, tuple[Any, Callable[[Column], Column]]],
        metadata: Metadata,
        bulky_metadata: Metadata,
        growth: int = 0,
    ) -> list[Caveat]:
        """Copy the table, with a new type and new values for each column in `changes`.

        Bulky metadata stays out of Arrow's copy of the schema, which would store it again.
        """
        fields = [
            each.with_type(changes[each.name][0]) if each.name in changes else each
            for each in self.schema
        ]
        schema = pa.schema(fields, metadata)
        # Reading reports damaged metadata, on which a look at the codec would abort the process.
        batches = self.batches(growth=growth)
        first = list(islice(batches, 1))
        with pq.ParquetWriter(output, schema, **self._style(changes)) as writer:
            for batch in chain(first, batches):
                columns = [
                    changes[name][1](values) if name in changes else values
                    for name, values in zip(schema.names, batch.columns, strict=True)
                ]
                writer.write_batch(pa.record_batch(columns, schema=schema), len(batch))
            writer.add_key_value_metadata(bulky_metadata)
        return self._changed_types(pq.ParquetFile(output))

    def _open(self, int96_unit: str) -> Any:
        return pq.ParquetFile(
            self._source,
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )

    @property
    def _int96_columns(self) -> list[str]:
        return [each.path for each in self._file.schema if each.physical_type == "INT96"]

    def _has_far_timestamps(self) -> bool:
        """Spark's go beyond the years that nanoseconds can hold, and would wrap around unseen."""
        limit = _YEARS_OF_NANOSECONDS * 365 * 86_400_000
        if not (columns := self._int96_columns):
            return False
        batches = self._open("ms").iter_batches(columns=columns, use_threads=False)
        return any(
            (np.abs(times.drop_null().cast(pa.int64()).to_numpy()) > limit).any()
            for batch in batches
            for column in batch.columns
            for times in _leaves(column)
            if pa.types.is_timestamp(times.type)
        )

    def _style(self, changed: Collection[str]) -> dict[str, Any]:
        """How the source was written, so far as its readers may depend on it."""
        metadata, codec = self._file.metadata, "SNAPPY"
        if metadata.num_row_groups:
            codec = metadata.row_group(0).column(0).compression
        # Vectors hardly repeat, so a dictionary would only add to their size.
        vectors = tuple(f"{name}." for name in changed)
        others = [each.path for each in self._file.schema if not each.path.startswith(vectors)]
        return {
            "use_dictionary": [path for path in others if path not in changed],
            "compression": _CODECS.get(codec, codec),
            "use_deprecated_int96_timestamps": bool(self._int96_columns),
            "write_page_checksum": True,
        }

    def _changed_types(self, written: Any) -> list[Caveat]:
        """pyarrow reads a few logical types, such as INTERVAL, that it cannot write."""
        after = {each.path: each.logical_type.type for each in written.schema}
        lost = [
            f"{each.path!r} ({each.logical_type})"
            for each in self._file.schema
            if after.get(each.path) == "NONE" and each.logical_type.type not in ("NONE", "INT")
        ]
        message = f"pyarrow keeps the bytes of {', '.join(lost)}, but cannot write that type"
        return [Caveat("column_type_lost", message)] if lost else []


def is_present(column: Column) -> NDArray[np.bool_]:
    present: NDArray[np.bool_] = column.is_valid().to_numpy(zero_copy_only=False)
    return present


def with_nulls_of(model: Column, values: Column) -> Column:
    """`values` has an item for each row of `model` that is not null."""
    if not model.null_count:
        return values
    present = is_present(model)
    return values.take(pa.array(np.cumsum(present) - 1, mask=~present))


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
