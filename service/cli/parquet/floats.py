"""A column of vectors: lists of floats, all of one length, or nulls."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from core.errors import InvalidInputError
from service.cli.parquet.table import Column, Table, is_present

_LIST_KINDS = {
    "list": pa.types.is_list,
    "large_list": pa.types.is_large_list,
    "fixed_size_list": pa.types.is_fixed_size_list,
}


def list_kind(arrow_type: Any) -> str | None:
    """None unless it is a list of floats."""
    kind = next((kind for kind, is_kind in _LIST_KINDS.items() if is_kind(arrow_type)), None)
    return kind if kind and pa.types.is_floating(arrow_type.value_type) else None


def float_type(list_type: Any) -> np.dtype[Any]:
    return np.dtype(f"<f{list_type.value_type.byte_width}")


def list_type(kind: str, dtype: str, dimensions: int) -> Any:
    item = pa.field("element", pa.from_numpy_dtype(np.dtype(dtype)))
    if kind == "large_list":
        return pa.large_list(item)
    return pa.list_(item, dimensions if kind == "fixed_size_list" else -1)


def as_lists(rows: NDArray[np.floating], arrow_type: Any) -> Column:
    limits = np.finfo(float_type(arrow_type))  # An error must not push a float16 to infinity.
    values = rows.clip(limits.min, limits.max) if limits.bits < 32 else rows
    flat = pa.array(values.astype(limits.dtype, copy=False).ravel())
    return pa.FixedSizeListArray.from_arrays(flat, rows.shape[1]).cast(arrow_type)


def choose_vectors(table: Table, name: str | None) -> str:
    candidates = [each.name for each in table.schema if list_kind(each.type)]
    return table.choose(name, candidates, "vectors (lists of floats)")


@contextmanager
def as_npy(table: Table, name: str) -> Iterator[IO[bytes]]:
    """The rows that are not null, in a temporary `.npy` file, which can be read in any order."""
    dtype, count, dimensions = float_type(table.schema.field(name).type), 0, 0
    with tempfile.TemporaryFile() as file:

        def write_header() -> None:
            """NumPy pads it, so that it can be written again for more rows."""
            file.seek(0)
            header = {"descr": dtype.str, "fortran_order": False, "shape": (count, dimensions)}
            np.lib.format.write_array_header_1_0(file, header)

        write_header()
        for rows in _checked_rows(table, name):
            file.write(rows.data)
            count, dimensions = count + len(rows), rows.shape[1]
        if not count:
            raise InvalidInputError(f"the column {name!r} has no rows, or only nulls")
        write_header()
        file.seek(0)
        yield file


def _checked_rows(table: Table, name: str) -> Iterator[NDArray[np.floating]]:
    start, dimensions = 0, None
    for batch in table.batches([name]):
        lists = batch.column(0)
        numbers, start = start + np.flatnonzero(is_present(lists)), start + len(lists)
        if not len(numbers):
            continue
        lengths = pc.list_value_length(lists).drop_null().to_numpy()
        dimensions = dimensions or int(lengths[0])
        if len(odd := np.flatnonzero((lengths != dimensions) | (lengths == 0))):
            others = f"but the rows before it have {dimensions}" if dimensions else "and is no null"
            raise _bad_row(name, numbers[odd[0]], f"has {lengths[odd[0]]} values, {others}")
        # A null among the values becomes a NaN.
        rows = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, dimensions)
        if not (is_finite := np.isfinite(rows).all(axis=1)).all():
            raise _bad_row(name, numbers[is_finite.argmin()], "holds a null, a NaN or an infinity")
        yield rows


def _bad_row(name: str, number: int, fault: str) -> InvalidInputError:
    return InvalidInputError(f"row {number} (counting from 0) of the column {name!r} {fault}")
