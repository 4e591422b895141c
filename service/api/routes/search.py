"""POST /codes/{id}/search: ranks the rows that a caller sends. The service stores none."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codes.operations import search as searching
from codes.option_fields import SearchOptions
from codes.options import DEFAULT_K
from codes.vector.matrix import Matrix
from service.api.admission.gate import Ticket
from service.api.problems import documented
from service.api.reading.body import JSON, MULTIPART, media_type
from service.api.reading.offload import offload
from service.api.reading.query import without_conflicts
from service.api.reading.search_request import (
    Search,
    SearchAnswer,
    search_in_json,
    search_in_multipart,
)
from service.api.routes import openapi
from service.api.routes.vectors import NamedVectorEntry
from service.api.routes.work_limits import check_ranking_size, metered
from service.api.state import CurrentService

router = APIRouter(prefix="/codes", tags=["Vectors"])
_JSON_BYTES_PER_RESULT = 30


@router.post(
    "/{id}/search",
    operation_id="search",
    summary="Rank rows of bytes against queries",
    response_model=SearchAnswer,
    responses=documented(404, 408, 413, 415, 422, 503, 504),
    openapi_extra=openapi.SEARCH_BODY,
    dependencies=[without_conflicts(SearchOptions)],
)
async def search(
    request: Request,
    entry: NamedVectorEntry,
    query: Annotated[SearchOptions, Query()],
    service: CurrentService,
) -> Response:
    """Gives the same as decoding the rows and ranking the floats. It is meant for a shortlist:
    there is no index, and every row is scored.

    Send JSON, or a form with the `.npy` parts `queries` and `rows`.
    """
    media = media_type(request, (JSON, MULTIPART))

    def read(body: bytes) -> Search:
        if media == JSON:
            depth = service.settings.max_json_depth
            return offload(len(body), search_in_json, body, depth, entry.dimensions, entry.size)
        content_type = request.headers["content-type"]
        return offload(len(body), search_in_multipart, body, content_type, entry.size)

    def work(body: bytes, _: Ticket) -> Response:
        given = read(body)
        options, queries = query.merged(given.options.given()), Matrix(given.queries)
        results = len(queries) * max(min(options.k or DEFAULT_K, len(given.rows)), 1)
        check_ranking_size(_JSON_BYTES_PER_RESULT * results, service.settings)
        ranking = searching.search(entry.code, [given.rows], queries, options.k, options.metric)
        return Response(ranking.as_json(), media_type=JSON)

    return await service.decompress_gate.run(request, metered(work, service.settings))
