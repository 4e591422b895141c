"""A column of vectors, in each form that tools write one, as a matrix and back.

The forms are a list of numbers, a list that holds one such list, a tensor whose values are stored
as such a list, and Spark's struct, whose `values` are one.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from core.errors import InvalidInputError
from service.cli.parquet.dataset import Dataset
from service.cli.parquet.table import Column, Table, is_present, storage_type

_LIST_KINDS = {
    "list": pa.types.is_list,
    "large_list": pa.types.is_large_list,
    "fixed_size_list": pa.types.is_fixed_size_list,
}
_SMALL_INTEGERS = (pa.int8(), pa.uint8(), pa.int16(), pa.uint16())
_SPARK_DENSE, _SPARK_SPARSE_FIELDS = 1, ("size", "indices")


def list_kind(arrow_type: Any) -> str | None:
    """Return which of Arrow's lists this is, or None unless it is a plain list of floats."""
    kind = _kind(arrow_type)
    return kind if kind and pa.types.is_floating(arrow_type.value_type) else None


def list_type(kind: str, dtype: str, dimensions: int) -> Any:
    """Return the Arrow type of a list of this kind."""
    item = pa.field("element", pa.from_numpy_dtype(np.dtype(dtype)))
    if kind == "large_list":
        return pa.large_list(item)
    return pa.list_(item, dimensions if kind == "fixed_size_list" else -1)


def value_dtype(arrow_type: Any) -> np.dtype[Any] | None:
    """Return the type of a vector's numbers, or None if this is none of the forms."""
    outer = storage_type(arrow_type)
    if _is_spark_vector(outer):
        outer = outer.field("values").type
    elif _kind(outer) and _kind(outer.value_type):
        outer = outer.value_type
    if not _kind(outer):
        return None
    is_number = pa.types.is_floating(outer.value_type) or outer.value_type in _SMALL_INTEGERS
    return pa.array([], outer.value_type).to_numpy().dtype if is_number else None


def rounded(rows: NDArray[np.floating], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return the nearest values of this type. An error must not make one overflow."""
    if dtype.kind != "f":
        rows = np.rint(rows).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    elif dtype.itemsize < 4:
        rows = rows.clip(np.finfo(dtype).min, np.finfo(dtype).max)
    return rows.astype(dtype, copy=False)


def as_lists(
    rows: NDArray[np.floating], arrow_type: Any, is_null: NDArray[np.bool_] | None = None
) -> Column:
    """Return a matrix as a column of this type, which is one of the forms, with some rows null."""
    outer, dtype = storage_type(arrow_type), value_dtype(arrow_type)
    assert dtype is not None
    column = pa.FixedSizeListArray.from_arrays(rounded(rows, dtype).ravel(), rows.shape[1])
    if _is_spark_vector(outer):
        parts = {"type": pa.repeat(_SPARK_DENSE, len(rows)), "values": column}
        children = [parts.get(each.name, pa.nulls(len(rows))).cast(each.type) for each in outer]
        column = pa.StructArray.from_arrays(children, fields=list(outer))
    elif _kind(outer.value_type):
        column = pa.FixedSizeListArray.from_arrays(column, 1)
    column = column.cast(outer)
    column = column if is_null is None else _masked(column, is_null)
    return column if outer is arrow_type else arrow_type.wrap_array(column)


def choose_vectors(table: Table, name: str | None) -> str:
    """Return the column of this name, or the only one of vectors. A list of floats comes first."""
    candidates = [each.name for each in table.schema if value_dtype(each.type) is not None]
    floats = [each.name for each in table.schema if list_kind(each.type)]
    if name is None and len(floats) == 1:
        name = floats[0]
    return table.choose(name, candidates, "vectors")


class VectorColumn:
    """The column of vectors that every file of a dataset has."""

    def __init__(self, dataset: Dataset, name: str | None) -> None:
        with dataset.table(dataset.names[0]) as first:
            self.name = choose_vectors(first, name)
        self._dataset = dataset
        types = dataset.collect(
            lambda table: table.schema.field(choose_vectors(table, self.name)).type
        )
        self.dtype = np.result_type(*{value_dtype(each) for each in types})

    @contextmanager
    def as_npy(self) -> Iterator[IO[bytes]]:
        """Copy the rows that are not null to a temporary `.npy`, which can be read in any order."""
        count = dimensions = 0
        with tempfile.TemporaryFile() as file:

            def write_header() -> None:  # NumPy pads it, so that it has room for more rows.
                file.seek(0)
                shape = (count, dimensions)
                header = {"descr": self.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)

            write_header()
            try:
                for rows in self._rows():
                    file.write(rows.astype(self.dtype, copy=False).data)
                    count, dimensions = count + len(rows), rows.shape[1]
            except _OddLengthError:  # The first row may be the odd one, so look again.
                for _ in self._rows(self._usual_length()):
                    pass
                raise
            if not count:
                raise InvalidInputError(f"the column {self.name!r} has no rows, or only nulls")
            write_header()
            file.seek(0)
            yield file

    def _rows(self, dimensions: int = 0) -> Iterator[NDArray[Any]]:
        """Yield matrices of this many columns, or of as many as the first row has."""
        others = "most rows"
        for name in self._dataset.names:
            with self._dataset.table(name) as table:
                for numbers, lists in self._lists(table):
                    lengths = pc.list_value_length(lists).to_numpy()
                    dimensions = dimensions or int(lengths[0])
                    if len(odd := np.flatnonzero((lengths != dimensions) | (lengths == 0))):
                        others = "the rows before it" if odd[0] else others
                        but = f"but {others} have {dimensions}" if dimensions else "and is no null"
                        fault = f"has {lengths[odd[0]]} values, {but}"
                        raise _OddLengthError(self._about(numbers[odd[0]], fault))
                    # A null among the values becomes a NaN.
                    rows = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, dimensions)
                    is_finite = np.isfinite(rows).all(axis=1)
                    self._require(is_finite, numbers, "holds a null, a NaN or an infinity")
                    others = "the rows before it"
                    yield rows

    def _usual_length(self) -> int:
        counts = Counter[int]()

        def count(table: Table) -> None:
            for _, lists in self._lists(table):
                counts.update(filter(None, pc.list_value_length(lists).to_pylist()))

        self._dataset.collect(count)
        return max(counts, key=counts.__getitem__, default=0)

    def _lists(self, table: Table) -> Iterator[tuple[NDArray[np.intp], Column]]:
        """Yield the rows that are not null: their numbers in the file, and them as plain lists."""
        for start, column in table.column(self.name):
            if not len(numbers := start + np.flatnonzero(is_present(column))):
                continue
            lists = (
                column.storage if isinstance(column, pa.ExtensionArray) else column
            ).drop_null()
            if _is_spark_vector(lists.type):
                is_dense = pc.equal(lists.field("type"), _SPARK_DENSE).fill_null(False)
                self._require(is_dense, numbers, "is a sparse vector: make it dense first")
                lists = lists.field("values")
            elif _kind(lists.type.value_type):
                is_single = pc.equal(pc.list_value_length(lists), 1)
                self._require(is_single, numbers, "is a list of lists that has not just one")
                lists = lists.flatten()
            self._require(lists.is_valid(), numbers, "holds a null in place of its values")
            yield numbers, lists

    def _require(self, is_good: Any, numbers: NDArray[np.intp], fault: str) -> None:
        if not (is_good := np.asarray(is_good)).all():
            raise InvalidInputError(self._about(numbers[is_good.argmin()], fault))

    def _about(self, number: int, fault: str) -> str:
        return f"row {number} (counting from 0) of the column {self.name!r} {fault}"


class _OddLengthError(InvalidInputError):
    """A row has another length than the others."""


def _masked(column: Column, is_null: NDArray[np.bool_]) -> Column:
    """Under a null, Parquet's writer wants values in required fields, and none in a list."""
    if pa.types.is_struct(column.type):
        return column.from_arrays(column.flatten(), type=column.type, mask=pa.array(is_null))
    if pa.types.is_fixed_size_list(column.type):
        return column.from_arrays(column.values, type=column.type, mask=pa.array(is_null))
    return column.take(pa.array(np.arange(len(column)), mask=is_null))


def _kind(arrow_type: Any) -> str | None:
    return next((kind for kind, is_kind in _LIST_KINDS.items() if is_kind(arrow_type)), None)


def _is_spark_vector(arrow_type: Any) -> bool:
    if not pa.types.is_struct(arrow_type):
        return False
    needed = [
        each for each in arrow_type if not (each.nullable and each.name in _SPARK_SPARSE_FIELDS)
    ]
    names = sorted(each.name for each in needed)
    return names == ["type", "values"] and pa.types.is_integer(arrow_type.field("type").type)
