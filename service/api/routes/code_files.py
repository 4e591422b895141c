"""A code's life over HTTP: it is fitted, downloaded, and added to another service."""

import io
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from codes.catalogue.store import Quota
from codes.operations.fit import fit
from codes.option_fields import FitOptions
from codes.validation import Closed
from codes.vector.entry import SUFFIX, VectorCodeInfo, VectorEntry
from codes.vector.loading import load_code
from codes.vector.matrix import Matrix
from core.errors import InvalidInputError
from core.source.flat_array import open_npy
from service.api.admission.gate import Ticket
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, MULTIPART, NPY, media_type
from service.api.reading.fit_request import FitAnswer, FitInput, sample_in_json, sample_in_multipart
from service.api.reading.offload import offload
from service.api.reading.query import without_conflicts
from service.api.routes import examples, openapi
from service.api.routes.codes import find_entry, id_in_path
from service.api.routes.download import download
from service.api.routes.work_limits import limited_runner
from service.api.state import CurrentService, Service

router = APIRouter(prefix="/codes", tags=["Codes"])
_WRITING_ERRORS = documented(403, 408, 409, 413, 415, 422, 503, 504, 507)
_ZIP_MAGIC = b"PK\x03\x04"

FittedCodeId = Annotated[str, id_in_path(examples.VECTOR_CODE)]


async def _refuse_unless_writable(service: CurrentService) -> None:
    if not service.settings.codes_writable:
        raise HTTPException(
            403,
            "this service takes no new codes. Its operator can allow them with"
            " NEARCODE_CODES_WRITABLE=true; a code such as vector-d384-b96 needs no fit",
        )


def _keep(service: Service, code_id: str, file: bytes) -> bool:
    quota = Quota(service.settings.max_codes, service.settings.max_codes_bytes)
    return service.registry.add(code_id, SUFFIX, file, quota)


@router.post(
    "",
    operation_id="fit_code",
    summary="Fit a vector code to a sample, and keep it",
    status_code=201,
    response_model=FitAnswer,
    responses={201: openapi.FIT_ANSWER} | _WRITING_ERRORS,
    openapi_extra=openapi.FIT_BODY,
    dependencies=[Depends(_refuse_unless_writable), without_conflicts(FitOptions)],
)
async def fit_code(
    request: Request, query: Annotated[FitOptions, Query()], service: CurrentService
) -> Response:
    """**This is off by default,** and answers 403 unless the service was started with
    `--codes-dir FOLDER --codes-writable`.

    The sample is a `.npy`, JSON, or a form with the `.npy` files `vectors` and `queries`.

    Every replica that shares the folder then has the code.
    """
    media = media_type(request, (JSON, NPY, BYTES, MULTIPART))

    def work(body: bytes, ticket: Ticket) -> Response:
        if media == JSON:
            depth = service.settings.max_json_depth
            given = offload(len(body), sample_in_json, body, depth, query)
        elif media == MULTIPART:
            content_type = request.headers["content-type"]
            given = offload(len(body), sample_in_multipart, body, content_type, query)
        else:
            given = FitInput(open_npy(io.BytesIO(body)), query)
        runner = limited_runner(service, ticket)
        made = fit(Matrix(given.sample), given.options, runner, queries=given.queries)
        _keep(service, made.code.id, made.code.file)
        answer = FitAnswer.of(made).model_dump_json(exclude=None if made.caveats else {"warnings"})
        location = {"Location": f"{request.scope['root_path']}/codes/{made.code.id}"}
        return Response(answer, 201, location, JSON)

    return await service.compress_gate.run(request, work)


@router.get(
    "/{id}/file",
    operation_id="get_code_file",
    summary="Download the file of a fitted code",
    response_class=Response,
    responses={200: openapi.CODE_FILE_ANSWER} | documented(404, 422, 503),
)
async def get_code_file(
    request: Request, code_id: FittedCodeId, service: CurrentService
) -> Response:
    """Keep a copy: what the code compressed opens only where this file is."""
    entry = await find_entry(service.registry, code_id)

    def work(*_: object) -> Response:
        if not (isinstance(entry, VectorEntry) and (file := entry.code.file)):
            raise HTTPException(404, "only a fitted vector code has a file to download")
        return download(file, f"{entry.id}{SUFFIX}")

    # It may be megabytes, so it keeps to the limits on answers that wait to be read.
    return await service.decompress_gate.run(request, work)


@router.put(
    "/{id}/file",
    operation_id="add_code",
    summary="Add a fitted code from its file",
    status_code=201,
    response_model=VectorCodeInfo,
    responses={200: {"description": "The code was here already.", "model": VectorCodeInfo}}
    | _WRITING_ERRORS,
    openapi_extra=openapi.CODE_FILE_BODY,
    dependencies=[Depends(_refuse_unless_writable)],
)
async def add_code(
    request: Request, code_id: FittedCodeId, _: Annotated[Closed, Query()], service: CurrentService
) -> Response:
    """**This is off by default,** and answers 403 unless the service was started with
    `--codes-dir FOLDER --codes-writable`.

    The body is a `.ncv` file. Adding a code twice is harmless, and none is ever replaced."""

    def work(file: bytes, _: Ticket) -> Response:
        if file.startswith(_ZIP_MAGIC):
            raise InvalidInputError(
                "only vector codes can be added here. An RBP code changes what other requests get,"
                " so the operator must put it into NEARCODE_CODES_DIR"
            )
        if (found := load_code(file).id) != code_id:
            raise InvalidInputError(f"this is the file of {found}, not of the code in the path")
        status = 201 if _keep(service, code_id, file) else 200
        info = service.registry.entry(code_id).describe()
        return Response(info.model_dump_json(), status, media_type=JSON)

    return await service.compress_gate.run(request, work)
