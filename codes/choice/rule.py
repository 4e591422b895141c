"""Which answer a source of bits gets.

1. If an exact answer fits the rate, the smallest one wins.
2. Otherwise the lossy answer with the least measured loss wins. With no family named, a model
   must also cut RBP's loss by a tenth.
3. Under `max_distortion`, that is asked at the lowest rate at which the bound holds.

Candidates run in the order of their tables. One stays out if it cannot beat the best so far, and
is stopped as soon as it has lost. All but the family's codes give way to a limit on work.
"""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from codes.catalogue.planning import Planner
from codes.choice import exact_candidates as exact
from codes.choice import lossy_candidates as lossy
from codes.choice.contest import ExactContest, LossyContest
from codes.choice.findings import Findings
from codes.options import Options
from codes.running.attempts import Attempts, GiveUp
from codes.running.plan import Plan, Report
from core.errors import TooLargeError
from core.jobs import Tally

EXACT_CANDIDATES = (
    exact.zstandard_on_repeats,
    exact.adaptive_contexts,
    exact.biased_bits,
    exact.zstandard_otherwise,
    exact.xz,
    exact.thorough_zstandard,
)
LOSSY_CANDIDATES = (
    lossy.thinned_bits,
    lossy.passes,
    lossy.biased_bits,
    lossy.family_codes,
    lossy.last_resorts,
)
_LEAVES_RBP_AT = 0.9
_SPARE_BITS = 256


@dataclass(frozen=True)
class Choice:
    options: Options
    planner: Planner
    findings: Findings

    def at_rate(self, rate: Fraction, attempts: Attempts) -> Report:
        contest = self.lossy_contest(rate, attempts)  # This refuses a rate that has no code.
        report = None
        if self.options.names_no_code:
            report = self.smallest_exact(contest.budget, attempts, contest.family_seconds)
        report = report or nearest(contest)
        assert report
        return report

    def smallest_exact(self, budget: int, attempts: Attempts, fallback: float = 0) -> Report | None:
        """`fallback` is how many seconds of work must be left in case nothing fits."""
        contest = ExactContest(self.findings, self.options.effort, budget, best=None)
        for candidate in EXACT_CANDIDATES:
            optional = attempts.reserving(0 if contest.best else fallback)
            with suppress(TooLargeError):
                for plan in candidate(contest):
                    report = optional.challenge(contest.best, plan, _larger_than(contest.limit))
                    contest = replace(contest, best=report)
        return contest.best

    def lossy_contest(self, rate: Fraction, attempts: Attempts) -> LossyContest:
        plans = self.planner.rivals(rate, attempts.source)
        margin = 1.0 if self.options.is_auto else _LEAVES_RBP_AT
        return LossyContest(self.findings, self.options.effort, rate, plans, margin, attempts)


def nearest(contest: LossyContest, bound: float = 1) -> Report | None:
    """None if every candidate's distortion is above the bound."""
    tried: list[Plan] = []
    for candidate in LOSSY_CANDIDATES:
        is_family = candidate is lossy.family_codes
        with nullcontext() if is_family else suppress(TooLargeError):
            for plan in (each for each in candidate(contest) if each not in tried):
                tried.append(plan)
                attempts = contest.attempts if is_family else contest.optional_attempts
                best = attempts.challenge(contest.best, plan, _losing(contest, bound, is_family))
                contest = replace(contest, best=best)
    return contest.best


def _larger_than(limit: int) -> GiveUp:
    return lambda tally: tally.info_length > limit


def _losing(contest: LossyContest, bound: float, is_family: bool) -> GiveUp:
    """A family's codes always fit the rate, and have the margin on their side."""
    best, margin = contest.best, contest.margin if is_family else 1

    def has_lost(tally: Tally) -> bool:
        loss = tally.flipped_weight if best and best.is_weighted else tally.flips
        return (
            tally.flips / (contest.source.length or 1) > bound
            or (not is_family and tally.info_length > contest.budget + _SPARE_BITS)
            or (best is not None and best.loss < margin * loss)
        )

    return has_lost
