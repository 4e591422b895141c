"""POST /codes/{id}/search and /search rank the rows that a caller sends. None is stored."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codes.operations import search as searching
from codes.option_fields import SearchOptions
from codes.options import DEFAULT_K
from codes.search.ranking import Ranking
from codes.vector.matrix import Matrix
from core.container import read_frames
from core.container.summary import summarise
from core.stopping import StoppableFile
from service.api.admission.gate import Ticket
from service.api.problems import documented
from service.api.reading.body import JSON, MULTIPART, media_type
from service.api.reading.offload import offload
from service.api.reading.query import without_conflicts
from service.api.reading.search_request import (
    RowSearchOptions,
    SearchAnswer,
    SearchBody,
    container_search_in,
    search_in_json,
    search_in_multipart,
)
from service.api.routes import openapi
from service.api.routes.vectors import NamedVectorEntry
from service.api.routes.work_limits import check_candidates_size, check_ranking_size, metered
from service.api.state import CurrentService
from service.settings import Settings

router = APIRouter(tags=["Vectors"])
_JSON_BYTES_PER_RESULT = 30


@router.post(
    "/codes/{id}/search",
    operation_id="search",
    summary="Rank rows of bytes against queries",
    response_model=SearchAnswer,
    responses=documented(404, 408, 413, 415, 422, 503, 504),
    openapi_extra=openapi.SEARCH_BODY,
    dependencies=[without_conflicts(RowSearchOptions)],
)
async def search(
    request: Request,
    entry: NamedVectorEntry,
    query: Annotated[RowSearchOptions, Query()],
    service: CurrentService,
) -> Response:
    """Gives the same as decoding the rows and ranking the floats. It is meant for a shortlist:
    there is no index, and every row is scored.

    Send JSON, or a form with the `.npy` parts `queries` and `rows`. To rerank a shortlist for each
    query, give `per_query`, or a part `candidates` with each query's row numbers.
    """
    media = media_type(request, (JSON, MULTIPART))

    def read(body: bytes) -> SearchBody:
        if media == JSON:
            depth = service.settings.max_json_depth
            return offload(len(body), search_in_json, body, depth, entry.dimensions, entry.size)
        content_type = request.headers["content-type"]
        return offload(len(body), search_in_multipart, body, content_type, entry.size)

    def work(body: bytes, _: Ticket) -> Response:
        given = read(body)
        options, queries = query.merged(given.options.given()), Matrix(given.queries)
        length = (1, *given.rows.shape)[-2] if options.per_query else given.rows.size // entry.size
        _check_size(given, options, length, service.settings)
        ranking = searching.search_array(
            entry.code,
            given.rows,
            queries,
            options.k,
            options.metric,
            options.per_query,
            given.candidates,
        )
        return _answer(ranking)

    return await service.decompress_gate.run(request, metered(work, service.settings))


@router.post(
    "/search",
    operation_id="search_container",
    summary="Rank the vectors of a container against queries",
    response_model=SearchAnswer,
    responses=documented(408, 413, 415, 422, 503, 504),
    openapi_extra=openapi.CONTAINER_SEARCH_BODY,
    dependencies=[without_conflicts(SearchOptions)],
)
async def search_container(
    request: Request, query: Annotated[SearchOptions, Query()], service: CurrentService
) -> Response:
    """Send a form with the parts `file`, a `.ncz` container of vectors, and `queries`, a `.npy`."""
    media_type(request, (MULTIPART,))

    def work(body: bytes, _: Ticket) -> Response:
        given = offload(len(body), container_search_in, body, request.headers["content-type"])
        options, queries = query.merged(given.options.given()), Matrix(given.queries)
        container = given.rows.read(0, given.rows.size).tobytes()
        bits = summarise(read_frames(StoppableFile(container))).length
        frames = read_frames(StoppableFile(container))
        code, pieces = searching.rows_in_container(frames, service.registry.code)
        _check_size(given, options, bits // code.n, service.settings)
        ranking = searching.search(
            code, pieces, queries, options.k, options.metric, given.candidates
        )
        return _answer(ranking)

    return await service.decompress_gate.run(request, metered(work, service.settings))


def _answer(ranking: Ranking) -> Response:
    return Response(ranking.as_json(), headers={"Nearcode-Metric": ranking.metric}, media_type=JSON)


def _check_size(given: SearchBody, options: SearchOptions, rows: int, settings: Settings) -> None:
    """Refuse an answer over the limit. Each query ranks `rows`, unless it has candidates."""
    if given.candidates is not None:
        check_candidates_size(_JSON_BYTES_PER_RESULT * given.candidates.size, settings)
        rows = (1, *given.candidates.shape)[-1]
    results = len(Matrix(given.queries)) * max(min(options.k or DEFAULT_K, rows), 1)
    check_ranking_size(_JSON_BYTES_PER_RESULT * results, settings)
