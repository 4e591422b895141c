"""The warnings of an answer in bits: about how its source was read, and about what it lost."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from codes.adaptive.memory import Memory
from codes.choice.findings import Findings
from codes.running.plan import Report
from codes.shaped.survey import looks_fair_beyond
from core.code import StopFlag
from core.entropy.lossless import Zstd
from core.errors import Caveat, InvalidInputError
from core.jobs import Outcome, Runner, Work, Workload
from core.source import Source

_SURELY = 1.15  # More than an estimate from samples falls short by.
_REMEDY = "Raise the rate, or give max_distortion"


def caveats_of(findings: Findings, report: Report) -> tuple[Caveat, ...]:
    source = findings.source
    if not report.tally.flips:
        return source.caveats
    return (*source.caveats, *source.caveats_if_lossy, *_losses(findings, report))


def refusing_loss(runner: Runner, structure: str) -> Runner:
    """A runner that stops at the first flipped bit."""

    def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        with closing(runner(jobs, workload)) as outcomes:
            for outcome in outcomes:
                if outcome.tally.flips:
                    raise InvalidInputError(destroyed(structure))
                yield outcome

    return run


def destroyed(structure: str) -> str:
    return (
        f"the source looks like {structure}, which flipped bits destroy. Send the array in it as a"
        " .npy file; give read_as=digits for lines of 0 and 1, max_distortion=0 to lose nothing, or"
        " read_as=bytes if its bytes are what you mean"
    )


def _losses(findings: Findings, report: Report) -> Iterator[Caveat]:
    source, tally = findings.source, report.tally
    if source.structure:
        yield Caveat("structured_file", destroyed(source.structure))
    remedy = _REMEDY if findings.allows_model else "Use family=auto, which models the source"
    ones, zeros = tally.ones, tally.length - tally.ones
    # A few fair coins can come out either way. Beyond six standard deviations, they are not fair.
    if (ones - zeros) ** 2 > 36 * tally.length:
        name, count, lost = ("ones", ones, tally.lost_ones)
        if zeros < ones:
            name, count, lost = ("zeros", zeros, tally.flips - tally.lost_ones)
        if 2 * lost > count:
            yield Caveat(
                f"most_{name}_lost", f"{lost / count:.0%} of the {name} were lost. {remedy}"
            )
        if report.loss >= max(0.98 * report.constant_loss, 1):
            message = (
                f"the result is no nearer to the source than all {report.likelier_bit}s. {remedy}"
            )
            yield Caveat("no_better_than_constant", message)
    if not findings.allows_model and _fits_exactly(findings, tally.info_length):
        message = (
            "an exact answer would fit in the same size. Leave out family, q, n and rbp to get it"
        )
        yield Caveat("exact_would_fit", message)


def _fits_exactly(findings: Findings, budget: int) -> bool:
    source = findings.source
    if _zstd_fits(source, budget):
        return True
    if _fits_with_memory(source, budget):
        return True
    if looks_fair_beyond(source, budget):
        return False
    return findings.survey.finds_structure and findings.survey.exact_bits < budget


def _fits_with_memory(source: Source, budget: int) -> bool:
    """Most sources are ruled out by as much of their start as the budget would store."""
    row = max(source.layout.row_lengths, default=8) if source.layout else 8
    for length in dict.fromkeys([min((budget // row + 1) * row, source.length), source.length]):
        memory = Memory.of(replace(source, length=length))
        if _SURELY * memory.exact_bits >= budget:
            return False
    return memory.is_found


def _zstd_fits(source: Source, budget: int) -> bool:
    zstd = Zstd()
    for start in range(0, source.length, zstd.n):
        block = source.read(start, min(start + zstd.n, source.length))
        budget -= len(zstd.encode(block, None, 0, StopFlag())[0])
        if budget < 0:
            return False
    return True
