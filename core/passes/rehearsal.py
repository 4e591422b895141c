"""Rounds with the ideal code, which settle a segment's predictors, its wishes and its slope.

A round goes forward to fit each pass to what the earlier ones restored, and backward to tell them
what they should have restored. It is the alternation of Blahut and Arimoto, for a code in passes.

>>> from core.passes.layout import Columns
>>> runs = Bits.pack(np.arange(4000) // 50 % 2)
>>> search = Search(memory=6, rounds=2, samples=500, features=2, pairs=0, pulls=2)
>>> rehearsal = Rehearsal(runs, None, Arrangement(Columns((4,))), search, StopFlag())
>>> rehearsal.run(slope=4.0)
>>> rehearsal.forecast.bits < 1000, rehearsal.lost_bits(slope=1.0) < 40
(True, True)
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from core.bits import Bits
from core.code import StopFlag, Weights
from core.passes.arrangement import Arrangement
from core.passes.model import BEFORE_ALL, layout_text
from core.passes.prediction import blank_canvas, put
from core.passes.pulls import revise
from core.passes.slope import Forecast, floored
from core.passes.stage import Search, Stage

_FIXED_BITS = 8  # The memory, the outside, and the end of the stream.
_OPENNESS_BITS, _BITS_PER_CHANGE = 5, 100  # Only larger passes change the openness.
_REFITTED_GROWTH = 1.45  # The predictors follow a change of slope, and add to its effect.
_FIRST_BOOST, _MOST_BOOST = 1.0, 3
_FIRST_REVISION, _LEAST_REVISION = 0.8, 0.2


class Rehearsal:
    def __init__(
        self,
        source: Bits,
        weights: Weights | None,
        arrangement: Arrangement,
        search: Search,
        stop: StopFlag,
    ) -> None:
        self.arrangement, self.search, self.rounds, self._stop = arrangement, search, 0, stop
        canvas = arrangement.layout.canvas(len(source))
        self.canvas = blank_canvas(canvas.size, arrangement.outside)
        signs, own = 2 * source.unpack().view(np.int8) - 1, np.zeros(canvas.size, np.float32)
        homes, values = canvas.homes(own), signs if weights is None else signs * floored(weights)
        homes[:] = np.pad(values, (0, homes.size - len(source))).reshape(homes.shape)
        self.stages = []
        for where in canvas.passes:
            stop.pause()
            self.stages.append(Stage(where, own, arrangement.partners[len(where.partners)], search))
        self._layout_bits = len(layout_text(arrangement.layout)) + _FIXED_BITS
        self._guess_wishes()

    @property
    def model_bits(self) -> int:
        return self._layout_bits + sum(stage.model_bits for stage in self.stages)

    @property
    def forecast(self) -> Forecast:
        """For the whole segment, by the last round."""
        stream = sum((stage.forecast for stage in self.stages), Forecast())
        return Forecast(self.model_bits + stream.bits, _REFITTED_GROWTH * stream.growth)

    def lost_bits(self, slope: float) -> float:
        """What the flips of the last round are worth."""
        losses = (
            np.clip(each.own * each.signs * (-256 * slope), 0, 1 << 24) for each in self.stages
        )
        return sum(int(each.astype(np.int64).sum()) for each in losses) / 256

    def run(self, slope: float) -> None:
        """Forward: fits each pass in turn, and restores it as the ideal code would."""
        before = BEFORE_ALL
        for number, stage in enumerate(self.stages):
            self._stop.pause()
            stage.price_wishes(slope)
            stage.fit(self.canvas, self.rounds, self.search.samples, before)
            stage.forecast = stage.draw(seed=self.rounds * len(self.stages) + number + 1)
            stage.model_bits = len(stage.predictor.text(stage.where, before))
            stage.model_bits += min(int(stage.forecast.bits) // _BITS_PER_CHANGE, _OPENNESS_BITS)
            put(self.canvas, stage.places, stage.signs)
            before = stage.predictor
        self.rounds += 1

    def _guess_wishes(self) -> None:
        """A bit matters the more, the more bits of finer passes lean on it."""
        starts = [i for i, stage in enumerate(self.stages) if not stage.where.neighbours]
        for start, stop in pairwise([*starts, len(self.stages)]):
            sizes = list(accumulate(len(stage.places) for stage in self.stages[start:stop]))
            for stage, known in zip(self.stages[start:stop], sizes, strict=True):
                boost = min(_FIRST_BOOST * (math.sqrt(sizes[-1] / known) - 1), _MOST_BOOST)
                stage.wishes *= np.float32(1 + boost)

    def revise_wishes(self, slope: float) -> None:
        """Backward. A round is one random draw, so what it shows is averaged with the others."""
        pulls = np.zeros(len(self.canvas), np.float32)
        share = max(_FIRST_REVISION / math.sqrt(self.rounds), _LEAST_REVISION)
        for stage in reversed(self.stages):
            self._stop.pause()
            revise(stage.wishes, stage.own, pulls, stage.places, slope, share)
            stage.price_wishes(slope)
            stage.pull(self.canvas, pulls)
