"""What a request to /codes/{id}/search holds, as JSON or as a multipart form."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, Field

from codes.operations.rows import coded_rows_of
from codes.option_fields import SearchOptions
from codes.validation import without_none
from core.source.flat_array import FlatArray
from core.vector.row_code import Coded
from service.api.reading.body import array_part, multipart_parts
from service.api.reading.schemas import JsonVectors
from service.api.reading.vector_schemas import read_coded_rows, read_vectors
from service.text_forms import parse_json


class SearchRequest(SearchOptions):
    queries: JsonVectors
    """Rows, or one row. Each is a list of numbers, base64 of float32, or pgvector's text."""
    rows: Annotated[list[str], Field(fail_fast=True)]
    """The rows to rank, each as the base64 that encode gave."""


class SearchAnswer(BaseModel):
    indices: list[list[int]] = Field(description="For each query, places in `rows`, best first.")
    scores: list[list[float]] = Field(description="Those of the restored rows.")


@dataclass(frozen=True)
class Search:
    queries: FlatArray
    rows: Coded
    options: SearchOptions


def search_in_json(body: bytes, max_depth: int, dimensions: int, size: int) -> Search:
    given = SearchRequest.check(parse_json(body, max_depth))
    return Search(
        FlatArray.of_values(read_vectors(given.queries, dimensions, "queries")),
        read_coded_rows(given.rows, size),
        SearchOptions(**without_none({"k": given.k, "metric": given.metric})),
    )


def search_in_multipart(body: bytes, content_type: str, size: int) -> Search:
    parts, _ = multipart_parts(content_type, body)
    queries, rows = array_part(parts, "queries"), array_part(parts, "rows")
    options = SearchOptions.check({name: text.decode("latin-1") for name, text in parts.items()})
    return Search(queries, coded_rows_of(rows, size), options)
