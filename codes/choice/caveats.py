"""The warnings of an answer in bits: about how its source was read, and about what it lost."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from codes.choice.analysis import SourceAnalysis
from codes.running.plan import Report
from core.code import StopFlag
from core.entropy.lossless import Zstd
from core.errors import Caveat, InvalidInputError
from core.jobs import Outcome, Runner, Work, Workload
from core.source import Source
from core.source.geometry import bit_shape, row_lengths

_ESTIMATE_MARGIN = 1.15  # More than an estimate from samples falls short by.
_SHORT_BITS = 1 << 19
_REMEDY = "Raise the rate, or give max_distortion"


def caveats_of(analysis: SourceAnalysis, report: Report) -> tuple[Caveat, ...]:
    source = analysis.source
    if not report.tally.flips:
        return (*source.caveats, *source.caveats_if_exact)
    return (*source.caveats, *source.caveats_if_lossy, *report.caveats, *_losses(analysis, report))


def refusing_loss(runner: Runner, structure: str) -> Runner:
    """Return a runner that raises at the first flipped bit."""

    def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        with closing(runner(jobs, workload)) as outcomes:
            for outcome in outcomes:
                if outcome.tally.flips:
                    raise InvalidInputError(destroyed(structure))
                yield outcome

    return run


def destroyed(structure: str) -> str:
    """Return the message for a file whose structure any loss would destroy."""
    return (
        f"the source looks like {structure}, which flipped bits destroy. Send the array in it as a"
        " .npy file; give read_as=digits for lines of 0 and 1, max_distortion=0 to lose nothing, or"
        " read_as=bytes if its bytes are what you mean"
    )


def _losses(analysis: SourceAnalysis, report: Report) -> Iterator[Caveat]:
    source, tally = analysis.source, report.tally
    if source.structure:
        yield Caveat("structured_file", destroyed(source.structure))
    remedy = _REMEDY if analysis.allows_model else "Use family=auto, which models the source"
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
    if not analysis.allows_model and _fits_exactly(source, tally.info_length):
        message = (
            "an exact answer would fit in the same size. Leave out family, q, n and rbp to get it"
        )
        yield Caveat("exact_would_fit", message)


def _fits_exactly(source: Source, budget: int) -> bool:
    """Most long sources are ruled out by as much of their start as the budget would store."""
    row = max(row_lengths(bit_shape(source.layout)), default=8)
    start = replace(source, length=min((budget // row + 1) * row, source.length))
    parts = (start, source) if source.length > _SHORT_BITS else (source,)
    return _zstd_fits(source, budget) or all(_model_fits(each, budget) for each in parts)


def _model_fits(source: Source, budget: int) -> bool:
    analysis = SourceAnalysis(source, allows_model=True)
    if analysis.has_bias and analysis.bias.exact_bits < budget:
        return True
    return analysis.has_memory and _ESTIMATE_MARGIN * analysis.memory.exact_bits < budget


def _zstd_fits(source: Source, budget: int) -> bool:
    zstd = Zstd()
    for start in range(0, source.length, zstd.n):
        block = source.read(start, min(start + zstd.n, source.length))
        budget -= len(zstd.encode(block, None, 0, StopFlag())[0])
        if budget < 0:
            return False
    return True
