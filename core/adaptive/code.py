"""The code `adaptive`. A segment is a header and one stream, or else its bits as they are.

>>> from core.geometry import Geometry, Kind
>>> stripes = np.tile(np.uint8([0, 0, 1]), 1000)
>>> info = write_segment(Header(Geometry(Kind.SEQUENCE), ((2, 14),) * 2, 0), stripes)
>>> len(info) < 100, AdaptiveCode().decode(Bits.pack(info), 3000) == Bits.pack(stripes)
(True, True)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.adaptive.header import KIND_BITS, Header, read_header
from core.adaptive.scan import Scan
from core.bits import Bits
from core.code import StopFlag
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError

_STORED = np.ones(KIND_BITS, np.uint8)
"""In place of a kind: the bits follow as they are."""


@dataclass(frozen=True)
class AdaptiveCode:
    id: str = "adaptive"
    n: int = MAX_SEGMENT_BITS

    def decode(self, info: Bits, length: int) -> Bits:
        unpacked = info.unpack()
        if np.array_equal(unpacked[:KIND_BITS], _STORED):
            bits, unread = unpacked[KIND_BITS:], len(info) - KIND_BITS - length
        else:
            header, start = read_header(unpacked, length)
            bits = np.zeros(length, np.uint8)
            scan = Scan(header, bits, unpacked[start:]).run()
            unread = len(scan.stream) - scan.end
        if unread:
            raise DamagedDataError(
                f"the compressed data is damaged: its adaptive stream does not hold {length} bits"
            )
        return Bits.pack(bits)


def write_segment(
    header: Header | None, bits: NDArray[np.uint8], stop: StopFlag | None = None
) -> NDArray[np.uint8]:
    """An element for each information bit. There are at most two more than there are bits."""
    if header:
        head, scan = header.bits(), Scan(header, bits).run((stop or StopFlag()).pause)
        if len(head) + scan.end <= len(bits):
            return np.concatenate([head, scan.stream[: scan.end]])
    return np.concatenate([_STORED, bits])
