"""What a request to POST /codes holds, and what it is answered."""

from typing import Annotated, Self

from pydantic import Field

from codes.validation import NUMBER, Closed, without_none
from codes.vector.entry import VectorCodeInfo, entry_of
from codes.vector.fitting import Fit
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from service.api.reading.schemas import WarningInfo
from service.api.reading.vector_schemas import JsonVectors, read_vectors
from service.text_forms import parse_json


class FitOptions(Closed):
    bytes: Annotated[int, Field(ge=1, le=2**31), NUMBER] | None = None
    """The size of each compressed row. It must be given, in the query or in the JSON."""
    seed: Annotated[int, Field(ge=0, lt=2**64), NUMBER] | None = None
    """On one kind of processor, the same sample and seed give the same code. The default is 0."""


class FitRequest(FitOptions):
    vectors: JsonVectors
    """The sample. Each row is a list of numbers, base64 of float32, or pgvector's text."""


class FitAnswer(VectorCodeInfo):
    """The code's entry, and what it was fitted to."""

    rows: int
    """Those of the sample that were drawn."""
    distinct_rows: int
    """How many of those are not copies of others, or nearly so."""
    warnings: list[WarningInfo] | None = None

    @classmethod
    def of(cls, fit: Fit) -> Self:
        return cls(
            **dict(entry_of(fit.code).describe()),
            rows=fit.rows,
            distinct_rows=fit.distinct_rows,
            warnings=WarningInfo.of(fit.caveats),
        )


def sample_in_json(body: bytes, max_depth: int, query: FitOptions) -> tuple[FlatArray, FitOptions]:
    given = FitRequest.check(parse_json(body, max_depth))
    options = query.merged(without_none({"bytes": given.bytes, "seed": given.seed}))
    return FlatArray.of_values(read_vectors(given.vectors, None)), options


def size_in(options: FitOptions) -> int:
    if options.bytes is None:
        raise InvalidInputError("give bytes, the size of each compressed row, as in ?bytes=96")
    return options.bytes
