"""Fits a segment's predictors and soft values by Blahut-Arimoto alternation, with the ideal code.

The forward half of a round fits each pass's prior to the test channel, and samples that channel.
The backward half updates the channel with what each bit gains the later passes that it predicts.

>>> from core.passes.layout import Columns
>>> runs = Bits.pack(np.arange(4000) // 50 % 2)
>>> parameters = PassesParameters(memory=6, rounds=2, samples=500, features=2, pairs=0, extrinsic=2)
>>> alternation = BlahutArimoto(runs, None, Structure(Columns((4,))), parameters, StopFlag())
>>> alternation.forward(slope=4.0)
>>> alternation.estimate.bits < 1000, alternation.distortion_cost(slope=1.0) < 40
(True, True)
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from core.bits import Bits
from core.code import StopFlag, Weights
from core.passes.extrinsic import update_soft_values
from core.passes.model import INITIAL_PREDICTOR, layout_text
from core.passes.pass_state import PassesParameters, PassState
from core.passes.prediction import blank_grid, scatter
from core.passes.slope import RateEstimate, floored
from core.passes.structure import Structure

_FIXED_BITS = 8  # For the fields `memory` and `outside`, and the end of the stream.
# Storing a pass's density is expected to take a bit for every 100 of its stream, and at most 5.
_DENSITY_BITS, _BITS_PER_CHANGE = 5, 100
_REFIT_GAIN = 1.45  # Refitting the predictors raises the rate's derivative by about this factor.
_MAX_BOOST = 3
_FIRST_UPDATE, _MIN_UPDATE = 0.8, 0.2


class BlahutArimoto:
    def __init__(
        self,
        source: Bits,
        weights: Weights | None,
        structure: Structure,
        parameters: PassesParameters,
        stop: StopFlag,
    ) -> None:
        self.structure, self.parameters, self.rounds, self._stop = structure, parameters, 0, stop
        grid = structure.layout.grid(len(source))
        self.grid = blank_grid(grid.size, structure.outside)
        signs, intrinsic = 2 * source.unpack().view(np.int8) - 1, np.zeros(grid.size, np.float32)
        values = signs if weights is None else signs * floored(weights)
        view = grid.source_view(intrinsic)
        view[:] = np.pad(values, (0, view.size - len(source))).reshape(view.shape)
        self.passes = []
        for where in grid.passes:
            stop.pause()
            references = structure.references[len(where.references)]
            self.passes.append(PassState(where, intrinsic, references, parameters))
        self._layout_bits = len(layout_text(structure.layout)) + _FIXED_BITS
        self._guess_soft_values()

    @property
    def model_bits(self) -> int:
        return self._layout_bits + sum(current.model_bits for current in self.passes)

    @property
    def estimate(self) -> RateEstimate:
        """The rate of the whole segment, model included, in the last round."""
        stream = sum((current.estimate for current in self.passes), RateEstimate())
        return RateEstimate(self.model_bits + stream.bits, _REFIT_GAIN * stream.derivative)

    def distortion_cost(self, slope: float) -> float:
        """Return slope * distortion for the last round, in bits."""
        losses = (each.intrinsic * each.signs * (-256 * slope) for each in self.passes)
        return sum(int(each.clip(0, 1 << 24).astype(np.int64).sum()) for each in losses) / 256

    def forward(self, slope: float) -> None:
        """Fit each pass in turn, and restore it as the ideal code would."""
        before = INITIAL_PREDICTOR
        for number, current in enumerate(self.passes):
            self._stop.pause()
            current.set_slope(slope)
            current.fit(self.grid, self.rounds, self.parameters.samples, before)
            current.estimate = current.draw(seed=self.rounds * len(self.passes) + number + 1)
            current.model_bits = len(current.predictor.text(current.where, before))
            current.model_bits += min(int(current.estimate.bits) // _BITS_PER_CHANGE, _DENSITY_BITS)
            scatter(self.grid, current.indices, current.signs)
            before = current.predictor
        self.rounds += 1

    def _guess_soft_values(self) -> None:
        """Boost the coarse passes, since many bits of finer ones are predicted from them."""
        starts = [i for i, current in enumerate(self.passes) if not current.where.neighbours]
        for start, stop in pairwise([*starts, len(self.passes)]):
            sizes = list(accumulate(len(current.indices) for current in self.passes[start:stop]))
            for current, known in zip(self.passes[start:stop], sizes, strict=True):
                # The square root is the spacing of the bits of a picture that are known by now.
                boost = min(math.sqrt(sizes[-1] / known) - 1, _MAX_BOOST)
                current.soft_values *= np.float32(1 + boost)

    def backward(self, slope: float) -> None:
        """Propagate extrinsic information, damped because a round is one random sample."""
        extrinsic = np.zeros(len(self.grid), np.float32)
        share = max(_FIRST_UPDATE / math.sqrt(self.rounds), _MIN_UPDATE)
        for current in reversed(self.passes):
            self._stop.pause()
            update_soft_values(
                current.soft_values, current.intrinsic, extrinsic, current.indices, slope, share
            )
            current.set_slope(slope)
            current.add_extrinsic(self.grid, extrinsic)
