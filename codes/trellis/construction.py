"""Searches for the taps of a good trellis code.

Random candidates run a tournament on fair coins: each round keeps the best third and gives them
three times as many blocks. At high rates many candidates are catastrophic, and they drop out first.
"""

import hashlib
from fractions import Fraction

import numpy as np

from core.bits import Bits
from core.code import StopFlag
from core.trellis.code import TrellisCode
from core.trellis.encoder import TrellisEncoder


def trellis_code(memory: int, rate: Fraction, taps: tuple[int, ...]) -> TrellisCode:
    """Return the code with these taps, under an id that can name no other."""
    digest = hashlib.sha256(" ".join(map(str, taps)).encode()).hexdigest()
    return TrellisCode(
        f"trellis-m{memory}-r{float(rate)}-{digest[:8]}", memory, int(len(taps) * rate), taps
    )


def measure(code: TrellisCode, blocks: int, seed: int) -> float:
    """Return the distortion on `blocks` blocks of fair coins."""
    source = Bits.from_bytes(np.random.default_rng(seed).bytes(blocks * code.n // 8))
    info, _ = TrellisEncoder(code).encode(source, None, 0, StopFlag())
    return (code.decode(info, len(source)) ^ source).count_ones() / len(source)


def search_taps(memory: int, rate: Fraction, rounds: int, seed: int) -> TrellisCode:
    """Return the best of 3^rounds random candidates."""
    rng = np.random.default_rng(seed)
    draws = rng.integers(0, 1 << memory, (3**rounds, rate.denominator)) | 1 << memory | 1
    totals = dict.fromkeys((tuple(taps) for taps in draws.tolist()), 0.0)
    for round_number in range(rounds):
        blocks, source_seed = 3**round_number, int(rng.integers(2**32))
        for taps in totals:
            totals[taps] += blocks * measure(trellis_code(memory, rate, taps), blocks, source_seed)
        totals = dict(sorted(totals.items(), key=lambda item: item[1])[: -(-len(totals) // 3)])
    return trellis_code(memory, rate, next(iter(totals)))
