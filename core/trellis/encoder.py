"""The trellis family's encoder: from bits and weights to the Viterbi kernel's arrays, and back."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.entropy.fixed_length import split_fields
from core.jit.vector_types import Lanes
from core.simd.memory import aligned
from core.source.costs import flip_costs
from core.trellis.code import TrellisCode, scatter_order
from core.trellis.viterbi import LEAST_MEMORY, WIDTH, Tables, Workspace, search

_UNITS_PER_NAT = 7
_WINDOW_BYTES = 8 << 20
_LONGEST_WINDOW = 4096
_WINDOWS_KEPT = 3
_last_used = threading.local()


@dataclass(frozen=True)
class TrellisEncoder:
    code: TrellisCode

    def seconds(self, length: int) -> float:
        return self.code.info_length(length) * (6 + (1 << self.code.memory) / 48) * 1e-9

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        """Return the nearest codeword's information bits. The seed plays no part."""
        if weights is None:
            parts = self.code.uniform_parts(len(source))
        else:
            parts = [
                slice(start, start + self.code.n) for start in range(0, len(source), self.code.n)
            ]
        infos = [
            self._encode_blocks(source[part], None if weights is None else weights[part], stop)
            for part in parts
        ]
        return Bits.join(infos), SearchCounts()

    def _encode_blocks(self, source: Bits, weights: Weights | None, stop: StopFlag) -> Bits:
        """Encode blocks of one length. With weights there is only one."""
        code = self.code
        length = min(len(source), code.n)
        blocks, steps = len(source) // length, code.step_count(length)
        searched = steps + steps % 2
        if weights is not None:
            nats = flip_costs(weights, steps / length) * (weights > 0)
            costs = self._scattered(np.rint(nats * _UNITS_PER_NAT))
        elif searched * len(code.taps) // code.steps > length:
            costs = self._scattered(np.ones(length))
        else:
            costs = None
        by_block = source.array().reshape(blocks, -1)
        scattered = by_block.take(scatter_order(length), axis=1, mode="clip").ravel()
        words = split_fields(scattered, code.widths, blocks * searched).reshape(blocks, -1)
        states, paths = Lanes(1 << code.memory), np.zeros_like(words)
        search(
            Lanes(WIDTH), states, _tables(code), _workspace(code), words, costs, paths, stop.cell
        )
        return Bits.pack(paths[:, :steps].astype(np.uint8) & 1)

    def _scattered(self, costs: NDArray[np.float64]) -> NDArray[np.uint8]:
        """Put costs in the order of the trellis. The last steps may run past the end, for free."""
        by_byte = np.pad(costs.astype(np.uint8), (0, -len(costs) % 8)).view(np.uint64)
        scattered = by_byte.take(scatter_order(len(costs))).view(np.uint8)
        return np.pad(scattered, (0, 2 * int(self.code.widths.max())))


def _workspace(code: TrellisCode) -> Workspace:
    """Return this thread's workspace. Touching fresh pages can take as long as a search."""
    if getattr(_last_used, "code", None) != code:
        _last_used.code, _last_used.space = code, _allocate(code)
    return cast(Workspace, _last_used.space)


def _allocate(code: TrellisCode) -> Workspace:
    states = 1 << code.memory
    window_steps = min(_WINDOW_BYTES * 8 // states, _LONGEST_WINDOW)
    windows = code.step_count(code.n) // window_steps + 2
    return Workspace(
        metrics=aligned((2, states), np.uint8),
        checkpoints=aligned((windows, states), np.uint8),
        entries=np.zeros(windows, np.int64),
        decisions=aligned((_WINDOWS_KEPT, window_steps, states // 64), np.uint64),
        weighted_costs=aligned((2, 1 << int(code.widths.max()), 2, WIDTH), np.uint8),
    )


@lru_cache(maxsize=16)
def _tables(code: TrellisCode) -> Tables:
    ends = 1 << code.memory | 1
    if code.memory < LEAST_MEMORY or any(tap & ends != ends for tap in code.taps):
        raise ValueError(
            f"the search needs a memory of {LEAST_MEMORY} or more, and taps on both ends of the"
            " register"
        )
    widest = int(code.widths.max())
    lane_words = code.emitted(2 * np.arange(WIDTH))
    vector_words = code.emitted(np.arange(0, 1 << code.memory, 2 * WIDTH)).astype(np.uint32)
    distinct_words, distinct_counts = np.zeros_like(vector_words), np.zeros(code.steps, np.uint16)
    lane_bits = np.zeros((code.steps, widest, WIDTH), np.uint8)
    for phase, width in enumerate(code.widths.tolist()):
        distinct = np.unique(vector_words[phase])
        distinct_words[phase, : len(distinct)], distinct_counts[phase] = distinct, len(distinct)
        lane_bits[phase, :width] = 255 * (lane_words[phase] >> np.arange(width)[::-1, None] & 1)
    distances = aligned((code.steps, 1 << widest, 2, WIDTH), np.uint8)
    distances[:, :, 0] = np.bitwise_count(
        lane_words[:, None, :] ^ np.arange(1 << widest, dtype=np.uint16)[:, None]
    )
    distances[:, :, 1] = code.widths[:, None, None] - distances[:, :, 0]
    return Tables(code.widths, vector_words, distinct_words, distinct_counts, lane_bits, distances)
