"""The two columns that go with a compressed one, because tools keep columns and drop metadata.

`NAME_nearcode_id` has the id of each row's code. `NAME_nearcode_file` is null, but for one row of
each file that holds the `.ncv` file of a code that exists nowhere else.
"""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from codes.vector.loading import load_code
from core.errors import DamagedDataError
from core.vector.row_code import RowCode
from service.cli.parquet.dataset import Dataset
from service.cli.parquet.record import code_files_in
from service.cli.parquet.table import Column, Table, is_present


def id_column(name: str) -> str:
    return f"{name}_nearcode_id"


def file_column(name: str) -> str:
    return f"{name}_nearcode_file"


def code_fields(name: str) -> list[Any]:
    """Return both Arrow fields. Every file has both, so that all shards have one schema."""
    return [pa.field(id_column(name), pa.string()), pa.field(file_column(name), pa.binary())]


def code_values(name: str, rows: Column, code_id: str, file: bytes) -> dict[str, Column]:
    """Return both columns for these rows. Any `file` goes beside the first that is not null."""
    files = pa.nulls(len(rows), pa.binary())
    if file and (present := is_present(rows)).any():
        at = int(present.argmax())
        files = pa.concat_arrays([files[:at], pa.array([file], pa.binary()), files[at + 1 :]])
    return {id_column(name): pa.repeat(code_id, len(rows)), file_column(name): files}


def ids_of(batch: Any, name: str) -> Column:
    """Return the id beside each row, as plain text whichever type another tool has given it."""
    return _cast(batch, id_column(name), pa.string())


def named_codes(table: Table, name: str) -> list[str | None]:
    """Return the distinct ids beside a column's rows, with None if any row lacks one."""
    if id_column(name) not in table.schema.names:
        return []
    batches = table.batches([id_column(name)])
    return list({each: 0 for batch in batches for each in ids_of(batch, name).unique().to_pylist()})


class CarriedCodes:
    """The fitted codes in a dataset. A file may need one that another file of the folder has."""

    def __init__(self, dataset: Dataset) -> None:
        self._files: dict[str, bytes] = {}
        dataset.collect(lambda table: self._files.update(_files_in(table)))

    def __iter__(self) -> Iterator[RowCode]:
        return filter(None, map(self.load, self._files))

    def load(self, code_id: str) -> RowCode | None:
        if code_id not in self._files:
            return None
        if (code := load_code(self._files[code_id])).id != code_id:
            raise DamagedDataError(f"the code {code_id} in the Parquet file is damaged")
        return code


def _files_in(table: Table) -> Iterator[tuple[str, bytes]]:
    yield from code_files_in(table.metadata).items()
    for name in (each for each in table.schema.names if each.endswith(file_column(""))):
        for batch in table.batches([name]):
            files = _cast(batch, name, pa.binary()).drop_null().unique().to_pylist()
            yield from ((load_code(file).id, file) for file in files)


def _cast(batch: Any, name: str, arrow_type: Any) -> Column:
    try:
        column = batch.column(name)
        # A tool may give any type to a column that has only nulls.
        is_empty = column.null_count == len(column)
        return pa.nulls(len(column), arrow_type) if is_empty else column.cast(arrow_type)
    except (pa.ArrowException, KeyError):
        raise DamagedDataError(f"the column {name!r} is not as nearcode wrote it") from None
