"""What a request to POST /codes holds, and what it is answered."""

from typing import NamedTuple, Self

from codes.operations.fit import describe_fit
from codes.option_fields import FitOptions
from codes.vector.entry import VectorCodeInfo
from codes.vector.fitting import Fit
from core.source.flat_array import FlatArray
from service.api.reading.body import array_part, multipart_parts
from service.api.reading.schemas import JsonVectors, WarningInfo
from service.api.reading.vector_schemas import queries_in_json, read_vectors
from service.text_forms import parse_json


class FitRequest(FitOptions):
    vectors: JsonVectors
    """The sample. Each row is a list of numbers, base64 of float32, or pgvector's text."""
    queries: JsonVectors | None = None
    """A sample of real queries, to fit for ranking by `metric`. With none, the rows stand in."""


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


class FitInput(NamedTuple):
    sample: FlatArray
    options: FitOptions
    queries: FlatArray | None = None


def sample_in_json(body: bytes, max_depth: int, query: FitOptions) -> FitInput:
    given = FitRequest.check(parse_json(body, max_depth)).given()
    sample = FlatArray.of_values(read_vectors(given.pop("vectors"), None))
    queries = queries_in_json(given.pop("queries", None))
    return FitInput(sample, query.merged(given), queries)


def sample_in_multipart(body: bytes, content_type: str, query: FitOptions) -> FitInput:
    """Read a form whose sample is the part `vectors`, or as for /compress, `file`."""
    parts, _ = multipart_parts(content_type, body)
    sample = array_part(parts, "file" if "file" in parts else "vectors")
    queries = array_part(parts, "queries") if "queries" in parts else None
    given = FitOptions.check({name: text.decode("latin-1") for name, text in parts.items()}).given()
    return FitInput(sample, query.merged(given), queries)
