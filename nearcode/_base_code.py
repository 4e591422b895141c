"""What a vector code offers, whether it works in this process or on a service."""

import builtins
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import as_array, as_coded_rows
from nearcode._errors import InvalidInputError, NearcodeWarning, warn
from nearcode._options import Array, CodedRows, Effort, Metric, Progress, as_text
from nearcode._results import Ranking

Warnings = Iterable[NearcodeWarning]
_POOLED = (
    "the rows have a shortlist for each query, but every query ranked all of them. Give"
    " per_query=True to rank each shortlist by itself, or per_query=False to pool them"
)


class BaseCode(ABC):
    id: str
    """Means this code for ever. Store it with the rows, which do not say what made them."""
    dimensions: int
    bytes: int
    """The size of each compressed row."""
    expected_distortion: float
    """The squared error over the squared norm: on rows held out, or with no fit, on normal rows."""
    expected_recall: float | None
    """For a code that was fitted for search: recall@10 on rows and queries held out."""
    metric: Metric | None
    """The metric that the code was fitted for, if any."""
    entry: Mapping[str, Any]
    """All that `GET /codes/{id}` says of it."""
    warnings: tuple[NearcodeWarning, ...]
    """Those that fitting it raised."""

    def _describe(self, entry: Mapping[str, Any], warnings: Warnings = ()) -> None:
        """Take the attributes from the code's entry, as `GET /codes/{id}` gives it."""
        self.id, self.dimensions, self.bytes = entry["id"], entry["dimensions"], entry["bytes"]
        self.expected_distortion = entry["expected_distortion"]
        self.expected_recall, self.metric = entry.get("expected_recall"), entry.get("metric")
        self.entry, self.warnings = entry, tuple(warnings)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseCode) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def is_fitted(self) -> bool:
        """Whether the code has a file, which must be kept for as long as its rows."""
        return self.id != f"vector-d{self.dimensions}-b{self.bytes}"

    def encode(
        self,
        vectors: Array,
        *,
        effort: Effort | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> NDArray[np.uint8]:
        """Compress vectors (... x dimensions) to rows of uint8 (... x bytes).

        Args:
            vectors: One vector or many, of floats or integers.
            effort: More searches longer, for less error. The bytes mean the same.
            workers: Threads, in process. The default is one for each CPU.
            progress: Is called with the share that is done.
        """
        array = self._vectors(vectors, "vectors")
        rows, warnings = self._encode(array, as_text({"effort": effort}), workers, progress)
        warn(warnings)
        return rows

    def decode(
        self, rows: CodedRows, *, workers: int | None = None, progress: Progress | None = None
    ) -> NDArray[np.float32]:
        """Restore rows (... x bytes) to float32 (... x dimensions).

        Args:
            rows: What `encode` gave, or one row as `bytes`, or a list of those.
            workers, progress: As for `encode`.
        """
        return self._decode(as_coded_rows(rows, self.bytes), workers, progress)

    def search(
        self,
        rows: CodedRows,
        queries: Array,
        k: int = 10,
        *,
        metric: Metric | None = None,
        per_query: bool | None = None,
        candidates: Array | None = None,
    ) -> Ranking:
        """Rank compressed rows for each query, as if they had been decoded first.

        Args:
            rows: As for `decode`. There is no index, so every row is scored.
            queries: One vector or many.
            k: Results for each query, or all the rows if there are fewer.
            metric: By `l2`, the Euclidean distance, less is better. The default is the code's own
                metric, or else `cosine`.
            per_query: The rows are queries x shortlist x bytes, and each query ranks its own.
                Indices then count within the shortlist.
            candidates: For each query, the numbers of the rows to rank, with -1 for none, as faiss
                gives them. Too few leave the index -1, with an infinite score.
        """
        coded, wanted = as_coded_rows(rows, self.bytes), self._vectors(queries, "queries")
        options = as_text({"k": k, "metric": metric})
        if per_query and candidates is not None:
            raise InvalidInputError(
                "give either per_query or candidates: each names the shortlists"
            )
        if per_query:
            found = self._search_per_query(coded, wanted, options)
        elif candidates is not None:
            found = self._search(coded, wanted, options, as_array(candidates, "candidates"))
        else:
            found = self._search(coded, wanted, options)
            if per_query is None and 1 < len(found.indices) == math.prod(coded.shape[:-2]):
                warn([NearcodeWarning("shortlists_pooled", _POOLED)])
        return shaped_for(wanted, found)

    def to_bytes(self) -> builtins.bytes:
        """Return what `VectorCode.from_bytes` reads: the `.ncv` file, or with no fit, the id."""
        return self._file() if self.is_fitted else self.id.encode()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the file that `VectorCode.load` reads, whole or not at all, and return its path.

        In a folder, the file is named for the id, as a service's `NEARCODE_CODES_DIR` needs it.
        """
        target = Path(path, f"{self.id}.ncv") if Path(path).is_dir() else Path(path)
        draft = target.with_name(f".nearcode-{os.urandom(6).hex()}.part")
        try:
            with draft.open("xb") as file:
                file.write(self.to_bytes())
                file.flush()
                os.fsync(file.fileno())
            return draft.replace(target)
        except OSError as error:  # It would name the draft, which the caller knows nothing of.
            raise OSError(error.errno, error.strerror, str(target)) from None
        finally:
            draft.unlink(missing_ok=True)

    def _vectors(self, value: Array, name: str) -> NDArray[Any]:
        array = as_array(value, name)
        if array.shape == (0,):
            return array.reshape(0, self.dimensions)
        if array.shape[-1:] != (self.dimensions,):
            raise InvalidInputError(
                f"{name} has the shape {array.shape}, but the code takes {self.dimensions}"
                f" dimensions, so it should be (rows, {self.dimensions})"
            )
        return array

    @abstractmethod
    def _encode(
        self,
        vectors: NDArray[Any],
        options: dict[str, str],
        workers: int | None,
        progress: Progress | None,
    ) -> tuple[NDArray[np.uint8], Warnings]: ...

    @abstractmethod
    def _decode(
        self, rows: NDArray[np.uint8], workers: int | None, progress: Progress | None
    ) -> NDArray[np.float32]: ...

    @abstractmethod
    def _search_per_query(
        self, shortlists: NDArray[np.uint8], queries: NDArray[Any], options: dict[str, str]
    ) -> Ranking: ...

    @abstractmethod
    def _search(
        self,
        rows: NDArray[np.uint8],
        queries: NDArray[Any],
        options: dict[str, str],
        candidates: NDArray[Any] | None = None,
    ) -> Ranking: ...

    @abstractmethod
    def _file(self) -> builtins.bytes:
        """Return the `.ncv` file of a fitted code."""


def shaped_for(queries: NDArray[Any], found: Ranking) -> Ranking:
    """Return the ranking without its first axis, if the queries are one vector alone."""
    return Ranking(found.indices[0], found.scores[0]) if queries.ndim == 1 else found
