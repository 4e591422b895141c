"""The vector family: a request names a fitted code, or has one fitted and carried."""

from dataclasses import dataclass

from codes.catalogue.definition import Definition
from codes.catalogue.index import Catalogue
from codes.choice.attempts import Attempts
from codes.options import Family, Options
from codes.vector.entry import (
    SUFFIX,
    VectorCodeInfo,
    VectorEntry,
    encoder_of,
    example_entries,
    read_entry,
)
from codes.vector.fitting import check_key, fit, fitting_seconds
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from core.bits import Bits
from core.code import StopFlag
from core.errors import InvalidInputError
from core.jobs import Outcome, Tally, Workload
from core.plan import Report
from core.vector.code import Rows, VectorCode, load_code

_SAMPLE_VALUES = 1 << 22


@dataclass(frozen=True)
class FitJob:
    """Fitting as a job, so that it takes its turn, keeps to the limits and can be called off."""

    sample: Rows
    size: int
    seed: int

    @property
    def seconds(self) -> float:
        return fitting_seconds(*self.sample.shape)

    @property
    def nbytes(self) -> int:
        return self.sample.nbytes

    def run(self, stop: StopFlag | None = None) -> Outcome:
        """The outcome's information is the code's file."""
        pause = (stop or StopFlag()).pause
        file = fit(self.sample, self.size, self.seed, lambda *_: pause())
        return Outcome(Family.VECTOR, Bits.from_bytes(file), Bits(b"", 0), Tally(length=1))


def _compress(options: Options, catalogue: Catalogue, attempts: Attempts) -> Report:
    options.refuse(
        ["rate", "max_distortion", "n"], "the size of a vector is set by bytes or by code"
    )
    if not attempts.source.floats:
        raise InvalidInputError(
            "family=vector takes a .npy array of floats, with neither weights nor read_as"
        )
    matrix = Matrix(attempts.source.floats)
    if options.code is not None:
        code = _named_code(catalogue, options.code, options.bytes)
    elif options.bytes is not None:
        check_key(matrix.dimensions, options.bytes)
        job = FitJob(matrix.sample(_SAMPLE_VALUES, options.seed), options.bytes, options.seed)
        (outcome,) = attempts.runner([job], Workload(1, job.seconds))
        code = load_code(outcome.info.data)
    else:
        raise InvalidInputError(
            "family=vector needs bytes, the size of each row, or code, the id of a fitted code"
        )
    return attempts.finish(
        VectorPlan(matrix, encoder_of(code, options.effort), options.code is None)
    )


def _named_code(catalogue: Catalogue, code_id: str, size: int | None) -> VectorCode:
    entry = catalogue.entry(code_id)
    if not isinstance(entry, VectorEntry):
        raise InvalidInputError("code must name a vector code; `nearcode codes fit` makes one")
    if size not in (None, entry.code.tables.size):
        raise InvalidInputError(f"this code takes {entry.code.tables.size} bytes a row, not {size}")
    return entry.code


DEFINITION = Definition(
    compress=_compress,
    own_options=("code", "bytes"),
    description=VectorCodeInfo,
    shipped=example_entries,
    own_files={SUFFIX: read_entry},
)
