"""What the tail-biting paths of some rows emit along each axis."""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import signed, unsigned, vector_kernel
from core.trellis.labels import LabelTables, label_of, label_tables
from core.vector.centroid.tables import AMPLITUDE_BITS, LEVEL_BITS, SCALE_BITS, Tables
from core.vector.row_code import Coded

_VALUE_SHIFT = AMPLITUDE_BITS + SCALE_BITS + LEVEL_BITS
_ROWS_AT_ONCE = 64


def emit(
    tables: Tables,
    rows: Coded,
    steps: int,
    ends: NDArray[np.int64],
    scales: NDArray[np.uint16],
    values: NDArray[np.int16],
) -> None:
    """Fill `values`, which are rows x axes. A path is the last `steps` bits of its row."""
    windows = np.empty(((steps + 7) // 8, _ROWS_AT_ONCE), np.int64)
    sizes = scales.astype(np.int64), tables.amplitudes, tables.levels
    _emit(label_tables(tables.memory), rows.copy(), steps, ends, *sizes, windows, values)


@vector_kernel
def _emit(
    labels: LabelTables,
    rows: Coded,
    steps: int,
    ends: NDArray[np.int64],
    scales: NDArray[np.int64],
    amplitudes: NDArray[np.uint32],
    levels: NDArray[np.int16],
    windows: NDArray[np.int64],
    values: NDArray[np.int16],
) -> None:
    """Do each axis for many rows at once, while its labels are in the cache."""
    size, skipped = rows.shape[1], -steps & 7
    for batch in range((len(rows) + _ROWS_AT_ONCE - 1) // _ROWS_AT_ONCE):
        first = batch * _ROWS_AT_ONCE
        count = min(_ROWS_AT_ONCE, len(rows) - first)
        for row in range(count):
            data, window = rows[first + row], 0
            for at in range(max(size - 3, 0), size):
                window = window << 8 | data[unsigned(at)]
            # The path goes round: its end stands before its start, in place of other fields.
            window = window << 8 - skipped | data[size - len(windows)] & 255 >> skipped
            windows[0, unsigned(row)] = window
            for at in range(1, len(windows)):
                window = window << 8 | data[unsigned(size - len(windows) + at)]
                windows[unsigned(at), unsigned(row)] = window
        for axis in range(len(ends)):
            last, amplitude = ends[axis] + skipped - 1, signed(amplitudes[axis])
            for row in range(count):
                register = windows[unsigned(last >> 3), unsigned(row)] >> (~last & 7)
                level = levels[unsigned(label_of(labels, register, axis))]
                value = amplitude * scales[unsigned(first + row)] * level
                value = value + (1 << _VALUE_SHIFT - 1) >> _VALUE_SHIFT
                values[unsigned(first + row), unsigned(axis)] = max(-32767, min(value, 32767))
