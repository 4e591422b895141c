"""Encoding vectors as bare rows of bytes, for callers who store those themselves, and decoding."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from codes.options import Effort
from codes.running.decode_job import DecodeJob
from codes.vector.entry import encoder_of
from codes.vector.matrix import Matrix, check_shape
from codes.vector.plan import VectorPlan
from core.bits import NO_BITS, Bits
from core.container.layout import ArrayLayout
from core.errors import InvalidInputError
from core.jobs import Runner, Workload, run_inline
from core.source.flat_array import FlatArray
from core.vector.row_code import Coded, RowCode, Rows, batches

_SECONDS_PER_VALUE = 1e-8


def plan_encoding(code: RowCode, vectors: FlatArray, effort: Effort | None) -> VectorPlan:
    """Check `vectors` (... x dimensions). The plan's `bare_rows` encodes and measures them."""
    return VectorPlan(Matrix(vectors), encoder_of(code, effort or Effort.BALANCED))


def coded_rows_of(array: FlatArray, size: int) -> Coded:
    """Read an array as rows x size, whatever its other axes."""
    check_coded(array, size)
    return array.read(0, array.size).reshape(-1, size)


def check_coded(array: FlatArray, size: int) -> None:
    if array.dtype != np.uint8 or array.shape[-1:] != (size,):
        raise InvalidInputError(
            f"the code takes rows of {size} uint8, not {array.dtype.name} of shape {array.shape}"
        )


def decode_rows(code: RowCode, rows: FlatArray, runner: Runner = run_inline) -> Rows:
    """Decode uint8 (... x bytes) to float32 (... x dimensions)."""
    check_coded(rows, code.size)
    check_shape(shape := (*rows.shape[:-1], code.dimensions))
    vectors = np.empty((rows.size // code.size, code.dimensions), np.float32)

    def decode(coded: Coded, target: Rows) -> Bits:
        code.decode_rows(coded.reshape(-1, code.size), out=target)
        return NO_BITS

    def job_for(batch: slice) -> DecodeJob:
        coded = rows.read(batch.start * code.size, batch.stop * code.size)
        return DecodeJob(partial(decode, coded, vectors[batch]), batch.stop - batch.start)

    workload = Workload(len(vectors), vectors.size * _SECONDS_PER_VALUE)
    deque(runner(map(job_for, batches(*vectors.shape)), workload), maxlen=0)
    return vectors.reshape(shape)


def restore_npy(code: RowCode, rows: FlatArray, runner: Runner = run_inline) -> Iterator[bytes]:
    """Yield what `decode_rows` returns as a `.npy` file, in pieces."""
    check_coded(rows, code.size)
    check_shape(shape := (*rows.shape[:-1], code.dimensions))
    yield ArrayLayout("float32", shape).npy_header()

    def job_for(batch: slice) -> DecodeJob:
        coded = rows.read(batch.start * code.size, batch.stop * code.size)
        length = (batch.stop - batch.start) * code.n
        return DecodeJob(partial(code.decode, Bits.from_bytes(coded.tobytes()), length), length)

    count = rows.size // code.size
    workload = Workload(count * code.n, count * code.dimensions * _SECONDS_PER_VALUE)
    with closing(runner(map(job_for, batches(count, code.dimensions)), workload)) as outcomes:
        yield from (outcome.restored.data for outcome in outcomes)
