"""The encoder's state for one pass: its predictor, its soft values and its restored bits.

A position's *soft value* is the cost of restoring a 0 less that of a 1, in flips of weight 1. Its
intrinsic part is the source bit's own weight, and its extrinsic part comes from the later positions
that it predicts. Times the slope, it is the position's log-likelihood ratio (LLR).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.passes.corrections import best_corrections
from core.passes.extrinsic import add_extrinsic
from core.passes.ideal_code import draw
from core.passes.labels import MAX_LOGIT
from core.passes.layout import Pass
from core.passes.logistic import llrs_of
from core.passes.model import INITIAL_PREDICTOR, Predictor, column_bits
from core.passes.prediction import Signs, correct, predicted
from core.passes.regression import MAX_SAMPLES, refit
from core.passes.slope import RateEstimate
from core.simd.lanes import LANES

_POSITIONS_PER_PATTERN = 64
_REFERENCE_WEIGHT_BITS = 5
_LONG_PASS = 1 << 15
_SECONDS_PER_BIT, _SECONDS_PER_FEATURE, _SECONDS_PER_STATE = 25e-9, 1.5e-9, 5e-11
_SECONDS_PER_PASS, _USUAL_PASSES = 1e-4, 10
_NO_TERMS = INITIAL_PREDICTOR.terms(Pass(()))


@dataclass(frozen=True)
class PassesParameters:
    """The encoder's settings for one effort. They are no part of the format."""

    memory: int
    rounds: int
    samples: int
    """How many positions of a pass a round fits its weights to. A long pass takes more."""
    features: int
    """The most reference columns, and the most pairs of neighbours, of a predictor."""
    pairs: int
    """The most pairs of neighbours in a pattern."""
    extrinsic: int
    """How many neighbours and references get a message from each position."""
    min_first_pass: int = 0
    """A picture gets no more levels than leave so many positions in its first pass."""
    tolerance: float = 0.2
    """Rounds are added while the estimate misses the budget by more than this share."""

    def seconds(self, length: int, columns: int) -> float:
        """Estimate the time to encode, on one fast core."""
        per_bit = _SECONDS_PER_BIT + (self.features + self.extrinsic) * _SECONDS_PER_FEATURE
        per_round = length * per_bit + (columns + _USUAL_PASSES) * _SECONDS_PER_PASS
        return (self.rounds + 1) * per_round + length * _SECONDS_PER_STATE * (1 << self.memory)


class PassState:
    def __init__(
        self,
        where: Pass,
        intrinsic: NDArray[np.float32],
        references: tuple[int, ...],
        parameters: PassesParameters,
    ) -> None:
        """`intrinsic` is a grid of each source bit's weight, negated for a 0."""
        self.where, self.indices = where, where.indices()
        self.intrinsic = intrinsic.take(self.indices)
        self.soft_values = self.intrinsic.copy()
        self.predictor, self.estimate, self.model_bits = INITIAL_PREDICTOR, RateEstimate(), 0
        self.signs = np.empty(len(self.indices), np.int16)
        self.logits = self._patterns = self._llrs = np.zeros(0, np.int16)
        self.coded_share = 0.0
        """What the pass should take, as a share of the entropy of its restored bits."""
        self._parameters, self._references = parameters, references
        offsets = [where.references[column] for column in references]
        self._offsets = np.array([*offsets, *where.neighbours[: parameters.features]], np.int64)
        worthwhile = (len(self.indices) // _POSITIONS_PER_PATTERN).bit_length() // 2
        self._most_pairs = min(parameters.pairs, len(where.neighbours), worthwhile)
        self._weights = np.zeros(1 + len(self._offsets))
        self._terms = _NO_TERMS

    def set_slope(self, slope: float) -> None:
        """Compute the LLRs, which the other methods use, from the present soft values."""
        self._llrs = llrs_of(self.soft_values, slope)

    def fit(self, grid: Signs, round_number: int, samples: int, before: Predictor) -> None:
        """Improve the predictor for the bits that are on the grid, and compute the logits."""
        if not len(self.indices):
            self._adopt(Predictor(before.density, before.shift))
            return
        pairs = self._most_pairs if round_number else 0
        self._adopt(self._refitted(grid, round_number, samples, before, pairs))
        self.logits, self._patterns = predicted(grid, self.indices, self._terms)
        if pairs:
            pairs, found = best_corrections(self.logits, self._patterns, pairs, self._llrs)
            self._adopt(self.predictor._replace(pairs=pairs, corrections=found))
            correct(self.logits, self._patterns, self._terms.corrections)

    def draw(self, seed: int = 0) -> RateEstimate:
        """Sample the signs as the ideal code would, and estimate the real code's rate."""
        rate, entropy, derivative = draw(self.logits, self._llrs, seed, self.signs)
        # A finite search needs a higher rate than the ideal code. This factor is an empirical fit.
        entropy += 1e-9
        padded_rate = rate * math.sqrt(math.sqrt(1 + rate / entropy))
        self.coded_share = padded_rate / (padded_rate + entropy)
        bits = self.coded_share * (rate + entropy)
        return RateEstimate(bits, derivative * (rate + entropy) / (padded_rate + entropy))

    def add_extrinsic(self, grid: Signs, extrinsic: NDArray[np.float32]) -> None:
        """Send messages to the bits of the pattern, and then to those with the most weight."""
        offsets, weights, _, corrections = self._terms
        if (most := self._parameters.extrinsic) < len(offsets):
            ranks = -abs(weights)
            ranks[: 2 * self.predictor.pairs] = -MAX_LOGIT - 1
            chosen = ranks.argsort(kind="stable")[:most]
            offsets, weights = offsets[chosen], weights[chosen]
        if len(offsets):
            positions = self.logits, self._patterns, self._llrs
            terms = offsets, weights, corrections.astype(np.int32)
            owners = np.empty(LANES, np.int16)
            add_extrinsic(grid, self.indices, *terms, *positions, extrinsic, owners)

    def _adopt(self, predictor: Predictor) -> None:
        self.predictor, self._terms = predictor, predictor.terms(self.where)

    def _refitted(
        self, grid: Signs, round_number: int, samples: int, before: Predictor, pairs: int
    ) -> Predictor:
        """Return a predictor with new weights, fitted on this round's sample."""
        references, rounded = len(self._references), np.empty(len(self._weights), np.int64)
        features = self._offsets, references, self._terms.corrections
        samples *= 1 + len(self.indices) // _LONG_PASS
        sampling = round_number, min(len(self.indices), samples, MAX_SAMPLES)
        storing = column_bits(self.where) + _REFERENCE_WEIGHT_BITS, before.shift
        arrays = grid, self.indices, self._llrs
        shift = refit(*arrays, *features, *sampling, *storing, self._weights, rounded)
        bias, *weights = rounded.tolist()
        while len(weights) > references and not weights[-1]:
            weights.pop()
        used = tuple(each for each in zip(self._references, weights, strict=False) if each[1])
        return Predictor(before.density, shift, bias, used, tuple(weights[references:]), pairs)
