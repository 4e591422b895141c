"""Searches for a better design, by running the encoder itself on fresh fair coins.

It is an evolution strategy: each step tries some mutations and their opposites, moves towards the
better half, and widens the changes along which that half strayed. One block's distortion is noisier
than most changes are worth. So the steps never shrink, and the last third of the path is averaged.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from codes.ldgm.design import SHARES, Design
from core.bits import Bits
from core.code import StopFlag, Weights
from core.ldgm.encoder import LdgmEncoder

DrawWeights = Callable[[np.random.Generator, int], Weights]

_POPULATION = 24
_SEARCHED_BITS = 128_000
_MOST_WORK = 16_000  # A design found with this much holds up with more.
_STEP_SIZES = {
    SHARES: 0.18,
    "log_strength": 0.025,
    "cubic": 0.04,
    "quintic": 0.04,
    "pair_slope": 0.015,
    "pair_limit": 0.03,
    "log_field_gain": 0.25,
    "bias_gain": 0.25,
    "decay": 0.3,
    "target": 0.025,
    "log_steering": 0.35,
    "log_noise": 0.4,
    "log_visits_2": 0.2,
    "log_visits_3": 0.3,
    "log_visits_9": 0.3,
    "log_visits_40": 0.4,
}


def graded_weights(rng: np.random.Generator, bits: int) -> Weights:
    """Draw weights like an embedding's magnitudes, with a light minority, or with a long tail."""
    kind = rng.random()
    if kind < 0.5:
        return np.abs(rng.standard_normal(bits))
    if kind < 0.75:
        return np.where(rng.random(bits) < rng.uniform(0.05, 0.6), 0.02, 1.0)
    return rng.lognormal(0, rng.uniform(0.3, 1.5), bits)


def lopsided_weights(rate: float, rng: np.random.Generator, bits: int) -> Weights:
    """Draw a mask that the rate could keep whole, or weights with a very long tail."""
    if rng.random() < 0.6:
        return np.where(rng.random(bits) < rate * rng.uniform(0.3, 0.95), 1.0, 0.0)
    return rng.lognormal(0, 2, bits)


def measure(encoder: LdgmEncoder, bits: int, seed: int, draw: DrawWeights | None = None) -> float:
    """Return the distortion on `bits` fair coins, weighted if weights are drawn."""
    rng = np.random.default_rng(seed)
    source, weights = Bits.from_bytes(rng.bytes(bits // 8)), draw(rng, bits) if draw else None
    flips = encoder.code.decode(encoder.encode(source, weights, seed, StopFlag())[0], bits) ^ source
    if weights is None:
        return flips.count_ones() / bits
    return float(np.average(flips.unpack(), weights=weights))


def search(
    start: Design,
    steps: int,
    seed: int,
    keep_degrees: bool = False,
    draw: DrawWeights | None = None,
) -> Design:
    """Return a design that `steps` generations have improved."""
    rng, quick = np.random.default_rng(seed), replace(start, work=min(start.work, _MOST_WORK))
    searched = start.curves if keep_degrees else start.values
    names = [name for name in _STEP_SIZES if name in searched]
    lengths = [len(start.values[name]) for name in names]
    sizes = np.repeat([_STEP_SIZES[name] for name in names], lengths)
    by_rank = np.linspace(1, -1, _POPULATION)
    by_rank /= np.abs(by_rank).sum()

    def design_at(point: NDArray[np.float64]) -> Design:
        parts = (part.tolist() for part in np.split(point, np.cumsum(lengths)[:-1]))
        return quick.moved(dict(zip(names, parts, strict=True)))

    path = [np.zeros(len(sizes))]
    for source_seed in rng.integers(2**32, size=steps).tolist():
        mutations = rng.standard_normal((_POPULATION // 2, len(sizes)))
        mutations = np.concatenate([mutations, -mutations])
        encoders = (design_at(path[-1] + sizes * each).encoder() for each in mutations)
        mutations = mutations[
            np.argsort([measure(each, _SEARCHED_BITS, source_seed, draw) for each in encoders])
        ]
        path.append(path[-1] + sizes * (by_rank @ mutations))
        strayed = by_rank @ mutations**2
        sizes = sizes * np.exp(0.04 * (strayed - strayed.mean()))
    return replace(design_at(np.mean(path[len(path) * 2 // 3 :], axis=0)), work=start.work)
