"""Cuts packed bits into small fields, such as symbols or trellis steps, and joins them again.

>>> split_fields(np.array([0b10110010], np.uint8), np.array([3, 1], np.uint8), 4).tolist()
[5, 1, 1, 0]
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, signed, unsigned


def split_fields(
    data: NDArray[np.uint8], widths: NDArray[np.uint8], count: int
) -> NDArray[np.uint16]:
    """Read `count` fields whose widths, 16 at most, repeat `widths`. Past the end, bits are 0."""
    fields = np.empty(count, np.uint16)
    _split(data, widths, fields)
    return fields


def join_fields(fields: NDArray[np.uint16], width: int) -> NDArray[np.uint8]:
    """The inverse of `split_fields` for one width, with some zero bytes to spare at the end."""
    data = np.zeros(len(fields) * width // 8 + 4, np.uint8)
    _join(fields, width, data)
    return data


@hot_kernel
def _split(data: NDArray[np.uint8], widths: NDArray[np.uint8], fields: NDArray[np.uint16]) -> None:
    buffer = held = at = phase = 0
    for i in range(len(fields)):
        width = signed(widths[unsigned(phase)])
        if held < width:
            for _ in range(4):
                buffer = buffer << 8 | (signed(data[unsigned(at)]) if at < len(data) else 0)
                at += 1
            held += 32
        held -= width
        fields[i] = buffer >> held & (1 << width) - 1
        phase = phase + 1 if phase + 1 < len(widths) else 0


@hot_kernel
def _join(fields: NDArray[np.uint16], width: int, data: NDArray[np.uint8]) -> None:
    buffer = held = at = 0
    for value in fields:
        buffer = buffer << width | signed(value)
        held += width
        if held >= 32:
            held -= 32
            for byte in range(4):
                data[unsigned(at + byte)] = buffer >> held + 24 - 8 * byte
            at += 4
    for byte in range(4):
        data[at + byte] = buffer << 32 - held >> 24 - 8 * byte
