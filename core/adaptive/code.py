"""Decodes and writes segments of `adaptive`: a header and one stream, or else the raw bits.

>>> from core.adaptive.header import ContextHeader
>>> stripes = np.tile(np.uint8([0, 0, 1]), 1000)
>>> info = write_segment(ContextHeader(recent=2, parent=1, memory=8), stripes)
>>> len(info) < 100, AdaptiveCode().decode(Bits.pack(info), 3000) == Bits.pack(stripes)
(True, True)
"""

from dataclasses import dataclass

import numpy as np

from core.adaptive.header import KIND_BITS, STORED, Header, read_header
from core.adaptive.scan import Scan, Unpacked
from core.bits import Bits
from core.code import StopFlag
from core.container import MAX_SEGMENT_BITS
from core.entropy.golomb import as_bits, fixed
from core.errors import DamagedDataError
from core.stopping import checkpoint


@dataclass(frozen=True)
class AdaptiveCode:
    id: str = "adaptive"
    n: int = MAX_SEGMENT_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        header, start = read_header(info, length)
        rest = info.unpack()[start:]
        scan = Scan(header, length, rest).run() if header else None
        bits, used = (scan.bits, scan.end) if scan else (rest, length)
        if used != len(rest):
            raise DamagedDataError(
                f"the compressed data is damaged: its adaptive stream does not hold {length} bits"
            )
        return Bits.pack(bits.view(bool))


def write_segment(
    header: Header | None, bits: Unpacked, stop: StopFlag | None = None, limit: int | None = None
) -> Unpacked:
    """Return the information bits. If they would exceed `limit` or the source, store it raw."""
    if header and header.suits(len(bits)):
        head = header.bits()
        room = min(len(bits), limit or len(bits)) - len(head)
        scan = Scan.writing(header, bits).run(stop.pause if stop else checkpoint, longest=room)
        if scan.end <= room:
            return np.concatenate([head.unpack(), scan.stream[: scan.end]])
    return np.concatenate([as_bits(fixed(STORED, KIND_BITS)).unpack(), bits])
