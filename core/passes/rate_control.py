"""Searches and writes a fitted segment, steering the slope so that it just fills its budget.

The rate is variable, so after each chunk of a pass the slope is set from the bits that are left and
the estimate for the rest. Chunks shorten as the budget runs out. The last few bits of excess are
truncated, which the format allows.
"""

import math
from bisect import bisect_left
from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import StopFlag
from core.entropy.arithmetic import MAX_DECISION_BITS, NEW_WRITER, PROBABILITY_BITS, finish_writing
from core.passes.blahut_arimoto import BlahutArimoto
from core.passes.labels import MAX_DENSITY, MAX_LOGIT, thresholds
from core.passes.model import INITIAL_PREDICTOR, MAX_MODEL_BITS, Model
from core.passes.pass_state import PassState
from core.passes.prediction import scatter
from core.passes.slope import RateEstimate, change_between, steeper
from core.passes.stream import stride_of, write_chunk
from core.passes.viterbi import Workspace, choice_bits, search_chunk

_CHUNK_DECISIONS, _MAX_CHUNK, _MIN_CHUNK_BITS = 1 << 26, 1 << 15, 300
_DERIVATIVE_AT_FIXED_DENSITY = 0.5  # Relative to that when the density follows the slope.
_CLOSE_ENOUGH = 0.02
_ADJUSTMENTS = 2  # Newton steps on the slope, before each pass.
_ALL_BUT_EXACT = 0.999
_DENSITY_SLACK = 6000  # A density that is off by d loses about d^2 / 1600 of the bits.
_LAST_FIT = 4  # Times the samples of a round, since these weights are stored.


class RateController:
    def __init__(
        self, fit: BlahutArimoto, fitted_slope: float, memory: int, budget: int, stop: StopFlag
    ) -> None:
        self._fit, self._fitted_slope, self._stop = fit, fitted_slope, stop
        self._memory, self._budget, self._model_bits = memory, budget, fit.model_bits
        self._space = Workspace.of(memory, min(_CHUNK_DECISIONS >> memory, _MAX_CHUNK))
        self._stream = np.empty(budget + MAX_DECISION_BITS * (_MAX_CHUNK + 1), np.uint8)
        self._coder = NEW_WRITER
        # Both start above 0, so that the first few chunks do not decide their ratio alone.
        self._predicted = self._spent = budget / 8

    def write(self, slope: float, length: int) -> Bits | None:
        """Return the segment's information bits, or None if the model alone is too large."""
        fit, predictors = self._fit, [INITIAL_PREDICTOR]
        passes, samples = fit.passes, _LAST_FIT * fit.parameters.samples
        to_come = list(accumulate((each.estimate for each in passes[::-1]), initial=RateEstimate()))
        for current, later in zip(passes, to_come[-2::-1], strict=True):
            self._stop.pause()
            current.set_slope(slope)
            current.fit(fit.grid, fit.rounds, samples, predictors[-1])
            slope, estimate = self._settled(current, slope, later)
            predictor = current.predictor._replace(density=_density(current, estimate.bits))
            stored_bits = len(predictor.text(current.where, predictors[-1]))
            self._model_bits += stored_bits - current.model_bits
            predictors.append(predictor)
            self._write_pass(current, predictor.density, slope, estimate, self._at(slope, later))
            scatter(fit.grid, current.indices, current.signs)
        layout, outside = fit.structure.layout, fit.structure.outside
        model = Model(self._memory, outside, layout, tuple(predictors[1:])).bits(length)
        if len(model) > min(self._budget, MAX_MODEL_BITS):
            return None
        stream = self._stream[: finish_writing(self._stream, self._coder)]
        return Bits.pack(np.concatenate([model.unpack(), stream])[: self._budget])

    @property
    def _left(self) -> float:
        """The unspent budget, scaled by how far the estimates have been off so far."""
        return (self._budget - self._model_bits - self._coder[2]) * self._predicted / self._spent

    def _at(self, slope: float, fitted: RateEstimate) -> RateEstimate:
        return fitted.after(change_between(self._fitted_slope, slope))

    def _settled(
        self, current: PassState, slope: float, later: RateEstimate
    ) -> tuple[float, RateEstimate]:
        """Return the slope at which the remaining passes fill the budget, and this one's rate."""
        estimate = current.draw()
        for _ in range(_ADJUSTMENTS):
            change = (estimate + self._at(slope, later)).change_for(self._left)
            if abs(change) < _CLOSE_ENOUGH:
                break
            slope = steeper(slope, change)
            current.set_slope(slope)
            estimate = current.draw()
        return slope, estimate

    def _write_pass(
        self,
        current: PassState,
        density: int,
        settled: float,
        estimate: RateEstimate,
        later: RateEstimate,
    ) -> None:
        estimate = RateEstimate(estimate.bits, estimate.derivative * _DERIVATIVE_AT_FIXED_DENSITY)
        size, stride, first, state = len(current.logits), stride_of(len(current.logits)), 0, 0
        walk = self._memory, thresholds(density), current.logits, stride
        while first < size and self._coder[2] <= self._budget:
            self._stop.pause()
            to_come = estimate.times(1 - first / size) + later
            slope = steeper(settled, to_come.change_for(self._left))
            share = max(self._left / 3, _MIN_CHUNK_BITS) / (estimate.bits + 1)
            turns = min(len(self._space.steps), size - first, int(size * share) + 1)
            jumps, start = np.empty(turns, np.uint8), self._coder[2]
            costs = choice_bits(density), current.soft_values, slope
            search_chunk(self._space, *walk, *costs, first, state, jumps)
            self._coder, state = write_chunk(
                self._stream, self._coder, *walk, first, state, jumps, current.signs
            )
            self._spent += self._coder[2] - start
            self._predicted += estimate.after(change_between(settled, slope)).bits * turns / size
            first += turns


def _density(current: PassState, bits: float) -> int:
    """Return the density at which the pass takes its `coded_share` of the lossless size.

    A small pass keeps the density of the pass before, unless that is far off.
    """
    if current.coded_share > _ALL_BUT_EXACT:
        return MAX_DENSITY
    counts = np.bincount(np.abs(current.logits), minlength=MAX_LOGIT + 1)

    def bits_at(density: int) -> int:
        return int(counts.dot(_expected_bits(density)))

    wanted = current.coded_share * bits_at(MAX_DENSITY)
    kept, slack = current.predictor.density, int(math.sqrt(_DENSITY_SLACK / (bits + 1)))
    if bits_at(max(kept - slack, 0)) <= wanted <= bits_at(min(kept + slack, MAX_DENSITY)):
        return kept
    # Round down, since on sparse bits too high a density loses more than too low a one.
    return bisect_left(range(1, MAX_DENSITY), wanted, key=bits_at)


@cache
def _expected_bits(density: int) -> NDArray[np.int64]:
    """Return a position's mean code length, in 2^-24 bits, for each logit's magnitude."""
    likely, rare = choice_bits(density).T
    coded, _, probabilities = thresholds(density).T
    probabilities = probabilities / (1 << PROBABILITY_BITS)
    bits: NDArray[np.float64] = 256 * coded * (likely + probabilities * (rare - likely))
    return np.rint(bits).astype(np.int64)
