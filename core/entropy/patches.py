"""Patches: a short list of bits that the decoder flips after a lossy code has restored them.

A segment of `NAME-patched` holds the list, as Golomb-coded gaps, and then a segment of the code
NAME. That keeps an object of a few pixels, which a model would take for too unlikely to code.

>>> patch_bits(np.array([5, 6, 7])).unpack().tolist()
[0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 1, 1]
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import Code, Encoder, SearchCounts, StopFlag, Weights
from core.entropy.golomb import Reader, as_bits, number

MAX_PATCHED = 4096
_MAX_PATCH_BITS = 48 * MAX_PATCHED


def patch_bits(positions: NDArray[np.int64]) -> Bits:
    """Return the count and the gaps of these rising positions."""
    gaps = np.diff(positions, prepend=-1) - 1
    return as_bits("".join(number(each, 0) for each in [len(gaps), *gaps.tolist()]))


@dataclass(frozen=True)
class PatchedCode:
    inner: Code

    @property
    def id(self) -> str:
        return f"{self.inner.id}-patched"

    @property
    def n(self) -> int:
        return self.inner.n

    def decode(self, info: Bits, length: int) -> Bits:
        reader = Reader(info[:_MAX_PATCH_BITS], f"its patch does not suit {length} bits")
        flips, position = np.zeros(length, bool), -1
        for _ in range(reader.number(0, MAX_PATCHED)):
            position += 1 + reader.number(0, length - position - 2)
            flips[position] = True
        return self.inner.decode(info[reader.at :], length) ^ Bits.pack(flips)


@dataclass(frozen=True)
class PatchingEncoder:
    inner: Encoder
    kept: tuple[int, ...]
    """The rising positions of the bits that must come back right."""

    @property
    def code(self) -> PatchedCode:
        return PatchedCode(self.inner.code)

    def seconds(self, length: int) -> float:
        return self.inner.seconds(length)

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        info, counts = self.inner.encode(source, weights, seed, stop)
        is_wrong = (self.inner.code.decode(info, len(source)) ^ source).unpack().view(bool)
        kept = np.array(self.kept, np.int64)
        return Bits.join([patch_bits(kept[is_wrong[kept]][:MAX_PATCHED]), info]), counts
