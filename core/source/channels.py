"""Planar coding of pictures whose channels are interleaved, such as masks along the last axis.

A segment of `NAME-planar` holds the number of channels, and then a segment of the code NAME. That
restores one whole channel after another, and the decoder interleaves them again.

>>> planes_of(np.array([0, 10, 1, 11, 2, 12]), channels=2).tolist()
[0, 1, 2, 10, 11, 12]
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import Code, Encoder, SearchCounts, StopFlag, Weights
from core.errors import DamagedDataError

CHANNEL_BITS = 16
MAX_CHANNELS = (1 << CHANNEL_BITS) - 1
_Value = TypeVar("_Value", bound=np.generic)


def planes_of(values: NDArray[_Value], channels: int) -> NDArray[_Value]:
    """Return interleaved values in planar order, as a flat array."""
    return values.reshape(-1, channels).T.ravel()


def planar(bits: Bits, weights: Weights | None, channels: int) -> tuple[Bits, Weights | None]:
    """Return interleaved bits and their weights in planar order."""
    if channels == 1:
        return bits, weights
    planes = Bits.pack(planes_of(bits.unpack(), channels).view(bool))
    return planes, None if weights is None else planes_of(weights, channels)


def for_channels(encoder: Encoder, channels: int) -> Encoder:
    """Return an encoder that takes interleaved channels, given one for their planes."""
    return encoder if channels == 1 else PlanarEncoder(encoder, channels)


@dataclass(frozen=True)
class PlanarCode:
    inner: Code

    @property
    def id(self) -> str:
        return f"{self.inner.id}-planar"

    @property
    def n(self) -> int:
        return self.inner.n

    def decode(self, info: Bits, length: int) -> Bits:
        channels = int.from_bytes(info[:CHANNEL_BITS].data)
        if len(info) < CHANNEL_BITS or not channels or length % channels:
            raise DamagedDataError(
                f"the compressed data is damaged: {length} bits are not {channels} equal planes"
            )
        planes = self.inner.decode(info[CHANNEL_BITS:], length).unpack()
        return Bits.pack(planes_of(planes, length // channels).view(bool))


@dataclass(frozen=True)
class PlanarEncoder:
    inner: Encoder
    channels: int

    @property
    def code(self) -> PlanarCode:
        return PlanarCode(self.inner.code)

    def seconds(self, length: int) -> float:
        return self.inner.seconds(length) + length * 2e-9

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        info, counts = self.inner.encode(*planar(source, weights, self.channels), seed, stop)
        return Bits.join([Bits.from_bytes(self.channels.to_bytes(2)), info]), counts
