"""POST /codes/{id}/encode and /decode: bare rows, for callers who store them themselves."""

import base64
import io
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Query, Request, Response
from numpy.typing import NDArray

from codes.operations.rows import check_coded, decode_rows, plan_encoding
from codes.option_fields import EffortChoice
from codes.options import Effort
from codes.validation import Closed
from codes.vector.entry import VectorEntry
from codes.vector.plan import VectorPlan
from core.errors import Caveat
from core.jobs import Runner, run_inline
from core.source.flat_array import FlatArray, open_npy
from core.vector.ectq.short_rows import MOST_BYTES
from core.vector.row_code import FLOAT_BITS, Coded, Rows
from service.api.admission.gate import Ticket
from service.api.problems import CodeNotFoundError, documented
from service.api.reading.body import BYTES, JSON, NPY, media_type
from service.api.reading.offload import offload
from service.api.reading.query import refuse_conflicts
from service.api.reading.schemas import WarningInfo
from service.api.reading.vector_schemas import (
    DecodeAnswer,
    DecodeRequest,
    EncodeAnswer,
    EncodeRequest,
)
from service.api.routes import examples, openapi
from service.api.routes.codes import find_entry, id_in_path
from service.api.routes.download import download
from service.api.routes.report_headers import report_headers
from service.api.routes.work_limits import check_restored_size, limited_runner, metered
from service.api.state import CurrentService, Service, service_of
from service.text_forms import parse_json

router = APIRouter(prefix="/codes", tags=["Vectors"])
_ERRORS = documented(404, 408, 413, 415, 422, 503, 504)
_JSON_BYTES_PER_FLOAT = 20
_BRIEF_BYTES, _BRIEF_SECONDS = 1 << 14, 1.2e-3

VectorCodeId = Annotated[str, id_in_path(examples.CODE_WITHOUT_FIT)]


async def _vector_entry(service: Service, code_id: str, for_encoding: bool) -> VectorEntry:
    entry = await find_entry(service.registry, code_id, for_encoding)
    if not isinstance(entry, VectorEntry):
        raise CodeNotFoundError("only vector codes take bare rows, such as vector-d384-b192")
    return entry


async def _entry_for_decoding(code_id: VectorCodeId, service: CurrentService) -> VectorEntry:
    return await _vector_entry(service, code_id, for_encoding=False)


NamedVectorEntry = Annotated[VectorEntry, Depends(_entry_for_decoding)]


@router.post(
    "/{id}/encode",
    operation_id="encode",
    summary="Turn vectors into rows of bytes",
    response_model=EncodeAnswer,
    responses={200: openapi.ROWS_ANSWER} | _ERRORS,
    openapi_extra=openapi.ENCODE_BODY,
)
async def encode(
    request: Request,
    code_id: VectorCodeId,
    query: Annotated[EffortChoice, Query()],
) -> Response:
    """A `.npy` of floats or integers gives a `.npy` of uint8, and JSON gives JSON.

    The code `vector-d{D}-b{B}` takes D dimensions to B bytes, and needs no fit.
    Each row decodes alone. **Bare rows carry no checksum**, and do not say which code made them.
    """
    # No dependencies here: FastAPI's cost for each would show in the time of a single row.
    service = service_of(request)
    await refuse_conflicts(request, EffortChoice)
    entry = await _vector_entry(service, code_id, for_encoding=True)
    media = media_type(request, (JSON, NPY, BYTES))

    def plan_for(body: bytes) -> VectorPlan:
        choice = query
        if media == JSON:
            depth = service.settings.max_json_depth
            array, effort = offload(len(body), _parse_vectors, body, depth, entry.dimensions)
            choice = query.merged({"effort": effort} if effort else {})
        else:
            array = open_npy(io.BytesIO(body))
        return plan_encoding(entry.code, array, choice.effort)

    def answer(plan: VectorPlan, runner: Runner) -> Response:
        rows, report = plan.bare_rows(runner)
        service.metrics.count_compression(report)
        if media != JSON:
            return download(_npy(rows), "rows.npy", report_headers(report))
        cost = rows.nbytes + _JSON_BYTES_PER_FLOAT * len(rows)
        text = offload(cost, _rows_as_json, rows, report.distortion, report.caveats)
        return Response(text, media_type=JSON)

    def at_once(body: bytes, ticket: Ticket) -> Response | None:
        is_small = len(body) <= _BRIEF_BYTES and not entry.is_listed  # Others may need loading.
        if service.warm_up.is_ready and is_small and _is_brief(plan := plan_for(body)):
            return answer(plan, limited_runner(service, ticket, run_inline))
        return None

    def work(body: bytes, ticket: Ticket) -> Response:
        return answer(plan_for(body), limited_runner(service, ticket))

    return await service.compress_gate.run(request, work, at_once)


@router.post(
    "/{id}/decode",
    operation_id="decode",
    summary="Turn rows of bytes back into vectors",
    response_model=DecodeAnswer,
    responses={200: openapi.VECTORS_ANSWER} | _ERRORS,
    openapi_extra=openapi.DECODE_BODY,
)
async def decode(
    request: Request,
    entry: NamedVectorEntry,
    _: Annotated[Closed, Query()],
    service: CurrentService,
) -> Response:
    """The inverse of encode, to float32. A row gives the same floats alone or among any others."""
    media = media_type(request, (JSON, NPY, BYTES))

    def work(body: bytes, _: Ticket) -> Response:
        code = entry.code
        if media == JSON:
            rows = offload(len(body), _parse_rows, body, service.settings.max_json_depth, code.size)
        else:
            check_coded(rows := open_npy(io.BytesIO(body)), code.size)
        floats = rows.size // code.size * code.dimensions
        check_restored_size(
            floats * (_JSON_BYTES_PER_FLOAT if media == JSON else 4), service.settings
        )
        vectors = decode_rows(code, rows)
        service.metrics.restored_bits.inc(FLOAT_BITS * floats)
        if media == JSON:
            return Response(offload(vectors.nbytes, _vectors_as_json, vectors), media_type=JSON)
        return download(_npy(vectors), "vectors.npy")

    return await service.decompress_gate.run(request, metered(work, service.settings))


def _is_brief(plan: VectorPlan) -> bool:
    """Tell if it takes a millisecond or so, with kernels that a ready service has loaded."""
    encoder, code = plan.encoder, plan.encoder.code
    if code.file or code.size <= MOST_BYTES or len(plan.matrix) > encoder.rows_together:
        return False
    return encoder.seconds(encoder.rows_together * code.n) <= _BRIEF_SECONDS


def _parse_vectors(body: bytes, max_depth: int, dimensions: int) -> tuple[FlatArray, Effort | None]:
    given = EncodeRequest.check(parse_json(body, max_depth))
    return FlatArray.of_values(given.matrix(dimensions)), given.effort


def _parse_rows(body: bytes, max_depth: int, size: int) -> FlatArray:
    return FlatArray.of_values(DecodeRequest.check(parse_json(body, max_depth)).matrix(size))


def _rows_as_json(rows: Coded, distortion: float, caveats: tuple[Caveat, ...]) -> bytes:
    texts = [base64.b64encode(row.tobytes()).decode() for row in rows]
    answer = EncodeAnswer(rows=texts, distortion=distortion, warnings=WarningInfo.of(caveats))
    return answer.model_dump_json(exclude_none=True).encode()


def _vectors_as_json(vectors: Rows) -> bytes:
    return DecodeAnswer.model_construct(vectors=vectors.tolist()).model_dump_json().encode()


def _npy(array: NDArray[Any]) -> bytes:
    np.save(file := io.BytesIO(), array)
    return file.getvalue()
