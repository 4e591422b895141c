"""nearcode's vector codes and their peers, each trained and ready to turn rows into bytes."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from codes.options import Effort
from codes.vector.entry import encoder_of
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from core.jobs import run_inline
from core.source.flat_array import FlatArray
from core.vector.row_code import RowCode, Rows


@dataclass(frozen=True)
class Method:
    size: int
    """All bytes of a row."""
    encode: Callable[[Rows], Any]
    decode: Callable[[Any], Rows]


def cpu_timed(call: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def ours(code: RowCode, effort: Effort = Effort.BALANCED) -> Method:
    """Encoding is the whole call, which checks the rows, and decodes again to measure the error."""

    def encode(rows: Rows) -> Any:
        plan = VectorPlan(Matrix(FlatArray.of_values(rows)), encoder_of(code, effort))
        return plan.bare_rows(run_inline)[0]

    return Method(code.size, encode, code.decode_rows)


def faiss_index(key: str, sample: Rows) -> Any:
    import faiss

    index = faiss.index_factory(sample.shape[1], key)
    index.train(sample)
    return index


def of_faiss(index: Any) -> Method:
    return Method(index.sa_code_size(), index.sa_encode, index.sa_decode)


def faiss_keys(dimensions: int, size: int) -> dict[str, str]:
    """Of the peers that learn centroids."""
    padded = dimensions + -dimensions % size
    return {
        "PQ": f"Pad{padded}," * (padded > dimensions) + f"PQ{size}np",
        "OPQ": f"OPQ{size}_{padded},PQ{size}np",
        "RQ": f"RQ{size}x8",
    }


def turbovec_index(bits: int, sample: Rows, rows: Rows) -> Any:
    from turbovec import TurboQuantIndex

    index = TurboQuantIndex(sample.shape[1], bits)
    index.calibrate(sample)
    index.add(rows)
    return index


def turbovec(bits: int, sample: Rows) -> Method:
    size, encode = sample.shape[1] * bits // 8 + 4, partial(turbovec_index, bits, sample)
    return Method(size, encode, lambda index: _rows_in_scores(index, sample.shape[1], len(index)))


def rabitq_index(bits: int, sample: Rows) -> Any:
    import faiss

    dimensions = sample.shape[1]
    codes = faiss.IndexRaBitQ(dimensions, faiss.METRIC_INNER_PRODUCT, bits)
    codes.qb = 0  # Queries stay floats.
    index = faiss.IndexPreTransform(faiss.RandomRotationMatrix(dimensions, dimensions), codes)
    index.train(sample)
    return index


def rabitq(bits: int, sample: Rows) -> Method:
    index, dimensions = rabitq_index(bits, sample), sample.shape[1]

    def encode(rows: Rows) -> int:
        index.reset()
        index.add(rows)
        return len(rows)

    return Method(index.sa_code_size(), encode, partial(_rows_in_scores, index, dimensions))


def _rows_in_scores(index: Any, dimensions: int, count: int) -> Rows:
    """turbovec has no decoder, and RaBitQ's reads one bit. Their scores say what they have kept."""
    scores, places = index.search(np.eye(dimensions + 1, dimensions, dtype=np.float32), count)
    columns = np.empty_like(scores)
    np.put_along_axis(columns, places, scores, axis=1)
    rows = (columns[:-1] - columns[-1]).T
    # Unbiased scores make rows too long. For a unit row, this is the length of least error.
    return rows / np.square(rows).sum(axis=1, keepdims=True)
