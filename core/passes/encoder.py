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
from core.passes.arrangement import PLAINEST, Arrangement, arrangements, columns_of
from core.passes.code import PassesCode
from core.passes.rehearsal import Rehearsal
from core.passes.slope import Forecast, change_between, steeper
from core.passes.stage import Search
from core.passes.writer import Writer
from core.source.geometry import Geometry, Kind

LEAST_BUDGET = 64
"""The plainest model always fits in it."""
_MOST_FOR_MODEL = 0.7  # Of the budget. Beyond it, a plainer layout is tried.
_SPARE_ROUNDS = 4
_TOLERANCE_AFTER_A_MISS = 0.08  # Where the first guess was far off, so are the forecasts' slopes.
_RETURN = 0.8  # Of the last change of slope: how far the next may go back.
_FIRST_DAMPING = 4  # The first round, with its guessed wishes, says less than the guessed slope.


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
        return self.search.seconds(length, columns_of(self.geometry, length))

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        def within_budget(candidates: list[Arrangement]) -> Bits | None:
            rehearsal = self._best_after_a_round(source, weights, candidates, stop)
            rehearsed_at, slope = self._settle(rehearsal)
            if candidates != [PLAINEST] and rehearsal.model_bits > _MOST_FOR_MODEL * self.budget:
                return None
            writer = Writer(rehearsal, rehearsed_at, self.search.memory, self.budget, stop)
            return writer.write(slope, len(source))

        info = within_budget(self._arrangements(source, stop))
        if not info and self.geometry.width:
            info = within_budget(arrangements(source, Geometry(Kind.SEQUENCE), 0, stop))
        info = info or within_budget([PLAINEST])
        assert info, "the budget is below the least"
        return info, SearchCounts()

    def probe(self, source: Bits, weights: Weights | None, stop: StopFlag) -> tuple[int, Forecast]:
        """What the model and the stream would take at the guessed slope, whatever the budget."""
        candidates = self._arrangements(source, stop)
        rehearsal = self._best_after_a_round(source, weights, candidates, stop)
        while rehearsal.rounds < self.search.rounds:
            rehearsal.revise_wishes(self.slope)
            rehearsal.run(self.slope)
        return rehearsal.model_bits, rehearsal.forecast + Forecast(-rehearsal.model_bits)

    def _arrangements(self, source: Bits, stop: StopFlag) -> list[Arrangement]:
        return arrangements(source, self.geometry, self.search.features, stop, self.search.sparsest)

    def _settle(self, rehearsal: Rehearsal) -> tuple[float, float]:
        """Runs the other rounds. Returns the slope of the last, and the one to go on with."""
        slope, last_change = self.slope, 0.0
        while True:
            rehearsal.revise_wishes(slope)
            forecast, beyond = rehearsal.forecast, rehearsal.rounds - self.search.rounds
            change = forecast.change_for(self.budget) / (
                1 if rehearsal.rounds > 1 else _FIRST_DAMPING
            )
            if change * last_change < 0 and rehearsal.rounds > 2:  # The answer lies in between.
                change = max(min(change, abs(last_change) * _RETURN), -abs(last_change) * _RETURN)
            tolerance = self.search.tolerance if beyond <= 0 else _TOLERANCE_AFTER_A_MISS
            is_near = abs(forecast.bits - self.budget) < tolerance * self.budget
            following = steeper(slope, change)
            if beyond >= (0 if is_near else _SPARE_ROUNDS):
                return slope, following
            slope, last_change = following, change_between(slope, following)
            rehearsal.run(slope)

    def _best_after_a_round(
        self, source: Bits, weights: Weights | None, candidates: list[Arrangement], stop: StopFlag
    ) -> Rehearsal:
        rehearsals = [Rehearsal(source, weights, each, self.search, stop) for each in candidates]
        for rehearsal in rehearsals:
            rehearsal.run(self.slope)
        if len(rehearsals) == 1:
            return rehearsals[0]
        return min(rehearsals, key=lambda each: each.forecast.bits + each.lost_bits(self.slope))
