"""Codes that lose nothing and need no model: bits stored as they are, or packed by a library.

Each is its own encoder, and has no use for weights or a seed.
"""

import lzma
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import zstandard

from core.bits import Bits, byte_count
from core.code import SearchCounts, StopFlag, Weights, check_info_length
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError

_BLOCK_BITS = 1 << 22
_LZMA_PIECE_BYTES = 1 << 14
_LZMA2 = {"id": lzma.FILTER_LZMA2, "dict_size": MAX_SEGMENT_BITS // 8}


class _OwnEncoder:
    @property
    def code(self) -> Self:
        return self


@dataclass(frozen=True)
class Stored(_OwnEncoder):
    id: str = "stored"
    n: int = _BLOCK_BITS

    def seconds(self, length: int) -> float:
        return length * 1e-10

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        return source, SearchCounts()

    def decode(self, info: Bits, length: int) -> Bits:
        check_info_length(self, info, length, length)
        return info


@dataclass(frozen=True)
class Zstd(_OwnEncoder):
    """A block is one Zstandard frame."""

    level: int = 3
    id: str = "zstd"
    n: int = _BLOCK_BITS

    def seconds(self, length: int) -> float:
        return length * 2e-10 * 1.3**self.level

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        compressor = zstandard.ZstdCompressor(self.level)
        frames = (
            compressor.compress(source[start : start + self.n].data)
            for start in range(0, len(source), self.n)
        )
        return Bits.from_bytes(b"".join(frames)), SearchCounts()

    def decode(self, info: Bits, length: int) -> Bits:
        try:
            # Reading one byte more than is declared shows any excess without ever holding it.
            reader = zstandard.ZstdDecompressor(max_window_size=1 << 23).stream_reader(
                info.data, read_across_frames=True
            )
            return Bits(reader.read(byte_count(length) + 1), length)
        except (zstandard.ZstdError, ValueError):
            raise DamagedDataError(
                f"the Zstandard data does not hold the {length} bits that are declared"
            ) from None


@dataclass(frozen=True)
class Lzma(_OwnEncoder):
    """A segment is one raw LZMA2 stream, which is what an xz file holds."""

    id: str = "lzma"
    n: int = MAX_SEGMENT_BITS

    def seconds(self, length: int) -> float:
        return length * 3e-8

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        filters = [_LZMA2 | {"preset": 9 | lzma.PRESET_EXTREME}]
        compressor, pieces = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=filters), []
        for start in range(0, len(source.data), _LZMA_PIECE_BYTES):
            stop.pause()
            pieces.append(compressor.compress(source.data[start : start + _LZMA_PIECE_BYTES]))
        return Bits.from_bytes(b"".join([*pieces, compressor.flush()])), SearchCounts()

    def decode(self, info: Bits, length: int) -> Bits:
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[_LZMA2])
        with suppress(lzma.LZMAError, ValueError):
            data = decompressor.decompress(info.data, byte_count(length) + 1)
            if decompressor.eof and not decompressor.unused_data:
                return Bits(data, length)
        raise DamagedDataError(f"the LZMA data does not hold the {length} bits that are declared")
