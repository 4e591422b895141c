"""Encodes a segment of `coarse` within a limit on its bits or on its flips.

The step, which is the pixels to a cell, sets the rate roughly, and is found by the secant method.
Sweeps at steeper slopes then meet the limit closely.

>>> import numpy as np
>>> disc = np.hypot(*np.ogrid[-50:50, -50:50]) < 40
>>> encoder = CoarseEncoder(100, 100, 320, Limit.FLIPS, 100, CoarseParameters(2, tolerance=0.1))
>>> info, _ = encoder.encode(source := Bits.pack(disc), None, 0, StopFlag())
>>> len(info) < 300, (encoder.code.decode(info, disc.size) ^ source).count_ones() <= 100
(True, True)
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from typing import NamedTuple

from core.bits import Bits
from core.coarse.code import CoarseCode
from core.coarse.fitting import LOSSLESS_STEP, MAX_STEP, Fit, estimated_bits, radius_for
from core.coarse.target import Target
from core.coarse.writing import write_coarse
from core.code import SearchCounts, StopFlag, Weights

# For each side of a pixel on the outline, there are about factor * step^exponent of each.
_FLIPS_AT_STEP_1, _FLIPS_EXPONENT = 0.085, 1.2
_BITS_AT_STEP_1, _BITS_EXPONENT = 1.35, -0.95
# Near a step that has been tried, both change faster than that.
_LOCAL_FLIPS_EXPONENT, _LOCAL_BITS_EXPONENT = 1.6, -1.15
_AIM = 1.02  # The step is finer than the limit needs, since steeper sweeps only save bits.
_STEEPER, _FLATTER = (2, 4, 8), (0.5, 0.1)
_WITHIN_REACH = 1.15  # Sweeps at other slopes make up for a miss of up to this factor.
_MAX_TRIALS = 8
_QUICK_STEP = 4  # Beyond it there is time for one more sweep.
_MAX_PROBES, _TRUSTED_CHANGE = 3, 0.3
_SECONDS_PER_BIT, _SECONDS_PER_SWEEP = 8e-9, 2e-9


class Limit(Enum):
    BITS = "bits"
    FLIPS = "flips"


@dataclass(frozen=True)
class CoarseParameters:
    """The encoder's settings for one effort. They are no part of the format."""

    sweeps: int
    tolerance: float
    """Another step is tried while the last is off by more than this share."""


class _Draft(NamedTuple):
    info: Bits
    excess: int
    """How far it is over the limit, or 0."""
    fit: Fit


def usual_bits(outline: int, flips: int) -> float:
    """Return about what smooth masks with so long an outline take, at so many flips."""
    step = ((flips + 1) / (outline + 1) / _FLIPS_AT_STEP_1) ** (1 / _FLIPS_EXPONENT)
    return float(_BITS_AT_STEP_1 * outline * max(step, 1) ** _BITS_EXPONENT)


@dataclass(frozen=True)
class CoarseEncoder:
    height: int
    width: int
    outline: int
    """How many sides of pixels lie between a 0 and a 1."""
    limit: Limit
    allowance: int
    """The most information bits, or the most flips. The result exceeds it only if it must."""
    parameters: CoarseParameters
    code = CoarseCode()

    def seconds(self, length: int) -> float:
        return length * (_SECONDS_PER_BIT + self.parameters.sweeps * _SECONDS_PER_SWEEP)

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        weights = weights if self.limit is Limit.BITS else None  # A limit counts all flips alike.
        target = Target.of(source.unpack().reshape(-1, self.height, self.width), weights, stop)
        step = self._first_step(target)
        return reduce(self._better, self._drafts(target, step)).info, SearchCounts()

    def _better(self, a: _Draft, b: _Draft) -> _Draft:
        if self.limit is Limit.FLIPS:
            return min(a, b, key=lambda each: (each.excess, len(each.info)))
        return min(a, b, key=lambda each: (each.excess, each.fit.losses.distortion))

    def _first_step(self, target: Target) -> float:
        """Guess from the outline's length. Bits vary more than flips, so downsample to check."""
        if self.limit is Limit.FLIPS:
            return self._step_after(1, _FLIPS_AT_STEP_1 * self.outline, _FLIPS_EXPONENT)
        step = self._step_after(1, _BITS_AT_STEP_1 * self.outline, _BITS_EXPONENT)
        for _ in range(_MAX_PROBES):
            probed = step
            step = self._step_after(step, estimated_bits(target, step), _LOCAL_BITS_EXPONENT)
            if abs(step / probed - 1) < _TRUSTED_CHANGE:
                break
        return step

    def _step_after(self, step: float, spent: float, exponent: float) -> float:
        """Return the step that should meet the limit, if this one took so many flips or bits."""
        factor = ((self.allowance + 1) / (spent + 1)) ** (1 / exponent)
        return float(min(max(step * factor / _AIM, LOSSLESS_STEP), MAX_STEP))

    def _drafts(self, target: Target, step: float) -> Iterator[_Draft]:
        """Yield drafts at the steps tried. Steps stay between the last that met and missed."""
        is_flips = self.limit is Limit.FLIPS
        tuned = self._within_flips if is_flips else self._within_bits
        exponent = _LOCAL_FLIPS_EXPONENT if is_flips else _LOCAL_BITS_EXPONENT
        safest = LOSSLESS_STEP if is_flips else MAX_STEP
        sweeps = self.parameters.sweeps + (step > _QUICK_STEP)
        # The radius stays, so that flips and bits change smoothly with the step.
        met, missed, radius = None, None, radius_for(step)
        for trial in range(1, _MAX_TRIALS + 1):
            fit = Fit(target, step, radius, sweeps)
            spent = fit.losses.flips if is_flips else fit.estimated_bits
            following = self._step_after(step, spent, exponent)
            if trial == 1 and abs(following / step - 1) > max(self.parameters.tolerance, 0.1):
                step = following  # So bad a guess is not worth finishing.
                continue
            draft, spent = tuned(fit)
            yield draft
            met, missed = (met, step) if draft.excess else (step, missed)
            following = self._step_after(step, spent, exponent)
            if met is None:  # Each miss errs further on the safe side.
                share = (trial / (_MAX_TRIALS - 1)) ** 3
                following = following * (safest / following) ** share if share < 1 else safest
            elif missed and not min(met, missed) < following < max(met, missed):
                following = math.sqrt(met * missed)
            is_near = abs(following / (met or step) - 1) < self.parameters.tolerance
            if following == step or (met and is_near):
                return
            step = following

    def _within_flips(self, fit: Fit) -> tuple[_Draft, int]:
        """Return the draft, and the flips that it started from."""
        flips = first = fit.losses.flips
        for steepness in _FLATTER:
            if self.allowance < flips < _WITHIN_REACH * self.allowance:
                fit.sweep(steepness)
                flips = fit.losses.flips
        for steepness in _STEEPER:
            if flips < 0.99 * self.allowance:
                fit.sweep(steepness, max_flips=self.allowance - flips)
                flips = fit.losses.flips
        return _Draft(write_coarse(fit, rescues=True), max(flips - self.allowance, 0), fit), first

    def _within_bits(self, fit: Fit) -> tuple[_Draft, int]:
        """Return the draft, and the bits that it started from."""
        rescues = fit.step < MAX_STEP  # At that step, only dropping them can save more bits.
        info = write_coarse(fit, rescues)
        first, size = len(info), float(len(info))
        for steepness in _STEEPER:
            if self.allowance < size < _WITHIN_REACH * self.allowance:
                before = fit.estimated_bits
                fit.sweep(steepness, max_saving=int(1.5 * (size - self.allowance)) + 16)
                size += fit.estimated_bits - before  # To count is quicker than to write.
                if size <= self.allowance or steepness == _STEEPER[-1]:
                    size = len(info := write_coarse(fit, rescues))
        return _Draft(info, max(len(info) - self.allowance, 0), fit), first
