"""The vector family: rows of numbers, each to a fixed number of bytes."""

from codes.catalogue.definition import Definition
from codes.catalogue.index import Catalogue
from codes.options import Options
from codes.running.attempts import Attempts
from codes.running.plan import Report
from codes.vector.choice import choose_code
from codes.vector.entry import (
    SUFFIX,
    VectorCodeInfo,
    encoder_of,
    entry_without_fit,
    example_entries,
    read_entry,
)
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from core.errors import InvalidInputError


def _compress(options: Options, catalogue: Catalogue, attempts: Attempts) -> Report:
    options.refuse(["rate", "n"], "the size of a vector is set by bytes, max_distortion or code")
    if not attempts.source.floats:
        raise InvalidInputError(
            "family=vector takes a .npy array of floats or integers, with neither weights nor"
            " read_as"
        )
    matrix = Matrix(attempts.source.floats)
    chosen = choose_code(matrix, options, catalogue, attempts.runner)
    encoder, carries_code = encoder_of(chosen.code, options.effort), options.code is None
    return attempts.finish(VectorPlan(matrix, encoder, carries_code, chosen.caveats))


DEFINITION = Definition(
    compress=_compress,
    own_options=("bytes", "metric", "queries", "min_recall", "code_copies"),
    description=VectorCodeInfo,
    shipped=example_entries,
    file_readers={SUFFIX: read_entry},
    entry_from_id=entry_without_fit,
)
