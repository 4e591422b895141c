"""Encodes a segment within a budget: selects a structure, fits a model, searches and writes.

>>> runs = Bits.pack([i // 50 % 2 for i in range(4000)])
>>> parameters = PassesParameters(8, rounds=3, samples=1000, features=2, pairs=0, extrinsic=2)
>>> encoder = PassesEncoder(Geometry(Kind.SEQUENCE), parameters, budget=600, slope=2.0)
>>> info, _ = encoder.encode(runs, None, 0, StopFlag())
>>> len(info) <= 600, (encoder.code.decode(info, 4000) ^ runs).count_ones() < 120
(True, True)
"""

from dataclasses import dataclass, field

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.passes.blahut_arimoto import BlahutArimoto
from core.passes.code import PassesCode
from core.passes.pass_state import PassesParameters
from core.passes.rate_control import RateController
from core.passes.slope import RateEstimate, change_between, steeper
from core.passes.structure import BIAS_ONLY, Structure, columns_of, structures
from core.source.geometry import Geometry, Kind

MIN_BUDGET = 64
"""The fewest information bits of a segment. `BIAS_ONLY` always fits in them."""
_MAX_FOR_MODEL = 0.7  # Of the budget. Beyond it, a plainer layout is tried.
_SPARE_ROUNDS = 4
_TOLERANCE_AFTER_A_MISS = 0.08  # Where the first guess was far off, so are the derivatives.
_RETURN = 0.8  # Of the last change of slope: how far the next may go back.
_FIRST_DAMPING = 4  # The first round, with guessed soft values, is not to be trusted.


@dataclass(frozen=True)
class PassesEncoder:
    geometry: Geometry
    parameters: PassesParameters
    budget: int
    """The most information bits that the segment may take."""
    slope: float
    """A first guess at the Lagrange multiplier that fills the budget."""
    code: PassesCode = field(default_factory=PassesCode)

    def seconds(self, length: int) -> float:
        return self.parameters.seconds(length, columns_of(self.geometry, length))

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        def within_budget(candidates: list[Structure]) -> Bits | None:
            fit = self._best_after_a_round(source, weights, candidates, stop)
            fitted_slope, slope = self._settle(fit)
            if candidates != [BIAS_ONLY] and fit.model_bits > _MAX_FOR_MODEL * self.budget:
                return None
            controller = RateController(
                fit, fitted_slope, self.parameters.memory, self.budget, stop
            )
            return controller.write(slope, len(source))

        info = within_budget(self._structures(source, stop))
        if not info and self.geometry.width:
            info = within_budget(structures(source, Geometry(Kind.SEQUENCE), 0, stop))
        info = info or within_budget([BIAS_ONLY])
        assert info, "the budget is below the least"
        return info, SearchCounts()

    def probe(
        self, source: Bits, weights: Weights | None, stop: StopFlag
    ) -> tuple[int, RateEstimate]:
        """Estimate the bits of the model and of the stream at `slope`, whatever the budget."""
        candidates = self._structures(source, stop)
        fit = self._best_after_a_round(source, weights, candidates, stop)
        while fit.rounds < self.parameters.rounds:
            fit.backward(self.slope)
            fit.forward(self.slope)
        return fit.model_bits, fit.estimate + RateEstimate(-fit.model_bits)

    def _structures(self, source: Bits, stop: StopFlag) -> list[Structure]:
        features, min_first_pass = self.parameters.features, self.parameters.min_first_pass
        return structures(source, self.geometry, features, stop, min_first_pass)

    def _settle(self, fit: BlahutArimoto) -> tuple[float, float]:
        """Run the remaining rounds, with a damped Newton step on ln(slope) after each.

        Rounds are added while the budget is missed. Return the last round's slope, and the next.
        """
        slope, last_change = self.slope, 0.0
        while True:
            fit.backward(slope)
            estimate, extra_rounds = fit.estimate, fit.rounds - self.parameters.rounds
            change = estimate.change_for(self.budget) / (1 if fit.rounds > 1 else _FIRST_DAMPING)
            # After an overshoot, the root is bracketed.
            if change * last_change < 0 and fit.rounds > 2:
                change = max(min(change, abs(last_change) * _RETURN), -abs(last_change) * _RETURN)
            tolerance = self.parameters.tolerance if extra_rounds <= 0 else _TOLERANCE_AFTER_A_MISS
            is_near = abs(estimate.bits - self.budget) < tolerance * self.budget
            following = steeper(slope, change)
            if extra_rounds >= (0 if is_near else _SPARE_ROUNDS):
                return slope, following
            slope, last_change = following, change_between(slope, following)
            fit.forward(slope)

    def _best_after_a_round(
        self, source: Bits, weights: Weights | None, candidates: list[Structure], stop: StopFlag
    ) -> BlahutArimoto:
        fits = [BlahutArimoto(source, weights, each, self.parameters, stop) for each in candidates]
        for fit in fits:
            fit.forward(self.slope)
        if len(fits) == 1:
            return fits[0]
        return min(fits, key=lambda each: each.estimate.bits + each.distortion_cost(self.slope))
