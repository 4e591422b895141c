"""The lossy candidates at a rate. Each yields its plans, unless it is unlikely to win."""

import math
from collections.abc import Iterator

from codes.adaptive.plans import AdaptivePlan
from codes.choice.analysis import SourceAnalysis
from codes.choice.selection import MIN_FAMILY_RATE, LossySelection
from codes.coarse.plans import CoarsePlan
from codes.options import Effort
from codes.passes.plans import PassesPlan
from codes.running.plan import Plan, Report
from codes.shaped.plans import ConstantPlan, LossyPlan
from core.coarse.encoder import Limit, usual_bits
from core.shannon import binary_entropy, shannon_distortion
from core.source.geometry import Kind

SHORT_BITS = 24_000
"""Up to here, chance and the spare bits of a last block outweigh what a bound can tell."""
_BOUND_SLACK = 0.04  # Real codes are not all equally far from their bounds.

# By the budget's share of the estimated exact size: from where flipping may win, and from where
# passes no longer do. In between both run, if the effort allows it.
_DITHER_CROSSOVER, _PRINT_CROSSOVER = (0.45, 0.48), (0.62, 0.72)
_TEXTURE_CROSSOVER, _OTHER_CROSSOVER = (0.8, 0.92), (0.92, 1.02)
# Beyond these, the outlines are ragged or the rate is near to exact, and other codes may win.
_SMOOTH_SLACK, _MAX_BITS_PER_SIDE, _COARSE_HEADER_BITS = 1.5, 0.85, 256
_SPENT_SHARE = 0.7
_PRINT_RATE = 0.3  # A picture that takes less is mostly blank, with clean edges.
_BITS_PER_GOOD_FLIP, _BITS_PER_GOOD_DITHERED_FLIP = 2.5, 1.5
# Of the exact size: by a sample, which is too short to show all, and as measured.
_MIN_SAMPLED_GAIN, _MIN_GAIN = 0.06, 0.1


def coarse_grid(selection: LossySelection) -> Iterator[Plan]:
    """Yield the coarse grid, for masks. At higher rates, passes do better."""
    if selection.rate < MIN_FAMILY_RATE and (outlines := selection.analysis.outlines):
        yield CoarsePlan(outlines, Limit.BITS, selection.budget, selection.effort)


def bit_flipping(selection: LossySelection) -> Iterator[Plan]:
    """Yield the adaptive coder with greedy flipping, if the budget is near the lossless size."""
    if _coarse_suffices(selection) or not selection.analysis.has_memory:
        return
    low, high = _crossover(selection)
    if selection.budget < low * selection.analysis.memory.least_bits:
        return  # That spares measuring the size.
    if (share := _budget_share(selection)) >= low:
        memory, runner = selection.analysis.measured_memory, selection.optional_attempts.runner
        if plan := AdaptivePlan.flipped(
            selection.source, memory, selection.budget, selection.effort, runner, share < high
        ):
            yield plan


def passes(selection: LossySelection) -> Iterator[Plan]:
    """Yield the hierarchical trellis code, for a source with memory."""
    analysis, effort = selection.analysis, selection.effort
    if _coarse_suffices(selection) or not analysis.has_memory or _flipping_has_won(selection):
        return
    if effort is Effort.FAST and _gains_little(analysis):
        return
    parts, rate = analysis.measured_memory.parts, float(selection.rate)
    if plan := PassesPlan.within(
        selection.source, parts, rate, effort, selection.optional_attempts.runner
    ):
        yield plan


def biased_bits(selection: LossySelection) -> Iterator[Plan]:
    """Yield the shaped code, for independent bits that are not fair coins."""
    if not _coarse_suffices(selection) and _bias_may_win(selection):
        yield from _shaped(selection)


def family_codes(selection: LossySelection) -> Iterator[Plan]:
    """Yield the codes for fair coins: those of the family that was named, or of the default."""
    if selection.family_plans:
        yield from () if _beats_any_fair_code(selection) else selection.family_plans
    elif not selection.best:  # At the lowest rates, the shaped trellis takes fair coins too.
        is_mostly_ones = 2 * selection.analysis.bias.ones > selection.source.length
        yield next(_shaped(selection), ConstantPlan(selection.source.length, int(is_mostly_ones)))


def constant_fallback(selection: LossySelection) -> Iterator[Plan]:
    """Yield a constant and the shaped code, if all zeros or all ones beat the best so far."""
    best = selection.best
    if selection.analysis.allows_model and best and best.loss > best.constant_loss:
        yield ConstantPlan(selection.source.length, best.likelier_bit)
        yield from _shaped(selection)


def coarse_has_won(analysis: SourceAnalysis, effort: Effort, report: Report) -> bool:
    """Return whether the coarse grid did as well as on smooth masks, where passes do no better."""
    if not analysis.outlines or analysis.outlines.are_speckled or effort is Effort.BEST:
        return False
    outline, tally = analysis.outlines.length, report.tally
    usual = min(_SMOOTH_SLACK * usual_bits(outline, tally.flips), _MAX_BITS_PER_SIDE * outline)
    return tally.info_length <= usual + _COARSE_HEADER_BITS


def _coarse_suffices(selection: LossySelection) -> bool:
    """Return whether the coarse grid has won, and left little of the budget to other codes."""
    if not (best := selection.best) or selection.rate >= MIN_FAMILY_RATE:
        return False
    is_spent = best.tally.info_length > _SPENT_SHARE * selection.budget or not best.tally.flips
    return is_spent and coarse_has_won(selection.analysis, selection.effort, best)


def _gains_little(analysis: SourceAnalysis) -> bool:
    """Return whether memory saves little over independent bits, whose codes are far quicker."""
    independent = analysis.bias.exact_bits
    return (
        analysis.memory.exact_bits > (1 - _MIN_SAMPLED_GAIN) * independent
        or analysis.measured_memory.exact_bits > (1 - _MIN_GAIN) * independent
    )


def _flipping_has_won(selection: LossySelection) -> bool:
    if not selection.best or _budget_share(selection) < _crossover(selection)[1]:
        return False
    budget = selection.budget
    saved = max(selection.analysis.measured_memory.exact_bits - budget, 0.05 * budget)
    good = _BITS_PER_GOOD_DITHERED_FLIP if _is_dithered(selection) else _BITS_PER_GOOD_FLIP
    return saved >= good * selection.best.tally.flips


def _is_dithered(selection: LossySelection) -> bool:
    return selection.analysis.memory.share_where(lambda part: part.is_dithered) > 0.5


def _budget_share(selection: LossySelection) -> float:
    """Return the budget as a share of the lossless size."""
    return selection.budget / (selection.analysis.measured_memory.exact_bits or 1)


def _crossover(selection: LossySelection) -> tuple[float, float]:
    """Return the budget shares from which flipping may win, and passes no longer do."""
    memory = selection.analysis.memory
    low, high = _OTHER_CROSSOVER
    if memory.share_where(lambda part: part.geometry.kind is Kind.PICTURE) > 0.5:
        is_print = memory.exact_bits < _PRINT_RATE * selection.source.length
        low, high = _PRINT_CROSSOVER if is_print else _TEXTURE_CROSSOVER
        if _is_dithered(selection):
            low, high = _DITHER_CROSSOVER
    middle = (low + high) / 2
    by_effort = {Effort.FAST: (middle, middle), Effort.BEST: (0.8 * low, math.inf)}
    return by_effort.get(selection.effort, (low, high))


def _shaped(selection: LossySelection) -> Iterator[Plan]:
    if plan := LossyPlan.within(selection.analysis.bias, float(selection.rate), selection.effort):
        yield plan


def _bias_may_win(selection: LossySelection) -> bool:
    if not selection.analysis.has_bias:
        return False
    bias, rate, plain = selection.analysis.bias, float(selection.rate), _plain_distortion(selection)
    if plain is not None and binary_entropy(plain) <= bias.entropy - rate:
        return False  # This weaker bound takes no search.
    bound = bias.bound(rate)
    is_beaten = plain is not None and plain <= bound
    return not is_beaten and bound <= (selection.margin + _BOUND_SLACK) * shannon_distortion(rate)


def _beats_any_fair_code(selection: LossySelection) -> bool:
    if (distortion := _plain_distortion(selection)) is None:
        return False
    at_best = selection.analysis.bias.distortion_at(shannon_distortion(float(selection.rate)))
    return distortion <= selection.margin * at_best


def _plain_distortion(selection: LossySelection) -> float | None:
    """Return the best distortion so far, or None if it is weighted or too short for a bound."""
    best = selection.best
    is_plain = best and not best.is_weighted and selection.source.length > SHORT_BITS
    return best.distortion if best and is_plain else None
