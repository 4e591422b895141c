"""The ways to lose little at a rate. Each gives its plans, unless it is sure not to win."""

import math
from collections.abc import Iterator

from codes.adaptive.plans import AdaptivePlan
from codes.choice.contest import LossyContest
from codes.choice.findings import Findings
from codes.options import Effort
from codes.passes.plans import PassesPlan
from codes.running.plan import Plan
from codes.shaped.plans import ConstantPlan, LossyPlan
from core.shannon import binary_entropy, shannon_distortion
from core.source.geometry import Kind

SHORT_BITS = 24_000
"""Up to here, chance and the spare bits of a last block outweigh what a bound can tell."""
_BOUND_DOUBT = 0.04  # Real codes are not all equally far from their bounds.

# By the budget's share of the estimated exact size: from where thinning may win, and from where
# passes no longer do. In between both run, if the effort allows it.
_DITHER_CROSSOVER, _PRINT_CROSSOVER = (0.45, 0.48), (0.62, 0.72)
_TEXTURE_CROSSOVER, _OTHER_CROSSOVER = (0.8, 0.92), (0.92, 1.02)
_PRINT_RATE = 0.3  # A picture that takes less is mostly blank, with clean edges.
_BITS_PER_GOOD_FLIP, _BITS_PER_GOOD_DITHERED_FLIP = 2.5, 1.5
# Of the exact size: by a sample, which is too short to show all, and by the close look.
_LEAST_SAMPLED_GAIN, _LEAST_GAIN = 0.06, 0.1


def thinned_bits(contest: LossyContest) -> Iterator[Plan]:
    """The adaptive coder, once the bits that cost most are flipped."""
    if not contest.findings.has_memory:
        return
    low, high = _crossover(contest)
    if contest.budget < low * contest.findings.memory.least_bits:
        return  # That spares the close look.
    if (nearness := _nearness(contest)) >= low:
        memory, runner = contest.findings.close_memory, contest.optional_attempts.runner
        if plan := AdaptivePlan.thinned(
            contest.source, memory, contest.budget, contest.effort, runner, nearness < high
        ):
            yield plan


def passes(contest: LossyContest) -> Iterator[Plan]:
    """Coarse to fine, each pass predicted from what the earlier ones restored."""
    findings, effort = contest.findings, contest.effort
    if not findings.has_memory or _thinning_has_won(contest):
        return
    if effort is Effort.FAST and _gains_little(findings):
        return
    parts, rate = findings.close_memory.parts, float(contest.rate)
    if plan := PassesPlan.within(
        contest.source, parts, rate, effort, contest.optional_attempts.runner
    ):
        yield plan


def biased_bits(contest: LossyContest) -> Iterator[Plan]:
    """The shaped code, under the share of ones in each column or stretch."""
    if _bias_may_win(contest):
        yield from _shaped(contest)


def family_codes(contest: LossyContest) -> Iterator[Plan]:
    """Codes for fair coins: those of the family that was named, or of the default."""
    if not _beats_any_fair_code(contest):
        yield from contest.family_plans


def last_resorts(contest: LossyContest) -> Iterator[Plan]:
    """Where all zeros or all ones would be nearer than the best so far."""
    best = contest.best
    if contest.findings.allows_model and best and best.loss > best.constant_loss:
        yield ConstantPlan(contest.source.length, best.likelier_bit)
        yield from _shaped(contest)


def _gains_little(findings: Findings) -> bool:
    """Over independent bits, for which the codes are many times as quick as passes."""
    independent = findings.survey.exact_bits
    return (
        findings.memory.exact_bits > (1 - _LEAST_SAMPLED_GAIN) * independent
        or findings.close_memory.exact_bits > (1 - _LEAST_GAIN) * independent
    )


def _thinning_has_won(contest: LossyContest) -> bool:
    if not contest.best or _nearness(contest) < _crossover(contest)[1]:
        return False
    saved = max(contest.findings.close_memory.exact_bits - contest.budget, 0.05 * contest.budget)
    good = _BITS_PER_GOOD_DITHERED_FLIP if _is_dithered(contest) else _BITS_PER_GOOD_FLIP
    return saved >= good * contest.best.tally.flips


def _is_dithered(contest: LossyContest) -> bool:
    return contest.findings.memory.share_where(lambda part: part.is_dithered) > 0.5


def _nearness(contest: LossyContest) -> float:
    return contest.budget / (contest.findings.close_memory.exact_bits or 1)


def _crossover(contest: LossyContest) -> tuple[float, float]:
    memory = contest.findings.memory
    low, high = _OTHER_CROSSOVER
    if memory.share_where(lambda part: part.geometry.kind is Kind.PICTURE) > 0.5:
        is_print = memory.exact_bits < _PRINT_RATE * contest.source.length
        low, high = _PRINT_CROSSOVER if is_print else _TEXTURE_CROSSOVER
        if _is_dithered(contest):
            low, high = _DITHER_CROSSOVER
    middle = (low + high) / 2
    by_effort = {Effort.FAST: (middle, middle), Effort.BEST: (0.8 * low, math.inf)}
    return by_effort.get(contest.effort, (low, high))


def _shaped(contest: LossyContest) -> Iterator[Plan]:
    if plan := LossyPlan.within(contest.findings.survey, float(contest.rate), contest.effort):
        yield plan


def _bias_may_win(contest: LossyContest) -> bool:
    if not contest.findings.has_bias:
        return False
    survey, rate, plain = contest.findings.survey, float(contest.rate), _plain_distortion(contest)
    if plain is not None and binary_entropy(plain) <= survey.entropy - rate:
        return False  # This weaker bound takes no search.
    bound = survey.bound(rate)
    is_beaten = plain is not None and plain <= bound
    return not is_beaten and bound <= (contest.margin + _BOUND_DOUBT) * shannon_distortion(rate)


def _beats_any_fair_code(contest: LossyContest) -> bool:
    if (distortion := _plain_distortion(contest)) is None:
        return False
    at_best = contest.findings.survey.distortion_at(shannon_distortion(float(contest.rate)))
    return distortion <= contest.margin * at_best


def _plain_distortion(contest: LossyContest) -> float | None:
    """Of the best so far, if a bound can judge it. With weights, everything must be measured."""
    best = contest.best
    is_plain = best and not best.is_weighted and contest.source.length > SHORT_BITS
    return best.distortion if best and is_plain else None
