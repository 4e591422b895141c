"""A compressed column: each vector's bytes as fixed-size binary, and the code that made them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from codes.operations.decompress import CodeLookup
from core.errors import Caveat, DamagedDataError, InvalidInputError, UnknownCodeError
from core.vector.row_code import Coded, RowCode
from service.cli.parquet import vectors
from service.cli.parquet.code_columns import (
    CarriedCodes,
    file_column,
    id_column,
    ids_of,
    named_codes,
)
from service.cli.parquet.dataset import Dataset
from service.cli.parquet.record import Record, records_in
from service.cli.parquet.table import Column, Table, is_present

_BINARY_TYPES = (
    pa.types.is_fixed_size_binary,
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_binary_view,
)
_CODES_KEPT_LOADED = 4


@dataclass(frozen=True)
class Piece:
    """Rows that one code made: their numbers, and their bytes as rows x size."""

    code: RowCode
    numbers: NDArray[np.intp]
    rows: Coded


def compressed_columns(table: Table) -> dict[str, Record]:
    """Return the records whose columns are still there. A tool may have kept only some columns."""
    records = records_in(table.metadata)
    return {name: records[name] for name in _binary_columns(table) if name in records}


def compressed_names(table: Table) -> list[str]:
    """Return the columns that have a record, or the ids of codes beside them."""
    records, names = compressed_columns(table), table.schema.names
    return [name for name in _binary_columns(table) if name in records or id_column(name) in names]


class CompressedColumn:
    """One column throughout a dataset. Its rows may be of several codes, if shards were merged.

    `code_id` is the user's word for the rows that do not name their code themselves.
    """

    def __init__(
        self, dataset: Dataset, name: str | None, code_id: str | None, lookup: CodeLookup
    ) -> None:
        self.dataset, self._given, self._lookup = dataset, code_id, lookup
        self.caveats: dict[str, Caveat] = {}
        with dataset.table(dataset.names[0]) as first:
            self.name = self._choose(first, name)
        named = [each for found in dataset.collect(self._check) for each in found]
        self.code_ids = list(dict.fromkeys(filter(None, (each or code_id for each in named))))
        if code_id and self.code_ids not in ([], [code_id]) and None not in named:
            made_by = " and ".join(map(repr, self.code_ids[:3]))
            raise InvalidInputError(
                f"the column {self.name!r} was compressed with {made_by}; leave --code out"
            )
        self._carried = CarriedCodes(dataset)
        self._code = lru_cache(_CODES_KEPT_LOADED)(self._load)
        self.dimensions = self._code(self.code_ids[0]).dimensions if self.code_ids else 0

    def columns_in(self, table: Table) -> list[str]:
        """Return the names that `pieces` needs in a batch."""
        return [name for name in (self.name, id_column(self.name)) if name in table.schema.names]

    def pieces(self, table: Table, batch: Any) -> Iterator[Piece]:
        """Yield the rows of a batch that are not null, code by code."""
        column = batch.column(self.name)
        numbers, values = np.flatnonzero(is_present(column)), column.cast(pa.large_binary())
        if id_column(self.name) in batch.schema.names:
            ids = ids_of(batch, self.name).take(numbers).fill_null(self._given or "")
        else:
            ids = pa.repeat(self._given or compressed_columns(table)[self.name].code, len(numbers))
        for code_id in ids.unique().to_pylist():
            if not code_id:
                raise InvalidInputError(
                    f"some rows of {self.name!r} have no id in {id_column(self.name)!r}, so they"
                    " come from another file. Restore that one apart, or give their id with --code"
                )
            code, chosen = self._code(code_id), numbers[np.asarray(pc.equal(ids, code_id))]
            if code.dimensions != self.dimensions:
                raise InvalidInputError(
                    f"the column {self.name!r} mixes rows of {self.dimensions} and of"
                    f" {code.dimensions} dimensions; split it by {id_column(self.name)!r}"
                )
            yield Piece(code, chosen, self._bytes_of(values.take(chosen), code))

    def restored_field(self, table: Table) -> Any:
        """Return the Arrow field that the column had, or with no record, a list of float32."""
        field = table.schema.field(self.name)
        record = compressed_columns(table).get(self.name, Record(code=""))
        if source := record.source_field():
            return source.with_name(self.name).with_nullable(field.nullable)
        return field.with_type(vectors.list_type(record.list, record.values, self.dimensions))

    def _choose(self, table: Table, name: str | None) -> str:
        known = compressed_names(table)
        if self._given and (name not in known if name else not known):
            return table.choose(name, _binary_columns(table), "binary")
        if not known:
            raise InvalidInputError(
                "this Parquet file names no compressed column. If you renamed one, rename the"
                " two columns that go with it too. If they are gone, give the code's id with --code"
            )
        return table.choose(name, known, "compressed vectors")

    def _check(self, table: Table) -> list[str | None]:
        """Return the ids that a file names, with None for any rows that name none."""
        self._choose(table, self.name)
        if id_column(self.name) in table.schema.names:
            named = named_codes(table, self.name)
            if None in named and self._given:
                self._warn_unchecked(self._given)
            return named
        if not (record := compressed_columns(table).get(self.name)):
            self._warn_unchecked(str(self._given))
            return [None]
        if record.rows is not None and table.rows > record.rows and not self._given:
            raise InvalidInputError(
                f"the file has {table.rows} rows, but only {record.rows} were compressed with"
                f" {record.code}, and it lacks {id_column(self.name)!r}, which names each row's"
                " code. Merge the files again with that column, or if that one code made all"
                " rows, give it with --code"
            )
        if record.rows is not None or _was_rewritten(table, self.name):
            self._warn_unchecked(record.code)
        return [record.code]

    def _warn_unchecked(self, code_id: str) -> None:
        self.caveats[code_id] = Caveat(
            "code_unchecked",
            f"rows of {self.name!r} that name no code in {id_column(self.name)!r} are taken to be"
            f" of {code_id}. Any that another code made, as in merged files, come out wrong",
        )

    def _load(self, code_id: str) -> RowCode:
        try:
            code = self._carried.load(code_id) or self._lookup(code_id)
        except UnknownCodeError:
            raise UnknownCodeError(
                f"the column {self.name!r} needs the code {code_id!r}, which is neither in the file"
                " nor among the codes here. If a tool has dropped it, run `nearcode codes extract"
                " FILE -o DIR` on the file that compress wrote, and add --codes-dir DIR"
            ) from None
        if not isinstance(code, RowCode):
            raise InvalidInputError("only a vector code can have made a column")
        return code

    def _bytes_of(self, values: Column, code: RowCode) -> Coded:
        lengths = pc.binary_length(values).to_numpy()
        if len(odd := lengths[lengths != code.size]):
            raise DamagedDataError(
                f"the column {self.name!r} has a row of {odd[0]} bytes, but {code.id} takes"
                f" {code.size}"
            )
        data = values.cast(pa.binary(code.size)).buffers()[1]
        return np.frombuffer(data, np.uint8, len(values) * code.size).reshape(-1, code.size)


def _binary_columns(table: Table) -> list[str]:
    return [
        each.name
        for each in table.schema
        if any(test(each.type) for test in _BINARY_TYPES)
        and not each.name.endswith(file_column(""))
    ]


def _was_rewritten(table: Table, name: str) -> bool:
    """Tell a copy from a file of release 0.3.0, which pyarrow wrote without a dictionary."""
    footer = table.footer
    leaf = [each.path for each in footer.schema].index(name)
    # Read first: damaged metadata then raises, where a look at a chunk would abort the process.
    next(table.batches([name]), None)
    return "arrow" not in footer.created_by or (
        footer.num_row_groups > 0 and footer.row_group(0).column(leaf).has_dictionary_page
    )
