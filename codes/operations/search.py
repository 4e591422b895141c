"""Ranking compressed rows against queries: bare rows, or those of a container."""

from collections.abc import Iterable, Iterator

from codes.operations.decompress import CodeLookup, coded_rows
from codes.options import DEFAULT_K, Metric
from codes.search.ranking import Ranking, rank
from codes.vector.matrix import Matrix
from core.container import Frame
from core.errors import InvalidInputError
from core.vector.row_code import Coded, RowCode


def search(
    code: RowCode, pieces: Iterable[Coded], queries: Matrix, k: int | None, metric: Metric | None
) -> Ranking:
    """Return the `k` best rows for each query. `pieces` are consecutive rows of `code`."""
    wanted = queries.read(0, len(queries))
    return rank(code, pieces, wanted, k or DEFAULT_K, metric or Metric.COSINE)


def rows_in_container(
    frames: Iterable[Frame], lookup: CodeLookup
) -> tuple[RowCode, Iterator[Coded]]:
    """Return the code of a container of vectors, and its rows, a segment at a time."""
    segments = coded_rows(frames, lookup)
    if not (first := next(segments, None)):
        raise InvalidInputError("the container holds no rows")

    def pieces() -> Iterator[Coded]:
        yield first[1]
        for code, piece in segments:
            if code.id != first[0].id:
                raise InvalidInputError("the container's rows are not all of one code")
            yield piece

    return first[0], pieces()
