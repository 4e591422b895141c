"""The rule that decides which answer a source of bits gets.

1. If an exact answer fits the rate, the smallest one wins.
2. Otherwise the lossy answer with the least measured loss wins. With no family named, a model
   must also cut the loss of RBP, the default family, by a tenth.
3. Under `max_distortion`, that is asked at the lowest rate at which the bound holds.

The likeliest candidates run first. One stays out if it cannot beat the best so far, and is
stopped as soon as it has lost. All but the family's codes give way to a limit on work.
"""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from codes.catalogue.planning import Planner
from codes.choice import exact_candidates as exact
from codes.choice import lossy_candidates as lossy
from codes.choice.analysis import SourceAnalysis
from codes.choice.selection import ExactSelection, LossySelection
from codes.options import Options
from codes.running.attempts import Attempts, GiveUp
from codes.running.plan import Plan, Report
from core.errors import TooLargeError
from core.jobs import Tally

LOSSY_CANDIDATES = (
    lossy.bit_flipping,
    lossy.passes,
    lossy.biased_bits,
    lossy.family_codes,
    lossy.constant_fallback,
)
_MARGIN_OVER_RBP = 0.9
_SPARE_BITS = 256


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

    def smallest_exact(self, budget: int, attempts: Attempts, fallback: float = 0) -> Report | None:
        """Return the smallest lossless answer within `budget` bits, sparing `fallback` seconds."""
        selection = ExactSelection(self.analysis, self.options.effort, budget, best=None)
        for candidate in exact.in_order(self.analysis):
            optional = attempts.reserving(0 if selection.best else fallback)
            with suppress(TooLargeError):
                for plan in candidate(selection):
                    report = optional.challenge(selection.best, plan, _larger_than(selection.limit))
                    selection = replace(selection, best=report)
        return selection.best

    def lossy_selection(self, rate: Fraction, attempts: Attempts) -> LossySelection:
        plans = self.planner.rivals(rate, attempts.source)
        margin = 1.0 if self.options.is_auto else _MARGIN_OVER_RBP
        return LossySelection(self.analysis, self.options.effort, rate, plans, margin, attempts)


def least_loss(selection: LossySelection, bound: float = 1) -> Report | None:
    """Return the lossy answer with the least loss, or None if all distortions exceed `bound`."""
    tried: list[Plan] = []
    for candidate in LOSSY_CANDIDATES:
        is_family = candidate is lossy.family_codes
        with nullcontext() if is_family else suppress(TooLargeError):
            for plan in (each for each in candidate(selection) if each not in tried):
                tried.append(plan)
                attempts = selection.attempts if is_family else selection.optional_attempts
                give_up = _stop_test(selection, bound, is_family)
                best = attempts.challenge(selection.best, plan, give_up)
                selection = replace(selection, best=best)
    return selection.best


def _larger_than(limit: int) -> GiveUp:
    return lambda tally: tally.info_length > limit


def _stop_test(selection: LossySelection, bound: float, is_family: bool) -> GiveUp:
    """Return a test that stops a candidate once it can no longer beat the best result."""
    best, margin = selection.best, selection.margin if is_family else 1

    def has_lost(tally: Tally) -> bool:
        loss = tally.flipped_weight if best and best.is_weighted else tally.flips
        return (
            tally.flips / (selection.source.length or 1) > bound
            or (not is_family and tally.info_length > selection.budget + _SPARE_BITS)
            or (best is not None and best.loss < margin * loss)
        )

    return has_lost
