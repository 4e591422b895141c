"""GET /codes and what lies below it."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from codes.catalogue.entry import Entry
from codes.operations.listing import AnyCodeInfo, CodeList, alist_of
from codes.option_fields import KeyFields
from codes.registry import Registry
from core.errors import UnknownCodeError
from service.api.problems import CodeNotFoundError, documented
from service.api.reading.query import without_conflicts
from service.api.routes import examples
from service.api.state import CurrentService

router = APIRouter(prefix="/codes", tags=["Codes"])


def id_in_path(example: str) -> Any:
    return Path(alias="id", openapi_examples={example: {"value": example}})


async def find_entry(registry: Registry, code_id: str, for_encoding: bool = False) -> Entry:
    """Look up a code's entry. Its `code` may have to be loaded, which is for a worker to do."""
    look_up = registry.entry if for_encoding else registry.entry_for_decoding
    try:
        return registry.built_in_entry(code_id) or await run_in_threadpool(look_up, code_id)
    except UnknownCodeError as error:
        raise CodeNotFoundError(f"{error}. GET /codes lists the codes") from None


async def _entry(
    code_id: Annotated[str, id_in_path(examples.RBP_CODE)], service: CurrentService
) -> Entry:
    return await find_entry(service.registry, code_id)


NamedEntry = Annotated[Entry, Depends(_entry)]


@router.get(
    "",
    operation_id="list_codes",
    summary="List the codes that this service has",
    responses=documented(422),
    dependencies=[without_conflicts(KeyFields)],
)
def list_codes(key: Annotated[KeyFields, Query()], service: CurrentService) -> CodeList:
    """Lists the codes that match every filter. With `family=vector`, those are the fitted codes.

    A vector code that needs no fit is not listed, since one exists for every size. Its id is
    `vector-d{dimensions}-b{bytes}`, such as `vector-d384-b96`.
    """
    service.registry.refresh()
    return CodeList(codes=[entry.describe() for entry in service.registry.find(**key.given())])


@router.get(
    "/{id}",
    operation_id="get_code",
    summary="Describe one code",
    responses=documented(404, 422, 503),
)
async def get_code(entry: NamedEntry) -> AnyCodeInfo:
    """Gives one entry of the list, or that of a vector code which needs no fit."""
    return entry.describe()


@router.get(
    "/{id}/matrix",
    operation_id="get_matrix",
    summary="Download an RBP code's parity-check matrix",
    response_class=PlainTextResponse,
    responses=documented(404, 422, 503),
)
def get_matrix(entry: NamedEntry) -> str:
    """Gives the matrix as text in the non-binary alist format."""
    try:
        return alist_of(entry)
    except UnknownCodeError as error:
        raise CodeNotFoundError(str(error)) from None
