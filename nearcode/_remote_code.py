"""A vector code that works on a service. What is too large for one request goes in several."""

import builtins
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import npy_file, rows_of
from nearcode._base_code import BaseCode, Warnings
from nearcode._errors import InvalidInputError, NearcodeWarning, TooLargeError
from nearcode._options import Progress
from nearcode._results import Ranking

if TYPE_CHECKING:
    from nearcode._connection import Connection

_PIECE_BYTES = 16 << 20  # Half of a service's usual limit. Pieces shrink if that is refused.
_ROW_NUMBER = re.compile(r"(?:(?<=row )|(?<=query ))\d+(?= \(counting from 0\))")


class RemoteCode(BaseCode):
    """A service's vector code, from `Client.code` or `Client.fit`. It works as a `VectorCode`."""

    def __init__(
        self, connection: "Connection", entry: Mapping[str, Any], warnings: Warnings = ()
    ) -> None:
        self._connection = connection
        self._describe(entry, warnings)

    def _file(self) -> builtins.bytes:
        return self._connection.code_file(self.id)

    def _encode(
        self,
        vectors: NDArray[Any],
        options: dict[str, str],
        workers: int | None,
        progress: Progress | None,
    ) -> tuple[NDArray[np.uint8], Warnings]:
        rows = np.empty((*vectors.shape[:-1], self.bytes), np.uint8)
        return rows, self._in_pieces("encode", options, vectors, rows, progress)

    def _decode(
        self, rows: NDArray[np.uint8], workers: int | None, progress: Progress | None
    ) -> NDArray[np.float32]:
        vectors = np.empty((*rows.shape[:-1], self.dimensions), np.float32)
        self._in_pieces("decode", {}, rows, vectors, progress)
        return vectors

    def _in_pieces(
        self,
        route: str,
        options: dict[str, str],
        source: NDArray[Any],
        target: NDArray[Any],
        progress: Progress | None,
    ) -> Warnings:
        """Fill `target` with the answer for each row of `source`, and return the warnings."""
        path, answers = f"/codes/{self.id}/{route}", target.reshape(-1, target.shape[-1])
        row_bytes = max(each.shape[-1] * each.itemsize for each in (source, target))
        start, step = 0, _PIECE_BYTES // row_bytes
        warnings: dict[str, NearcodeWarning] = {}
        while start < len(answers):
            stop = min(start + step, len(answers))
            try:
                with _counting_from(start):
                    answer = self._connection.call(
                        path, options, npy_file(rows_of(source, start, stop))
                    )
            except TooLargeError:
                if not (step := (stop - start) // 2):
                    raise
                continue
            answers[start:stop] = answer.array(answers[start:stop].shape)
            for each in answer.warnings():
                warnings.setdefault(
                    each.code, NearcodeWarning(each.code, _shifted(each.message, start))
                )
            start = stop
            if progress:
                progress(start / len(answers))
        return warnings.values()

    def _search_per_query(
        self, shortlists: NDArray[np.uint8], queries: NDArray[Any], options: dict[str, str]
    ) -> Ranking:
        queries, options = queries.reshape(-1, self.dimensions), options | {"per_query": "true"}
        if shortlists.ndim < 2 or math.prod(shortlists.shape[:-2]) != len(queries):
            return self._ask(options, rows=shortlists, queries=queries)  # The service says why not.
        stack = shortlists.reshape(len(queries), *shortlists.shape[-2:])

        def ask(some: slice) -> Ranking:
            return self._ask(options, rows=stack[some], queries=queries[some])

        return _by_queries(ask, len(queries), stack[:1].nbytes + queries[:1].nbytes)

    def _rerank(
        self,
        rows: NDArray[np.uint8],
        queries: NDArray[Any],
        options: dict[str, str],
        candidates: NDArray[Any],
    ) -> Ranking:
        """Send only the rows that are candidates, and number them anew."""
        numbers = np.atleast_2d(candidates)
        if numbers.dtype.kind not in "iu" or numbers.shape[:-1] != (len(queries),):
            return self._ask(options, rows=rows[:0], queries=queries, candidates=candidates)
        if len(odd := numbers[(numbers < -1) | (numbers >= len(rows))]):
            raise InvalidInputError(
                f"the candidate {odd[0]} is no row number: there are {len(rows)} rows, counting"
                " from 0, and -1 stands for none"
            )

        def ask(some: slice) -> Ranking:
            own = numbers[some].astype(np.int64)
            sent = np.unique(own[own >= 0])
            places = np.where(own < 0, -1, np.searchsorted(sent, own))
            found = self._ask(options, rows=rows[sent], queries=queries[some], candidates=places)
            return Ranking(np.append(sent, -1)[found.indices], found.scores)

        each_bytes = numbers.shape[1] * (self.bytes + 8) + queries[:1].nbytes
        return _by_queries(ask, len(queries), each_bytes)

    def _ask(self, options: dict[str, str], **arrays: NDArray[Any]) -> Ranking:
        parts = {name: npy_file(array) for name, array in arrays.items()}
        return self._connection.call(f"/codes/{self.id}/search", options, parts).ranking()

    def _search(
        self,
        rows: NDArray[np.uint8],
        queries: NDArray[Any],
        options: dict[str, str],
        candidates: NDArray[Any] | None = None,
    ) -> Ranking:
        """Rank on the service. What is too large is halved, along the rows or the queries."""
        rows, queries = rows.reshape(-1, self.bytes), queries.reshape(-1, self.dimensions)
        if candidates is not None:
            return self._rerank(rows, queries, options, candidates)
        can_halve = max(len(rows), len(queries)) > 1
        if rows.nbytes + queries.nbytes <= _PIECE_BYTES or not can_halve:
            try:
                return self._ask(options, rows=rows, queries=queries)
            except TooLargeError:
                if not can_halve:
                    raise
        if len(queries) > 1 and (queries.nbytes >= rows.nbytes or len(rows) < 2):
            first = self._search(rows, queries[: (half := len(queries) // 2)], options)
            with _counting_from(half):
                second = self._search(rows, queries[half:], options)
            return Ranking(
                np.vstack([first.indices, second.indices]), np.vstack([first.scores, second.scores])
            )
        first = self._search(rows[: (half := len(rows) // 2)], queries, options)
        second = self._search(rows[half:], queries, options)
        indices = np.hstack([first.indices, half + second.indices])
        scores = np.hstack([first.scores, second.scores])
        costs = scores if options.get("metric", self.metric or "").lower() == "l2" else -scores
        best = np.argsort(costs, axis=1, kind="stable")[:, : int(options.get("k", 10))]
        return Ranking(np.take_along_axis(indices, best, 1), np.take_along_axis(scores, best, 1))


def _by_queries(ask: Callable[[slice], Ranking], count: int, bytes_each: int) -> Ranking:
    """Ask for as many queries at a time as the service takes, and join the answers."""
    found, start, step = list[Ranking](), 0, max(_PIECE_BYTES // max(bytes_each, 1), 1)
    while start < count or not found:
        try:
            with _counting_from(start):
                found.append(ask(slice(start, start + step)))
            start += step
        except TooLargeError:
            if not (step := min(step, count - start) // 2):
                raise
    return Ranking(*map(np.vstack, zip(*found, strict=True)))


@contextmanager
def _counting_from(start: int) -> Iterator[None]:
    """Make an error about a piece name the row's number in the whole array."""
    try:
        yield
    except InvalidInputError as error:
        raise type(error)(_shifted(str(error), start)) from None


def _shifted(message: str, start: int) -> str:
    return _ROW_NUMBER.sub(lambda number: str(int(number[0]) + start), message)
