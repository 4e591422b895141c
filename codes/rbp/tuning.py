"""Searches the RBP parameters of one code and effort.

The score is ln(distortion - Shannon's) + price * work, where an effort is a price. Work is counted
in steps, not in seconds, so a busy machine tunes as well as a quiet one. The search is a
stochastic gradient descent on the logarithms of the parameters: each step encodes one fresh source
twice, with opposite random changes, and moves towards the better.
"""

import math
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from codes.catalogue.definition import MEASURED_BITS, MEASURING_SEED, Tuning
from codes.catalogue.tables import Row
from codes.options import Effort
from codes.rbp.default_parameters import ramp_parameters
from codes.rbp.entry import RbpEntry
from core.bits import Bits
from core.code import StopFlag
from core.rbp.code import RbpCode
from core.rbp.encoder import RbpEncoder
from core.rbp.parameters import Parameters
from core.shannon import shannon_distortion

# What one more full iteration must gain, as a share of the gap to the bound.
_PRICE = {Effort.FAST: 0.033, Effort.BALANCED: 0.008, Effort.BEST: 0.0001}
_MOST_ITERATIONS = {Effort.FAST: 60, Effort.BALANCED: 300, Effort.BEST: 3000}
_BITS_PER_STEP = 12_000
_COMPARED_BITS = 240_000
# Of L, the first gamma, the last gamma, iterations, quench, rest, trials, the longest rest,
# and 1 + softening.
_STEP_SIZES = np.array([0.08, 0.25, 0.25, 0.25, 0.35, 0.2, 0.35, 0.35, 0.02])


@dataclass(frozen=True)
class Measurement:
    distortion: float
    work: float
    """For each block, in full iterations."""


def measure(code: RbpCode, parameters: Parameters, bits: int, seed: int) -> Measurement:
    """Encode at least `bits` fair coins, and return the mean over every block."""
    blocks = code.block_count(bits)
    source = Bits.pack(np.random.default_rng(seed).integers(0, 2, blocks * code.n))
    words, _, work = RbpEncoder(code, parameters).search(source, None, seed, StopFlag())
    flipped = (code.to_bits(words, len(source)) ^ source).count_ones()
    return Measurement(flipped / len(source), work / blocks)


def tune(code: RbpCode, effort: Effort, start: Parameters, steps: int, seed: int) -> Parameters:
    """Return the mean of the second half of a descent of `steps` steps from `start`."""
    rng = np.random.default_rng(seed)
    bound = shannon_distortion(code.k / code.n)
    # Whoever picks the largest field has chosen distortion over speed.
    price = _PRICE[effort] * (0.5 if code.matrix.q > 64 else 1.0)
    lowest = np.log([0.3, 1e-3, 1e-3, 8, 0.01, 0.05, 1, 2, 1])
    most_trials = 16 if effort is Effort.BEST else 1
    highest = np.log([8, 0.5, 0.6, _MOST_ITERATIONS[effort], 0.6, 0.95, most_trials, 20, 1.2])
    point = np.clip(_to_point(start), lowest, highest)
    gaps: list[float] = []
    differences: list[float] = []
    path = [point]
    for step in range(steps):
        change = (1 - step / steps / 2) * _STEP_SIZES * rng.choice([-1.0, 1.0], len(point))
        source_seed = int(rng.integers(2**32))
        up, down = (
            measure(
                code,
                _to_parameters(np.clip(point + sign * change, lowest, highest)),
                _BITS_PER_STEP,
                source_seed,
            )
            for sign in (1, -1)
        )
        gaps.append((up.distortion + down.distortion) / 2 - bound)
        differences.append(
            (up.distortion - down.distortion) / max(float(np.mean(gaps[-20:])), 1e-4)
            + price * (up.work - down.work)
        )
        typical = math.sqrt(np.mean(np.square(differences[-20:]))) + 1e-9
        point = np.clip(
            point - 0.15 * change * np.clip(differences[-1] / typical, -2, 2), lowest, highest
        )
        path.append(point)
    return _to_parameters(np.mean(path[steps // 2 :], axis=0))


def tuned_row(entry: RbpEntry, tuning: Tuning) -> Row:
    """Tune a code's efforts, and return its row of the table of tuned parameters."""
    tuned = {effort: entry.parameters(effort) for effort in Effort}
    for effort in tuning.efforts:
        # A step at the best effort takes ten times as long, and its score is flatter.
        steps = tuning.steps // 5 if effort is Effort.BEST else tuning.steps
        tuned[effort] = tune(entry.code, effort, tuned[effort], steps, tuning.seed)
    _never_worse(entry, tuned, tuning.seed)
    expected = measure(entry.code, tuned[Effort.BALANCED], MEASURED_BITS, MEASURING_SEED)
    return {
        "expected_distortion": round(expected.distortion, 5),
        "tuned": {effort: asdict(parameters) for effort, parameters in tuned.items()},
    }


def _never_worse(entry: RbpEntry, tuned: dict[Effort, Parameters], seed: int) -> None:
    """Give an effort that fell behind the parameters of the one below, twice over for `best`."""

    def distortion(effort: Effort) -> float:
        return measure(entry.code, tuned[effort], _COMPARED_BITS, seed).distortion

    for lower, higher in pairwise(Effort):
        if distortion(higher) > distortion(lower):
            trials = 2 if higher is Effort.BEST else 1
            tuned[higher] = replace(tuned[lower], min_trials=trials, max_trials=trials)


def _to_point(parameters: Parameters) -> NDArray[np.float64]:
    first, last = (
        1 - parameters.gamma0 * parameters.gamma1**at for at in (0, parameters.max_iterations)
    )
    return np.log(
        [
            parameters.L,
            first,
            last,
            parameters.max_iterations,
            parameters.quench,
            parameters.rest,
            parameters.min_trials,
            parameters.longest_rest,
            1 + parameters.softening,
        ]
    )


def _to_parameters(point: NDArray[np.float64]) -> Parameters:
    return ramp_parameters(*np.append(np.exp(point[:-1]), np.expm1(point[-1])).tolist())
