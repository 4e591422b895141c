"""A periodic convolutional code in generator form.

Each step shifts one information bit into a register and emits a few parities of it. The textbook
code of rate 1/2 and memory 2 answers a single 1 with 11 10 11:

>>> code = TrellisCode("example", memory=2, steps=1, taps=(0b111, 0b101))
>>> code.decode(Bits.pack([1, 0, 0]), 6).unpack().tolist()
[1, 1, 1, 0, 1, 1]

The bytes of a block enter the trellis in a scattered order. A trellis spends its rate evenly, and
scattering lets a stretch of important bits borrow from a stretch of unimportant ones.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits, byte_count
from core.code import check_info_length
from core.jit.decorators import hot_kernel, unsigned
from core.lazy import lazy

BLOCK_BITS = 64_000


@dataclass(frozen=True)
class TrellisCode:
    id: str
    memory: int
    """At most 16."""
    steps: int
    """Information bits in one period."""
    taps: tuple[int, ...]
    """For each source bit of a period, the register bits that it sums. Bit 0 is the newest."""
    n: int = BLOCK_BITS
    """Whole bytes and whole periods, with whole bytes of information."""

    @lazy
    def step_taps(self) -> list[tuple[int, ...]]:
        """The taps of each step of the period: step t starts at bit floor(t / rate)."""
        starts = [step * len(self.taps) // self.steps for step in range(self.steps + 1)]
        return [self.taps[start:end] for start, end in pairwise(starts)]

    @lazy
    def widths(self) -> NDArray[np.uint8]:
        return np.array([len(taps) for taps in self.step_taps], np.uint8)

    def step_count(self, length: int) -> int:
        """Return the information bits of one block of `length` bits: ceil(rate * length)."""
        return -(-length * self.steps // len(self.taps))

    def info_length(self, length: int) -> int:
        return length // self.n * self.step_count(self.n) + self.step_count(length % self.n)

    def uniform_parts(self, length: int) -> list[slice]:
        """Return the span of the whole blocks and that of the short last one, unless empty."""
        whole = length - length % self.n
        return [slice(start, stop) for start, stop in pairwise((0, whole, length)) if start < stop]

    def emitted(self, registers: NDArray[np.integer]) -> NDArray[np.uint16]:
        """Return the word that each register emits, first bit highest, as steps x registers."""
        words = np.zeros((self.steps, len(registers)), np.uint16)
        for word, taps in zip(words, self.step_taps, strict=True):
            for tap in taps:
                word[:] = word << 1 | np.bitwise_count(registers & tap) & 1
        return words

    @lazy
    def _byte_tables(self) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
        """Tabulate what an information byte, and the two before it, add to its steps' output.

        The output comes in two halves of four steps, aligned to the left. Returns their widths too.
        """
        histories = np.arange(256) << np.array([[0], [8], [16]])
        by_step = [
            self.emitted((histories >> 7 - step).ravel()).reshape(-1, 3, 256) for step in range(8)
        ]
        period = self.steps // math.gcd(self.steps, 8)
        outputs, widths = np.zeros((period, 2, 3, 256), np.uint64), np.zeros((period, 2), np.uint64)
        for step in range(8 * period):
            half, phase = (step // 8, step // 4 % 2), step % self.steps
            widths[half] += self.widths[phase]
            outputs[half] |= by_step[step % 8][phase].astype(np.uint64) << 64 - widths[half]
        return outputs, widths

    def decode(self, info: Bits, length: int) -> Bits:
        check_info_length(self, info, length, self.info_length(length))
        return Bits.join(
            [
                self._decode_blocks(
                    info[self.info_length(part.start) : self.info_length(part.stop)],
                    part.stop - part.start,
                )
                for part in self.uniform_parts(length)
            ]
        )

    def _decode_blocks(self, info: Bits, total: int) -> Bits:
        length = min(total, self.n)
        blocks = total // length
        emitted = np.zeros((blocks, length // 64 + 4), np.uint64)
        _convolve(info.array().reshape(blocks, -1), *self._byte_tables, emitted)
        scattered = emitted.astype(">u8").view(np.uint8)
        return Bits.prefix(
            scattered.take(_gather_order(length), axis=1, mode="clip").ravel(), total
        )


@lru_cache(maxsize=16)
def scatter_order(length: int) -> NDArray[np.intp]:
    """Return the block's byte for each byte of the trellis. A partial byte stays in place."""
    whole = length // 8
    stride = whole * 618 // 1000  # The golden ratio spreads neighbours most evenly.
    while whole and math.gcd(stride, whole) != 1:
        stride += 1
    return np.append(
        np.arange(whole) * stride % max(whole, 1), np.arange(whole, byte_count(length))
    )


@lru_cache(maxsize=16)
def _gather_order(length: int) -> NDArray[np.intp]:
    return np.argsort(scatter_order(length))


@hot_kernel
def _convolve(
    info: NDArray[np.uint8],
    outputs: NDArray[np.uint64],
    widths: NDArray[np.uint64],
    emitted: NDArray[np.uint64],
) -> None:
    """Fill `emitted` with the output of each row of packed bits, from a register of zeros."""
    for block in range(len(info)):
        row = emitted[block]
        newest = middle = np.uint8(0)
        phase = position = unsigned(0)
        for byte in info[block]:
            newest, middle, oldest = byte, newest, middle
            for half in range(2):
                bits = (
                    outputs[phase, half, 0, newest]
                    ^ outputs[phase, half, 1, middle]
                    ^ outputs[phase, half, 2, oldest]
                )
                word, offset = position >> unsigned(6), position & unsigned(63)
                row[word] |= bits >> offset
                row[word + unsigned(1)] = bits << unsigned(1) << unsigned(63) - offset
                position += widths[phase, half]
            phase = unsigned(0) if phase == len(outputs) - 1 else phase + unsigned(1)
