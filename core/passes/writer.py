"""Searches and writes a rehearsed segment, and steers the slope so that it just fills its budget.

The rate is not fixed, so after each leg of a pass the slope follows from what is left and what the
rehearsal foresaw for the rest. Legs shorten as the budget runs out. The few bits that are still too
many are cut off, which the format allows.
"""

import math
from bisect import bisect_left
from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import StopFlag
from core.entropy.arithmetic import CHANCE_BITS, LONGEST_CODE
from core.passes.gates import CHANCE, MOST_OPENNESS, OPEN, SUREST, gates
from core.passes.model import BEFORE_ALL, MAX_MODEL_BITS, Model
from core.passes.prediction import put
from core.passes.rehearsal import Rehearsal
from core.passes.search import Workspace, choice_bits, search_leg
from core.passes.slope import Forecast, change_between, steeper
from core.passes.stage import Stage
from core.passes.stream import finish_stream, stream_writer, stride_of, write_leg

_LEG_DECISIONS, _LONGEST_LEG, _LEAST_LEG_BITS = 1 << 26, 1 << 15, 300
_GROWTH_AT_ONE_OPENNESS = 0.5  # Of the growth where the openness follows the slope.
_CLOSE_ENOUGH = 0.02
_ADJUSTMENTS = 2
_ALL_BUT_EXACT = 0.999
_OPENNESS_SLACK = 6000  # An openness that is off by d loses about d^2 / 1600 of the bits.
_LAST_FIT = 4  # Times the samples of a round, since these weights are stored.


class Writer:
    def __init__(
        self, rehearsal: Rehearsal, rehearsed_at: float, memory: int, budget: int, stop: StopFlag
    ) -> None:
        self._rehearsal, self._rehearsed_at, self._stop = rehearsal, rehearsed_at, stop
        self._memory, self._budget, self._model_bits = memory, budget, rehearsal.model_bits
        self._space = Workspace.of(memory, min(_LEG_DECISIONS >> memory, _LONGEST_LEG))
        self._stream = np.empty(budget + LONGEST_CODE * (_LONGEST_LEG + 1), np.uint8)
        self._coder = stream_writer()
        # Both start above 0, so that the first few legs do not decide their ratio alone.
        self._foreseen = self._spent = budget / 8

    def write(self, slope: float, length: int) -> Bits | None:
        """None if the model alone is too large."""
        rehearsal, predictors = self._rehearsal, [BEFORE_ALL]
        stages, samples = rehearsal.stages, _LAST_FIT * rehearsal.search.samples
        to_come = list(accumulate((each.forecast for each in stages[::-1]), initial=Forecast()))
        for stage, later in zip(stages, to_come[-2::-1], strict=True):
            self._stop.pause()
            stage.price_wishes(slope)
            stage.fit(rehearsal.canvas, rehearsal.rounds, samples, predictors[-1])
            slope, forecast = self._settled(stage, slope, later)
            predictor = stage.predictor._replace(openness=_openness(stage, forecast.bits))
            self._model_bits += len(predictor.text(stage.where, predictors[-1])) - stage.model_bits
            predictors.append(predictor)
            self._write_pass(stage, predictor.openness, slope, forecast, self._at(slope, later))
            put(rehearsal.canvas, stage.places, stage.signs)
        layout, outside = rehearsal.arrangement.layout, rehearsal.arrangement.outside
        model = Model(self._memory, outside, layout, tuple(predictors[1:])).bits(length)
        if len(model) > min(self._budget, MAX_MODEL_BITS):
            return None
        stream = self._stream[: finish_stream(self._stream, self._coder)]
        return Bits.pack(np.concatenate([model.unpack(), stream])[: self._budget])

    @property
    def _left(self) -> float:
        """Of the budget, in the forecasts' own measure."""
        return (self._budget - self._model_bits - self._coder[2]) * self._foreseen / self._spent

    def _at(self, slope: float, rehearsed: Forecast) -> Forecast:
        return rehearsed.after(change_between(self._rehearsed_at, slope))

    def _settled(self, stage: Stage, slope: float, later: Forecast) -> tuple[float, Forecast]:
        """The slope at which this pass and the later ones take what is left."""
        forecast = stage.draw()
        for _ in range(_ADJUSTMENTS):
            change = (forecast + self._at(slope, later)).change_for(self._left)
            if abs(change) < _CLOSE_ENOUGH:
                break
            slope = steeper(slope, change)
            stage.price_wishes(slope)
            forecast = stage.draw()
        return slope, forecast

    def _write_pass(
        self, stage: Stage, openness: int, settled: float, forecast: Forecast, later: Forecast
    ) -> None:
        forecast = Forecast(forecast.bits, forecast.growth * _GROWTH_AT_ONE_OPENNESS)
        size, stride, first, state = len(stage.odds), stride_of(len(stage.odds)), 0, 0
        walk = self._memory, gates(openness), stage.odds, stride
        while first < size and self._coder[2] <= self._budget:
            self._stop.pause()
            to_come = forecast.times(1 - first / size) + later
            slope = steeper(settled, to_come.change_for(self._left))
            share = max(self._left / 3, _LEAST_LEG_BITS) / (forecast.bits + 1)
            turns = min(len(self._space.steps), size - first, int(size * share) + 1)
            jumps, start = np.empty(turns, np.uint8), self._coder[2]
            costs = choice_bits(openness), stage.wishes, slope
            search_leg(self._space, *walk, *costs, first, state, jumps)
            self._coder, state = write_leg(
                self._stream, self._coder, *walk, first, state, jumps, stage.signs
            )
            self._spent += self._coder[2] - start
            self._foreseen += forecast.after(change_between(settled, slope)).bits * turns / size
            first += turns


def _openness(stage: Stage, bits: float) -> int:
    """At which the open positions take the stage's share of what an exact code would.

    A small pass keeps that of the pass before, unless it is far off.
    """
    if stage.open_share > _ALL_BUT_EXACT:
        return MOST_OPENNESS
    counts = np.bincount(np.abs(stage.odds), minlength=SUREST + 1)

    def bits_at(openness: int) -> int:
        return int(counts.dot(_expected_bits(openness)))

    wanted = stage.open_share * bits_at(MOST_OPENNESS)
    kept, slack = stage.predictor.openness, int(math.sqrt(_OPENNESS_SLACK / (bits + 1)))
    if bits_at(max(kept - slack, 0)) <= wanted <= bits_at(min(kept + slack, MOST_OPENNESS)):
        return kept
    # The highest that takes less, since on sparse bits a little too much costs the more.
    return bisect_left(range(1, MOST_OPENNESS), wanted, key=bits_at)


@cache
def _expected_bits(openness: int) -> NDArray[np.int64]:
    """For each size of the log-odds, in units of 2^-24."""
    likely, rare = choice_bits(openness).T
    opened, chances = gates(openness)[:, OPEN], gates(openness)[:, CHANCE] / (1 << CHANCE_BITS)
    bits: NDArray[np.float64] = 256 * opened * (likely + chances * (rare - likely))
    return np.rint(bits).astype(np.int64)
