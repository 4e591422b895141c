"""What a request to POST /codes holds, and what it is answered."""

from typing import Self

from codes.operations.fit import describe_fit
from codes.option_fields import FitOptions
from codes.vector.entry import VectorCodeInfo
from codes.vector.fitting import Fit
from core.source.flat_array import FlatArray
from service.api.reading.schemas import WarningInfo
from service.api.reading.vector_schemas import JsonVectors, read_vectors
from service.text_forms import parse_json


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
        return cls(**describe_fit(fit), warnings=WarningInfo.of(fit.caveats))


def sample_in_json(body: bytes, max_depth: int, query: FitOptions) -> tuple[FlatArray, FitOptions]:
    given = FitRequest.check(parse_json(body, max_depth)).given()
    sample = read_vectors(given.pop("vectors"), None)
    return FlatArray.of_values(sample), query.merged(given)
