"""The rule that decides which answer a source of bits gets.

1. If an exact answer fits the rate, the smallest one wins.
2. Otherwise the lossy answer with the least measured loss wins. With no family named, a model
   must also cut the loss of RBP, the default family, by a tenth.
3. Under `max_distortion`, that is asked at the lowest rate at which the bound holds.

The likeliest candidates run first. One stays out if it cannot beat the best so far, and is
stopped as soon as it has lost. All but the family's codes give way to a limit on work.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from codes.catalogue.planning import Planner
from codes.choice import exact_candidates as exact
from codes.choice.analysis import SourceAnalysis
from codes.choice.least_loss import least_loss
from codes.choice.selection import MIN_FAMILY_RATE, MIN_RATE, ExactSelection, LossySelection
from codes.options import Options
from codes.running.attempts import Attempts, GiveUp
from codes.running.plan import Report
from core.errors import TooLargeError, UnknownCodeError

_MARGIN_OVER_RBP = 0.9


@dataclass(frozen=True)
class Choice:
    options: Options
    planner: Planner
    analysis: SourceAnalysis

    def at_rate(self, rate: Fraction, attempts: Attempts) -> Report:
        selection = self.lossy_selection(rate, attempts)  # This refuses a rate that has no code.
        report = None
        if self.options.names_no_code:
            report = self.smallest_exact(selection.budget, attempts, selection.family_seconds)
        report = report or least_loss(selection)
        assert report
        return report

    def smallest_exact(
        self, budget: int, attempts: Attempts, fallback: float = 0, best: Report | None = None
    ) -> Report | None:
        """Return the smallest lossless answer within `budget` bits, sparing `fallback` seconds.

        If the output already holds an answer, `best`, that stays unless one is smaller.
        """
        selection = ExactSelection(self.analysis, self.options.effort, budget, best)
        for candidate in exact.in_order(selection):
            optional = attempts.reserving(0 if selection.best else fallback)
            with suppress(TooLargeError):
                for plan in candidate(selection):
                    report = optional.challenge(selection.best, plan, _larger_than(selection.limit))
                    selection = replace(selection, best=report)
        return selection.best

    def lossy_selection(self, rate: Fraction, attempts: Attempts) -> LossySelection:
        """Start a selection at this rate. Raise `UnknownCodeError` if no code has it."""
        plans = []
        if not self.options.allows_model or rate >= MIN_FAMILY_RATE or rate in self.planner.rates:
            plans = self.planner.rivals(rate, attempts.source)
        elif rate < MIN_RATE:
            lowest = float(MIN_RATE)
            raise UnknownCodeError(f"the lowest rate is {lowest}", [{"rate": lowest}])
        margin = 1.0 if self.options.is_auto else _MARGIN_OVER_RBP
        return LossySelection(self.analysis, self.options.effort, rate, plans, margin, attempts)


def _larger_than(limit: int) -> GiveUp:
    return lambda tally: tally.info_length > limit
