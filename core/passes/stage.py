"""A pass, and what the encoder has found out about it so far.

A position's *wish* is how much better a 1 is than a 0 there, in flips of weight 1: for its own
sake, and for that of the later positions which it helps to predict. So a bit of a coarse pass comes
to stand for its surroundings, even where it differs from them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.passes.corrections import best_corrections
from core.passes.fitting import MOST_SAMPLES, refit
from core.passes.gates import SUREST
from core.passes.ideal import draw
from core.passes.layout import Pass
from core.passes.logistic import fields_of
from core.passes.model import BEFORE_ALL, Predictor, column_bits
from core.passes.prediction import Signs, correct, predicted
from core.passes.pulls import pull
from core.passes.slope import Forecast
from core.simd.words import WORD_BITS

_POSITIONS_PER_PATTERN = 64
_PARTNER_WEIGHT_BITS = 5
_LONG_PASS = 1 << 15
_SECONDS_PER_BIT, _SECONDS_PER_FEATURE, _SECONDS_PER_STATE = 25e-9, 1.5e-9, 5e-11
_SECONDS_PER_PASS, _USUAL_PASSES = 1e-4, 10
_NO_TERMS = BEFORE_ALL.terms(Pass(()))


@dataclass(frozen=True)
class Search:
    """How hard the encoder tries."""

    memory: int
    rounds: int
    samples: int
    """The positions of a pass that a round fits its weights to. A long pass affords more."""
    features: int
    """The most partners, and the most pairs of neighbours."""
    pairs: int
    """The most of them in a pattern."""
    pulls: int
    """How many neighbours and partners learn what a position wishes of them."""
    sparsest: int = 0
    """A picture gets no more levels than leave so many positions in its first pass."""
    tolerance: float = 0.2
    """Rounds are added while the forecast misses the budget by more than this share."""

    def seconds(self, length: int, columns: int) -> float:
        """Roughly, on one fast core."""
        per_bit = _SECONDS_PER_BIT + (self.features + self.pulls) * _SECONDS_PER_FEATURE
        per_round = length * per_bit + (columns + _USUAL_PASSES) * _SECONDS_PER_PASS
        return (self.rounds + 1) * per_round + length * _SECONDS_PER_STATE * (1 << self.memory)


class Stage:
    def __init__(
        self, where: Pass, own: NDArray[np.float32], partners: tuple[int, ...], search: Search
    ) -> None:
        """`own` is a canvas with each bit's weight, negative for a 0."""
        self.where, self.places = where, where.places()
        self.own = own.take(self.places)
        self.wishes = self.own.copy()
        self.predictor, self.forecast, self.model_bits = BEFORE_ALL, Forecast(), 0
        self.signs = np.empty(len(self.places), np.int16)
        self.odds = self._patterns = self._fields = np.zeros(0, np.int16)
        self.open_share = 0.0
        """What the pass should take, as a share of the entropy of its restored bits."""
        self._search, self._partners = search, partners
        offsets = [where.partners[column] for column in partners]
        self._offsets = np.array([*offsets, *where.neighbours[: search.features]], np.int64)
        worthwhile = (len(self.places) // _POSITIONS_PER_PATTERN).bit_length() // 2
        self._most_pairs = min(search.pairs, len(where.neighbours), worthwhile)
        self._weights = np.zeros(1 + len(self._offsets))
        self._terms = _NO_TERMS

    def price_wishes(self, slope: float) -> None:
        """The other methods go by the wishes as they are now, at this slope."""
        self._fields = fields_of(self.wishes, slope)

    def fit(self, canvas: Signs, turn: int, samples: int, before: Predictor) -> None:
        """Improves the predictor for the bits that are on the canvas, and fills in the odds."""
        if not len(self.places):
            self._adopt(Predictor(before.openness, before.shift))
            return
        pairs = self._most_pairs if turn else 0
        self._adopt(self._weighed(canvas, turn, samples, before, pairs))
        self.odds, self._patterns = predicted(canvas, self.places, self._terms)
        if pairs:
            pairs, found = best_corrections(self.odds, self._patterns, pairs, self._fields)
            self._adopt(self.predictor._replace(pairs=pairs, corrections=found))
            correct(self.odds, self._patterns, self._terms.corrections)

    def draw(self, seed: int = 0) -> Forecast:
        """Fills in the signs as the ideal code would, and foresees what the real one will take."""
        rate, entropy, growth = draw(self.odds, self._fields, seed, self.signs)
        # A finite search needs more choices than the ideal code, the more the nearer to exact.
        entropy += 1e-9
        favoured = rate * math.sqrt(math.sqrt(1 + rate / entropy))
        self.open_share = favoured / (favoured + entropy)
        bits = self.open_share * (rate + entropy)
        return Forecast(bits, growth * (rate + entropy) / (favoured + entropy))

    def pull(self, canvas: Signs, pulls: NDArray[np.float32]) -> None:
        """Tells the bits of the pattern, and then those that weigh most, what this pass wishes."""
        offsets, weights, _, corrections = self._terms
        if (most := self._search.pulls) < len(offsets):
            ranks = -abs(weights)
            ranks[: 2 * self.predictor.pairs] = -SUREST - 1
            chosen = ranks.argsort(kind="stable")[:most]
            offsets, weights = offsets[chosen], weights[chosen]
        if len(offsets):
            positions = self.odds, self._patterns, self._fields
            terms = offsets, weights, corrections.astype(np.int32)
            pull(canvas, self.places, *terms, *positions, pulls, np.empty(WORD_BITS, np.int16))

    def _adopt(self, predictor: Predictor) -> None:
        self.predictor, self._terms = predictor, predictor.terms(self.where)

    def _weighed(
        self, canvas: Signs, turn: int, samples: int, before: Predictor, pairs: int
    ) -> Predictor:
        """New weights, beside the corrections that there are. Each turn takes another sample."""
        partners, rounded = len(self._partners), np.empty(len(self._weights), np.int64)
        features = self._offsets, partners, self._terms.corrections
        samples *= 1 + len(self.places) // _LONG_PASS
        sampling = turn, min(len(self.places), samples, MOST_SAMPLES)
        storing = column_bits(self.where) + _PARTNER_WEIGHT_BITS, before.shift
        arrays = canvas, self.places, self._fields
        shift = refit(*arrays, *features, *sampling, *storing, self._weights, rounded)
        bias, *weights = rounded.tolist()
        while len(weights) > partners and not weights[-1]:
            weights.pop()
        used = tuple(each for each in zip(self._partners, weights, strict=False) if each[1])
        return Predictor(before.openness, shift, bias, used, tuple(weights[partners:]), pairs)
