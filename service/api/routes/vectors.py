"""POST /codes/{id}/encode and /decode: bare rows, for callers who store them themselves."""

import base64
import io
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from numpy.typing import NDArray

from codes.options import Effort
from codes.vector.entry import VectorEntry, encoder_of
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from core.errors import InvalidInputError
from core.source.flat_array import CHUNK, FlatArray, open_npy
from core.vector.code import FLOAT_BITS, VectorCode
from service.api.admission.gate import Ticket
from service.api.admission.work_limits import check_restored_size, limited_runner
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, NPY, media_type
from service.api.reading.query import without_conflicts
from service.api.reading.schemas import WarningInfo
from service.api.reading.vector_schemas import (
    DecodeAnswer,
    DecodeRequest,
    EffortChoice,
    EncodeAnswer,
    EncodeRequest,
)
from service.api.routes import examples, openapi
from service.api.routes.codes import find_entry
from service.api.state import CurrentService
from service.report_headers import report_headers
from service.text_forms import parse_json
from service.validation import Closed

router = APIRouter(prefix="/codes", tags=["Vectors"])
_ERRORS = documented(404, 408, 413, 415, 422, 503, 504)
_JSON_BYTES_PER_FLOAT = 20


async def _code(
    code_id: Annotated[
        str, Path(alias="id", openapi_examples={"toy": {"value": examples.VECTOR_CODE}})
    ],
    service: CurrentService,
) -> VectorCode:
    entry = await find_entry(service.registry, code_id)
    if not isinstance(entry, VectorEntry):
        raise HTTPException(404, "only vector codes take bare rows; `nearcode codes fit` makes one")
    return entry.code


NamedCode = Annotated[VectorCode, Depends(_code)]


@router.post(
    "/{id}/encode",
    operation_id="encode",
    summary="Turn vectors into rows of bytes",
    response_model=EncodeAnswer,
    responses={200: openapi.ROWS_ANSWER} | _ERRORS,
    openapi_extra=openapi.ENCODE_BODY,
    dependencies=[without_conflicts(EffortChoice)],
)
async def encode(
    request: Request,
    code: NamedCode,
    query: Annotated[EffortChoice, Query()],
    service: CurrentService,
) -> Response:
    """A `.npy` of floats gives a `.npy` of uint8, and JSON gives JSON.

    Each row decodes alone. **Bare rows carry no checksum**, and do not say which code made them.
    """
    media = media_type(request, (JSON, NPY, BYTES))

    def work(body: bytes, ticket: Ticket) -> Response:
        choice = query
        if media == JSON:
            given = EncodeRequest.check(parse_json(body, service.settings.max_json_depth))
            array = FlatArray.of_values(given.matrix(code.dimensions))
            choice = query.merged({"effort": given.effort} if given.effort else {})
        else:
            array = open_npy(io.BytesIO(body))
        plan = VectorPlan(Matrix(array), encoder_of(code, choice.effort or Effort.BALANCED))
        rows, report = plan.bare_rows(limited_runner(service, ticket))
        service.metrics.count_compression(report)
        if media != JSON:
            return Response(_npy(rows), headers=report_headers(report), media_type=NPY)
        answer = EncodeAnswer(
            rows=[base64.b64encode(row.tobytes()).decode() for row in rows],
            distortion=report.distortion,
            warnings=WarningInfo.of(report.caveats),
        )
        return Response(answer.model_dump_json(exclude_none=True), media_type=JSON)

    return await service.compress_gate.run(request, work)


@router.post(
    "/{id}/decode",
    operation_id="decode",
    summary="Turn rows of bytes back into vectors",
    response_model=DecodeAnswer,
    responses={200: openapi.VECTORS_ANSWER} | _ERRORS,
    openapi_extra=openapi.DECODE_BODY,
)
async def decode(
    request: Request, code: NamedCode, _: Annotated[Closed, Query()], service: CurrentService
) -> Response:
    """The inverse of encode, to float32. A row gives the same floats alone or among any others."""
    media = media_type(request, (JSON, NPY, BYTES))

    def work(body: bytes, ticket: Ticket) -> Response:
        if media == JSON:
            given = DecodeRequest.check(parse_json(body, service.settings.max_json_depth))
            coded = given.matrix(code.tables.size)
        else:
            coded = _coded_rows(open_npy(io.BytesIO(body)), code.tables.size)
        rows, step = coded.reshape(-1, code.tables.size), CHUNK // code.dimensions
        floats = len(rows) * code.dimensions
        check_restored_size(
            floats * (_JSON_BYTES_PER_FLOAT if media == JSON else 4), service.settings
        )
        vectors = np.empty((len(rows), code.dimensions), "<f4")
        for start in range(0, len(rows), step):
            ticket.stop.raise_if_set()
            vectors[start : start + step] = code.decode_rows(rows[start : start + step])
        service.metrics.restored_bits.inc(FLOAT_BITS * floats)
        if media == JSON:
            answer = DecodeAnswer.model_construct(vectors=vectors.tolist())
            return Response(answer.model_dump_json(), media_type=JSON)
        return Response(_npy(vectors.reshape(*coded.shape[:-1], code.dimensions)), media_type=NPY)

    return await service.decompress_gate.run(request, work)


def _coded_rows(array: FlatArray, size: int) -> NDArray[np.uint8]:
    if array.dtype != np.uint8 or array.shape[-1:] != (size,):
        raise InvalidInputError(
            f"the code takes rows of {size} uint8, not {array.dtype.name} of shape {array.shape}"
        )
    return array.read(0, array.size).reshape(array.shape)


def _npy(array: NDArray[Any]) -> bytes:
    np.save(file := io.BytesIO(), array)
    return file.getvalue()
