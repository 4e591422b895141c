"""Encodes a segment within a budget: chooses an arrangement, rehearses, and then writes.

>>> runs = Bits.pack([i // 50 % 2 for i in range(4000)])
>>> search = Search(memory=8, rounds=3, samples=1000, features=2, pairs=0, pulls=2)
>>> encoder = PassesEncoder(Geometry(Kind.SEQUENCE), search, budget=600, slope=2.0)
>>> info, _ = encoder.encode(runs, None, 0, StopFlag())
>>> len(info) <= 600, (encoder.code.decode(info, 4000) ^ runs).count_ones() < 120
(True, True)
"""

from dataclasses import dataclass, field

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.geometry import Geometry, Kind
from core.passes.arrangement import PLAINEST, Arrangement, arrangements
from core.passes.code import PassesCode
from core.passes.rehearsal import Rehearsal
from core.passes.slope import Forecast, steeper
from core.passes.stage import Search
from core.passes.writer import Writer

LEAST_BUDGET = 64
"""The plainest model always fits in it."""
_MOST_FOR_MODEL = 0.7
_DAMPING = 1.3  # The weights follow a change of slope, and add to its effect.
_FIRST_DAMPING = 8  # The first round, with its guessed wishes, says less than the guessed slope.


@dataclass(frozen=True)
class PassesEncoder:
    geometry: Geometry
    search: Search
    budget: int
    """The most information bits."""
    slope: float
    """A guess at the slope that fills the budget."""
    code: PassesCode = field(default_factory=PassesCode)

    def seconds(self, length: int) -> float:
        return self.search.seconds(length)

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        def within_budget(candidates: list[Arrangement]) -> Bits | None:
            rehearsal = self._best_after_a_round(source, weights, candidates, stop)
            slope = self.slope
            while True:
                rehearsal.revise_wishes(slope)
                damping = _DAMPING if rehearsal.rounds > 1 else _FIRST_DAMPING
                following = steeper(slope, rehearsal.forecast.change_for(self.budget) / damping)
                if rehearsal.rounds >= self.search.rounds:
                    break
                rehearsal.run(slope := following)
            if candidates != [PLAINEST] and rehearsal.model_bits > _MOST_FOR_MODEL * self.budget:
                return None
            writer = Writer(rehearsal, slope, self.search.memory, self.budget, stop)
            return writer.write(following, len(source))

        info = within_budget(arrangements(source, self.geometry, self.search.features))
        if not info and self.geometry.width:
            info = within_budget(arrangements(source, Geometry(Kind.SEQUENCE), 0))
        info = info or within_budget([PLAINEST])
        assert info, "the budget is below the least"
        return info, SearchCounts()

    def probe(self, source: Bits, weights: Weights | None, stop: StopFlag) -> tuple[int, Forecast]:
        """What the model and the stream would take at the guessed slope, whatever the budget."""
        candidates = arrangements(source, self.geometry, self.search.features)
        rehearsal = self._best_after_a_round(source, weights, candidates, stop)
        while rehearsal.rounds < self.search.rounds:
            rehearsal.revise_wishes(self.slope)
            rehearsal.run(self.slope)
        return rehearsal.model_bits, rehearsal.forecast + Forecast(-rehearsal.model_bits)

    def _best_after_a_round(
        self, source: Bits, weights: Weights | None, candidates: list[Arrangement], stop: StopFlag
    ) -> Rehearsal:
        rehearsals = [Rehearsal(source, weights, each, self.search, stop) for each in candidates]
        for rehearsal in rehearsals:
            rehearsal.run(self.slope)
        if len(rehearsals) == 1:
            return rehearsals[0]
        return min(rehearsals, key=lambda each: each.forecast.bits + each.lost_bits(self.slope))
