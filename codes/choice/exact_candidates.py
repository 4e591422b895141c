"""The ways to lose nothing. Each gives its plan, unless the findings say that it cannot win."""

from collections.abc import Iterator

from codes.adaptive.plans import AdaptivePlan
from codes.choice.contest import ExactContest
from codes.choice.findings import Findings
from codes.options import EXACT, Effort
from codes.running.plan import Plan, Stretch, StretchPlan
from codes.shaped.plans import ExactPlan
from core.code import Encoder
from core.entropy.lossless import Lzma, Zstd

_THOROUGH_LEVEL = 19
# What a slow packer is hoped to gain over Zstandard's quick level, with repeats and without.
_GAIN_ON_REPEATS, _GAIN_OTHERWISE = 2, 1.25


def packed_by(encoder: Encoder, length: int) -> Plan:
    return StretchPlan(EXACT, [Stretch(encoder, length)], needs_weights=False)


def zstandard_on_repeats(contest: ExactContest) -> Iterator[Plan]:
    """Where it may well win it goes first, so that the slower ones know what to beat."""
    if _may_repeat(contest.findings):
        yield packed_by(Zstd(), contest.findings.source.length)


def zstandard_otherwise(contest: ExactContest) -> Iterator[Plan]:
    findings = contest.findings
    if not _may_repeat(findings) and findings.zstandard_bits <= contest.limit:
        yield packed_by(Zstd(), findings.source.length)


def biased_bits(contest: ExactContest) -> Iterator[Plan]:
    """An entropy coder that knows the share of ones in each column or stretch."""
    findings = contest.findings
    if findings.has_bias and findings.survey.exact_bits <= contest.limit:
        yield ExactPlan(findings.survey)


def adaptive_contexts(contest: ExactContest) -> Iterator[Plan]:
    """An entropy coder that learns what a bit's neighbours say of it."""
    findings, limit = contest.findings, contest.limit
    if not findings.has_memory or findings.memory.least_bits > limit:
        return
    is_likely = findings.memory.exact_bits <= limit or contest.effort is Effort.BEST
    if is_likely or findings.close_memory.least_bits <= limit:
        yield AdaptivePlan.exact(findings.memory, contest.effort, limit)


def xz(contest: ExactContest) -> Iterator[Plan]:
    if _slow_packer_may_win(contest) and not (contest.best and contest.effort is Effort.FAST):
        yield packed_by(Lzma(), contest.findings.source.length)


def thorough_zstandard(contest: ExactContest) -> Iterator[Plan]:
    """It seldom beats xz, so it is only a last try."""
    if not contest.best and _slow_packer_may_win(contest):
        yield packed_by(Zstd(_THOROUGH_LEVEL), contest.findings.source.length)


def _may_repeat(findings: Findings) -> bool:
    """Of a single block the findings know the packed size, and of more they have only a sample."""
    return findings.source.length > Zstd().n or findings.zstandard_bits < findings.modelled_bits


def _slow_packer_may_win(contest: ExactContest) -> bool:
    """Where the quick level finds no more than a model does, there are no repeats to find."""
    findings = contest.findings
    if findings.zstandard_bits < findings.modelled_bits:
        return findings.zstandard_bits <= _GAIN_ON_REPEATS * contest.limit
    is_near = findings.zstandard_bits < min(_GAIN_OTHERWISE * contest.limit, findings.source.length)
    return is_near and not (contest.best or findings.is_plain_chain)
