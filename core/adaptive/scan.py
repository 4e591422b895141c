"""Drives a model's kernel through a segment in raster order, in steps that can be interrupted."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.context_model import ContextModel, scan_contexts
from core.adaptive.estimators import new_estimators
from core.adaptive.header import ContextHeader, Header
from core.adaptive.logistic_model import LogisticModel, scan_logistic
from core.adaptive.scan_state import SAVED, ScanState
from core.entropy.arithmetic import MAX_DECISION_BITS
from core.simd.lanes import LANES
from core.stopping import checkpoint

Unpacked = NDArray[np.uint8]
"""Bits as an array with one element, 0 or 1, for each."""

_BITS_AT_ONCE = 1 << 16


class Scan:
    """Decodes `stream` into `bits` if it is given one, and otherwise encodes `bits` into it."""

    def __init__(
        self, header: Header, length: int, stream: Unpacked | None, keeps_errors: bool = False
    ) -> None:
        row, is_reading = header.width or 1, stream is not None
        self._step = max(_BITS_AT_ONCE // row, 1) * row
        # A scan stops once it has coded more bits than it was given, so one step's worst will do.
        most = length + 2 * MAX_DECISION_BITS * min(self._step, length) + 2
        self.stream = np.empty(most, np.uint8) if stream is None else stream
        if isinstance(header, ContextHeader):
            scan = partial(scan_contexts, ContextModel.of(header, length, is_reading))
            origin = max(header.distances, default=0)
        else:
            model = LogisticModel.of(header, length // row if keeps_errors else 1)
            scan, origin, self.errors = partial(scan_logistic, model), 0, model.errors[:, :row]
        padded, saved = np.zeros(origin + length + LANES, np.uint8), np.zeros(SAVED, np.int64)
        state = ScanState(padded, origin, length, self.stream, is_reading, saved, new_estimators(2))
        self._scan, self.bits = partial(scan, state), padded[origin : origin + length]
        self._longest = len(self.stream) if is_reading else length
        self._done = self.end = 0
        """`end` is the stream's length so far, in bits."""

    @classmethod
    def writing(cls, header: Header, bits: Unpacked, keeps_errors: bool = False) -> Self:
        """Return a scan that encodes. A table can keep each bit's prediction error in `errors`."""
        scan = cls(header, len(bits), None, keeps_errors)
        scan.bits[:] = bits
        return scan

    def run(
        self,
        pause: Callable[[], None] = checkpoint,
        until: int | None = None,
        longest: int | None = None,
    ) -> Self:
        """Code up to `until`, which starts a row. Stop early if the stream exceeds `longest`."""
        until = len(self.bits) if until is None else until
        longest = self._longest if longest is None else min(longest, self._longest)
        while self._done < until and self.end <= longest:
            start, self._done = self._done, min(self._done + self._step, until)
            self.end = self._scan(start, self._done)
            pause()
        return self
