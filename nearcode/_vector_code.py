"""A vector code that works in this process."""

import builtins
import os
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import array_file, as_array, row_pieces
from nearcode._base_code import BaseCode, Warnings
from nearcode._errors import warn
from nearcode._local import in_process, running, warnings_of
from nearcode._options import Array, FitOptions, Progress, as_text
from nearcode._results import Ranking

if TYPE_CHECKING:
    from codes.options import Metric
    from codes.vector.matrix import Matrix
    from core.source.flat_array import FlatArray
    from core.vector.row_code import RowCode

_WORTH_COPYING = 1 << 16  # Bytes. Reading them in place takes longer.


class VectorCode(BaseCode):
    """Turns each vector into a fixed number of bytes, which decode alone and can be ranked.

    `VectorCode(dimensions, bytes)` needs no fit. `VectorCode.fit` learns a better code from a
    sample. A code never changes, so threads may share it, and it pickles.

    Args:
        dimensions: Of each vector: 8 to 8,192.
        bytes: Of each compressed row: from 1/8 of a bit to 8 bits for each dimension.

    >>> import numpy as np
    >>> vectors = np.random.default_rng(0).normal(size=(100, 64))
    >>> code = VectorCode(64, bytes=32)
    >>> rows = code.encode(vectors)
    >>> rows.shape, int(code.search(rows, vectors[7]).indices[0])
    ((100, 32), 7)
    """

    def __init__(self, dimensions: int, bytes: int) -> None:
        with in_process():
            from codes.option_fields import RowShape
            from codes.vector.sizes import code_without_fit

            shape = RowShape.check(as_text({"dimensions": dimensions, "bytes": bytes}))
            self._hold(code_without_fit(shape.dimensions, shape.bytes))

    @classmethod
    def fit(
        cls,
        sample: Array,
        *,
        queries: Array | None = None,
        progress: Progress | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit a code to a sample. **Save it**: its rows decode with no other.

        Args:
            sample: At least 32 vectors like those to be encoded. 10,000 do well.
            queries: Real queries, to fit for search. A few hundred help. The default is the rows.
            progress: Is called with the share that is done, perhaps from another thread.
            options: As over HTTP. Give `bytes`, the size of each row, or else `min_recall`. With
                `metric`, the code is fitted for ranking by it. `seed` and `max_rows` are optional.
        """

        def report(step: str, done: float) -> None:
            if progress:
                progress(done)

        with running(1) as runner:
            from codes import option_fields
            from codes.operations.fit import fit
            from codes.vector.matrix import Matrix

            checked = option_fields.FitOptions.check(as_text(options))
            rows = Matrix(_flat(as_array(sample, "sample")))
            made = fit(rows, checked, runner, report, flat_queries(queries))
            code = cls.__new__(cls)
            code._hold(made.code, warnings_of(made.caveats))
        warn(code.warnings)
        return code

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a code from a `.ncv` file, as `save`, the command and the service write them."""
        with in_process(), Path(path).open("rb") as file:
            from core.vector.code_file import MAX_FILE_BYTES

            return cls.from_bytes(file.read(MAX_FILE_BYTES))

    @classmethod
    def from_bytes(cls, data: builtins.bytes) -> Self:
        """Read a code from what `to_bytes` gave, as kept in a database beside the rows."""
        with in_process():
            from codes.vector.entry import entry_without_fit
            from codes.vector.loading import load_code

            without_fit = entry_without_fit(builtins.bytes(data[:100]).decode("latin-1"))
            code = cls.__new__(cls)
            code._hold(without_fit.code if without_fit else load_code(builtins.bytes(data)))
        return code

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),), {"warnings": self.warnings}

    def _hold(self, code: "RowCode", warnings: Warnings = ()) -> None:
        from codes.vector.entry import entry_of

        self._code = code
        self._describe(entry_of(code).describe().model_dump(mode="json"), warnings)

    def _file(self) -> builtins.bytes:
        return self._code.file

    def _encode(
        self,
        vectors: NDArray[Any],
        options: dict[str, str],
        workers: int | None,
        progress: Progress | None,
    ) -> tuple[NDArray[np.uint8], Warnings]:
        with running(workers, progress) as runner:
            from codes.operations.rows import plan_encoding
            from codes.option_fields import EffortChoice

            plan = plan_encoding(self._code, _flat(vectors), EffortChoice.check(options).effort)
            rows, report = plan.bare_rows(runner)
        return rows, warnings_of(report.caveats)

    def _decode(
        self, rows: NDArray[np.uint8], workers: int | None, progress: Progress | None
    ) -> NDArray[np.float32]:
        with running(workers, progress) as runner:
            from codes.operations.rows import decode_rows

            return decode_rows(self._code, _flat(rows), runner)

    def _search(
        self,
        rows: NDArray[np.uint8],
        queries: NDArray[Any],
        options: dict[str, str],
        candidates: NDArray[Any] | None = None,
    ) -> Ranking:
        with in_process():
            from codes.operations.search import search

            found = search(
                self._code, row_pieces(rows), *checked_search(queries, options), candidates
            )
        return Ranking(found.indices, found.scores)

    def _search_per_query(
        self, shortlists: NDArray[np.uint8], queries: NDArray[Any], options: dict[str, str]
    ) -> Ranking:
        with in_process():
            from codes.operations.search import search_per_query

            found = search_per_query(self._code, shortlists, *checked_search(queries, options))
        return Ranking(found.indices, found.scores)


def checked_search(
    queries: NDArray[Any], options: dict[str, str]
) -> tuple["Matrix", int | None, "Metric | None"]:
    """Return the queries, k and the metric, as `codes.operations.search` takes them."""
    from codes.vector.matrix import Matrix

    return Matrix(_flat(queries)), *_checked_options(*options.items())


@lru_cache(64)  # A call for each shortlist would notice the time.
def _checked_options(*options: tuple[str, str]) -> tuple[int | None, "Metric | None"]:
    from codes.option_fields import SearchOptions

    given = SearchOptions.check(dict(options))
    return given.k, given.metric


def flat_queries(queries: Array | None) -> "FlatArray | None":
    return None if queries is None else _flat(as_array(queries, "queries"))


def _flat(array: NDArray[Any]) -> "FlatArray":
    from core.source.flat_array import FlatArray

    if array.nbytes <= _WORTH_COPYING:
        return FlatArray.of_values(array)
    return FlatArray(array_file(array), 0, array.dtype, array.shape)
