"""POST /compress."""

import io
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codes.operations.compress import compress
from codes.option_fields import FlatOptions
from service.api.admission.gate import Ticket
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, MULTIPART, NPY, PICTURES, media_type
from service.api.reading.json_form import to_json
from service.api.reading.offload import offload
from service.api.reading.query import without_conflicts
from service.api.reading.schemas import CompressAnswer
from service.api.reading.submission import Submission, from_json, from_multipart
from service.api.routes.download import download
from service.api.routes.openapi import COMPRESS_BODY, CONTAINER_ANSWER
from service.api.routes.report_headers import report_headers
from service.api.routes.work_limits import check_rbp_limits, limited_runner
from service.api.state import CurrentService

router = APIRouter(tags=["Compression"])


@router.post(
    "/compress",
    operation_id="compress",
    summary="Compress bits or vectors, with loss",
    response_model=CompressAnswer,
    responses={200: CONTAINER_ANSWER} | documented(408, 413, 415, 422, 503, 504),
    openapi_extra=COMPRESS_BODY,
    dependencies=[without_conflicts(FlatOptions)],
)
async def compress_route(
    request: Request, query: Annotated[FlatOptions, Query()], service: CurrentService
) -> Response:
    """A JSON body gets a JSON answer. Give each option once: in the body, or in the query.

    Any other body is the source itself, takes options from the query and gets a `.ncz` container.
    """
    media = media_type(request, (JSON, BYTES, NPY, MULTIPART, *PICTURES.values()))

    picture_limit = service.settings.max_decompressed_bytes  # Or it could not be restored.

    def read(body: bytes) -> Submission:
        if media == JSON:
            return offload(len(body), from_json, body, service.settings.max_json_depth, query)
        if media == MULTIPART:
            content_type = request.headers["content-type"]
            return offload(len(body), from_multipart, body, content_type, query, picture_limit)
        return Submission(body, query, must_be_npy=media == NPY)

    def work(body: bytes, ticket: Ticket) -> Response:
        submission, file = read(body), io.BytesIO()
        source, options = submission.source(picture_limit), submission.options
        check_rbp_limits(options, service.settings)
        runner = limited_runner(service, ticket)
        report = compress(
            source, options.to_options(submission.queries), service.registry, runner, file
        )
        service.metrics.count_compression(report)
        container = file.getvalue()
        if media == JSON:
            return Response(offload(len(container), to_json, container, report), media_type=JSON)
        return download(container, "compressed.ncz", report_headers(report))

    return await service.compress_gate.run(request, work)
