"""What a request to /codes/{id}/search or /search holds, as JSON or as a multipart form."""

import io
from dataclasses import dataclass
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import BaseModel, Field

from codes.operations.rows import check_coded
from codes.option_fields import SearchOptions
from codes.validation import without_none
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.row_code import Coded
from service.api.reading.body import array_part, multipart_parts
from service.api.reading.schemas import JsonVectors, WarningInfo
from service.api.reading.vector_schemas import read_coded_rows, read_vectors
from service.text_forms import parse_json

_Texts = Annotated[list[str], Field(fail_fast=True)]


class RowSearchOptions(SearchOptions):
    per_query: bool | None = None
    """The rows are queries x shortlist x bytes, and each query ranks its own shortlist."""


class SearchRequest(RowSearchOptions):
    queries: JsonVectors
    """Rows, or one row. Each is a list of numbers, base64 of float32, or pgvector's text."""
    rows: _Texts | Annotated[list[_Texts], Field(fail_fast=True)]
    """The rows to rank, each as the base64 that encode gave. With per_query, a list of them for
    each query."""


class SearchAnswer(BaseModel):
    indices: list[list[int]] = Field(
        description="For each query, places in `rows` or in its own shortlist, best first."
    )
    scores: list[list[float]] = Field(
        description="Those of the restored rows. Too few `candidates` leave the index -1 and null."
    )
    warnings: list[WarningInfo] | None = None


@dataclass(frozen=True)
class SearchBody:
    queries: FlatArray
    rows: FlatArray
    """Bare rows, or the bytes of a container."""
    options: SearchOptions
    candidates: NDArray[Any] | None = None


def search_in_json(body: bytes, max_depth: int, dimensions: int, size: int) -> SearchBody:
    given = SearchRequest.check(parse_json(body, max_depth))
    options = {name: getattr(given, name) for name in RowSearchOptions.model_fields}
    return SearchBody(
        FlatArray.of_values(read_vectors(given.queries, dimensions, "queries")),
        FlatArray.of_values(_rows_in(given.rows, size)),
        RowSearchOptions(**without_none(options)),
    )


def search_in_multipart(body: bytes, content_type: str, size: int) -> SearchBody:
    parts, _ = multipart_parts(content_type, body)
    queries, rows = array_part(parts, "queries"), array_part(parts, "rows")
    check_coded(rows, size)
    return _with_the_rest(queries, rows, parts, RowSearchOptions)


def container_search_in(body: bytes, content_type: str) -> SearchBody:
    parts, _ = multipart_parts(content_type, body)
    if "file" not in parts:
        raise InvalidInputError("the upload needs a part named file, which is a .ncz container")
    container = FlatArray.of_bytes(io.BytesIO(parts.pop("file")))
    return _with_the_rest(array_part(parts, "queries"), container, parts, SearchOptions)


def _with_the_rest(
    queries: FlatArray, rows: FlatArray, parts: dict[str, bytes], model: type[SearchOptions]
) -> SearchBody:
    candidates = None
    if "candidates" in parts:
        array = array_part(parts, "candidates")
        candidates = array.read(0, array.size).reshape(array.shape)
    options = model.check({name: text.decode("latin-1") for name, text in parts.items()})
    return SearchBody(queries, rows, options, candidates)


def _rows_in(texts: list[Any], size: int) -> Coded:
    """Read a list of rows, or a list of shortlists. Errors count the rows of all together."""
    if not texts or isinstance(texts[0], str):
        return read_coded_rows(texts, size)
    for number, shortlist in enumerate(texts):
        if len(shortlist) != len(texts[0]):
            raise InvalidInputError(
                f"shortlist {number} (counting from 0) has {len(shortlist)} rows, but the first has"
                f" {len(texts[0])}. Send shortlists of one length, or a form with candidates"
            )
    rows = read_coded_rows([text for shortlist in texts for text in shortlist], size)
    return rows.reshape(len(texts), len(texts[0]), size)
