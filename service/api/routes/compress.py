"""POST /compress."""

import io
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from codes.compression import compress
from core.container import read_frames
from core.errors import InvalidInputError
from core.source import Source, open_source
from service.api.admission.gate import Ticket
from service.api.admission.work_limits import check_rbp_limits, limited_runner
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, MULTIPART, NPY, media_type, multipart_parts
from service.api.reading.json_form import to_answer
from service.api.reading.query import without_conflicts
from service.api.reading.schemas import CompressAnswer, CompressRequest
from service.api.routes.openapi import COMPRESS_BODY, CONTAINER_ANSWER
from service.api.state import CurrentService
from service.option_fields import FlatOptions, ReadAs
from service.report_headers import report_headers
from service.text_forms import doubt_base64, parse_base64, parse_bits, parse_json, read_weights

_DOWNLOAD = {"Content-Disposition": 'attachment; filename="compressed.ncz"'}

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
    """A JSON body carries its own options and gets a JSON answer.

    Any other body is the source itself, takes options from the query and gets a `.ncz` container.
    """
    media = media_type(request, (JSON, BYTES, NPY, MULTIPART))

    def work(body: bytes, ticket: Ticket) -> Response:
        if media == JSON:
            source, options = _from_json(parse_json(body, service.settings.max_json_depth), query)
        elif media == MULTIPART:
            source, options = _from_upload(*multipart_parts(request, body), query)
        else:
            source, options = open_source(io.BytesIO(body), media == NPY, query.read_as), query
        check_rbp_limits(options, service.settings)
        container = io.BytesIO()
        runner = limited_runner(service, ticket)
        report = compress(source, options.to_options(), service.registry, runner, container)
        service.metrics.count_compression(report)
        if media != JSON:
            return Response(
                container.getvalue(), headers=report_headers(report) | _DOWNLOAD, media_type=BYTES
            )
        container.seek(0)
        answer = to_answer(list(read_frames(container)), report)
        return Response(answer.model_dump_json(exclude_none=True), media_type=JSON)

    return await service.compress_gate.run(request, work)


def _from_json(values: object, query: FlatOptions) -> tuple[Source, FlatOptions]:
    given = CompressRequest.check(values).given()
    data, bits, weights = (given.pop(name, None) for name in ("data", "bits", "weights"))
    if (data is None) == (bits is None):
        raise InvalidInputError("give exactly one of data (base64) and bits (0 and 1)")
    if "rbp" in given:
        given |= given.pop("rbp").given()
    options = query.merged(given)
    if data is not None:
        source = open_source(io.BytesIO(parse_base64(data, "data")), read_as=options.read_as)
        if not options.read_as:
            source = replace(source, caveats=source.caveats + doubt_base64(data))
    elif options.read_as in (None, ReadAs.BYTES):
        source = Source.of_bits(parse_bits(bits))
    else:
        source = open_source(io.BytesIO(bits.encode("ascii", "replace")), read_as=options.read_as)
    return (source if weights is None else source.weighted(weights)), options


def _from_upload(
    upload: bytes, parts: dict[str, bytes], query: FlatOptions
) -> tuple[Source, FlatOptions]:
    weights = parts.pop("weights", None)
    fields = {name: value.decode("latin-1") for name, value in parts.items()}
    options = query.merged(FlatOptions.check(fields).given())
    source = open_source(io.BytesIO(upload), read_as=options.read_as)
    if weights is not None:
        source = source.weighted(read_weights(io.BytesIO(weights), source.length))
    return source, options
