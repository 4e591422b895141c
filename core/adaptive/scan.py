"""Goes through a segment in order, with the model that its header names, and pauses on the way."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.adaptive.cells import new_cells
from core.adaptive.contexts import ContextModel, scan_contexts
from core.adaptive.header import Contexts, Header
from core.adaptive.links import LinkModel, scan_links
from core.adaptive.walk import KEPT, Walk
from core.entropy.arithmetic import LONGEST_CODE
from core.simd.words import WORD_BITS
from core.stopping import checkpoint

Unpacked = NDArray[np.uint8]
"""An element for each bit."""

_BITS_AT_ONCE = 1 << 16


class Scan:
    """Given a stream it fills `bits`, and otherwise it writes `stream`."""

    def __init__(
        self, header: Header, length: int, stream: Unpacked | None, keeps_errors: bool = False
    ) -> None:
        row, is_reading = header.width or 1, stream is not None
        self._step = max(_BITS_AT_ONCE // row, 1) * row
        # A scan stops once it has coded more bits than it was given, so one step's worst will do.
        most = length + 2 * LONGEST_CODE * min(self._step, length) + 2
        self.stream = np.empty(most, np.uint8) if stream is None else stream
        if isinstance(header, Contexts):
            scan = partial(scan_contexts, ContextModel.of(header, length, is_reading))
            origin = max(header.distances, default=0)
        else:
            model = LinkModel.of(header, length // row if keeps_errors else 1)
            scan, origin, self.errors = partial(scan_links, model), 0, model.errors[:, :row]
        padded, kept = np.zeros(origin + length + WORD_BITS, np.uint8), np.zeros(KEPT, np.int64)
        walk = Walk(padded, origin, length, self.stream, is_reading, kept, new_cells(2))
        self._scan, self.bits = partial(scan, walk), padded[origin : origin + length]
        self._longest = len(self.stream) if is_reading else length
        self._done = self.end = 0
        """`end` is that of the stream so far."""

    @classmethod
    def writing(cls, header: Header, bits: Unpacked, keeps_errors: bool = False) -> Self:
        """If asked to, a table keeps each bit minus its chance in `errors`."""
        scan = cls(header, len(bits), None, keeps_errors)
        scan.bits[:] = bits
        return scan

    def run(
        self,
        pause: Callable[[], None] = checkpoint,
        until: int | None = None,
        longest: int | None = None,
    ) -> Self:
        """Goes on to the end, or to the start of a row. It stops if the stream grows too long."""
        until = len(self.bits) if until is None else until
        longest = self._longest if longest is None else min(longest, self._longest)
        while self._done < until and self.end <= longest:
            start, self._done = self._done, min(self._done + self._step, until)
            self.end = self._scan(start, self._done)
            pause()
        return self
