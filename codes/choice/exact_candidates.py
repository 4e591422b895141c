"""The lossless candidates. Each yields its plan, unless the analysis says that it cannot win."""

from collections.abc import Callable, Iterator

from codes.adaptive.plans import AdaptivePlan
from codes.choice.selection import MIN_FAMILY_RATE, ExactSelection
from codes.options import EXACT, Effort
from codes.running.plan import Plan, Stretch, StretchPlan
from codes.shaped.plans import ExactPlan
from core.code import Encoder
from core.entropy.lossless import Lzma, Zstd

_THOROUGH_LEVEL = 19
_FAR_BELOW = 0.65  # A limit under this share of the counted size is out of reach.
# What a slow packer is hoped to gain over Zstandard's quick level, with repeats and without.
_GAIN_ON_REPEATS, _GAIN_OTHERWISE = 2, 1.25


def in_order(selection: ExactSelection) -> list[Callable[[ExactSelection], Iterator[Plan]]]:
    """Return the candidates. Where Zstandard may win it is first, to set the size to beat."""
    if _is_out_of_reach_for_masks(selection):
        return [zstandard]
    analysis = selection.analysis
    models, slow = [adaptive_contexts, biased_bits], [xz, thorough_zstandard]
    may_repeat = analysis.source.length > Zstd().n or analysis.zstd_bits < analysis.modelled_bits
    return [zstandard, *models, *slow] if may_repeat else [*models, zstandard, *slow]


def packed_by(encoder: Encoder, length: int) -> Plan:
    return StretchPlan(EXACT, [Stretch(encoder, length)], needs_weights=False)


def zstandard(selection: ExactSelection) -> Iterator[Plan]:
    """Yield Zstandard, which is quick. Beyond one block its size is only an estimate."""
    analysis = selection.analysis
    if analysis.source.length > Zstd().n or analysis.zstd_bits <= selection.limit:
        yield packed_by(Zstd(), analysis.source.length)


def biased_bits(selection: ExactSelection) -> Iterator[Plan]:
    """Yield arithmetic coding under the share of ones in each column or stretch."""
    analysis = selection.analysis
    if analysis.has_bias and analysis.bias.exact_bits <= selection.limit:
        yield ExactPlan(analysis.bias)


def adaptive_contexts(selection: ExactSelection) -> Iterator[Plan]:
    """Yield context-adaptive arithmetic coding."""
    analysis, limit = selection.analysis, selection.limit
    if analysis.has_memory and (_is_low_for_masks(selection) or _contexts_may_fit(selection)):
        yield AdaptivePlan.exact(analysis.memory, selection.effort, limit)


def xz(selection: ExactSelection) -> Iterator[Plan]:
    if _slow_packer_may_win(selection) and not (selection.best and selection.effort is Effort.FAST):
        yield packed_by(Lzma(), selection.analysis.source.length)


def thorough_zstandard(selection: ExactSelection) -> Iterator[Plan]:
    """Yield Zstandard's slow level if nothing else fits. It seldom beats xz."""
    if not selection.best and _slow_packer_may_win(selection):
        yield packed_by(Zstd(_THOROUGH_LEVEL), selection.analysis.source.length)


def _contexts_may_fit(selection: ExactSelection) -> bool:
    analysis, limit = selection.analysis, selection.limit
    if analysis.memory.least_bits > limit:
        return False
    is_likely = analysis.memory.exact_bits <= limit or selection.effort is Effort.BEST
    return is_likely or analysis.measured_memory.least_bits <= limit


def _is_low_for_masks(selection: ExactSelection) -> bool:
    """Return whether masks have a low limit, and no exact answer yet.

    They are then judged whole, since samples misjudge regular shapes.
    """
    analysis, best = selection.analysis, selection.best
    if best and not best.tally.flips:
        return False
    return selection.limit < MIN_FAMILY_RATE * analysis.source.length and bool(analysis.outlines)


def _is_out_of_reach_for_masks(selection: ExactSelection) -> bool:
    """Tell by counts that the limit is far too low. To select a model would take much longer."""
    analysis, limit = selection.analysis, selection.limit
    if selection.effort is Effort.BEST or not _is_low_for_masks(selection):
        return False
    assert analysis.outlines
    may_repeat = analysis.zstd_bits <= _GAIN_ON_REPEATS * limit
    return not may_repeat and analysis.outlines.need_more_than(analysis.source, limit / _FAR_BELOW)


def _slow_packer_may_win(selection: ExactSelection) -> bool:
    """Guess from Zstandard's quick level. If that is no better than a model, nothing repeats."""
    analysis = selection.analysis
    if analysis.zstd_bits < analysis.modelled_bits:
        return analysis.zstd_bits <= _GAIN_ON_REPEATS * selection.limit
    is_near = analysis.zstd_bits < min(_GAIN_OTHERWISE * selection.limit, analysis.source.length)
    return is_near and not (selection.best or analysis.is_plain_chain)
