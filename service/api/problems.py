"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from codes.catalogue.store import CannotWriteError, NameTakenError
from codes.validation import describe
from core.errors import NearcodeError, TooLargeError, UnknownCodeError

MEDIA_TYPE = "application/problem+json"
CLIENT_CLOSED = 499  # nginx's code. Nobody receives it, but it is logged and counted.

_MEANINGS = {
    401: "The bearer token is missing or wrong.",
    403: "This service takes no new codes.",
    404: "There is no such code.",
    408: "The upload did not finish before the deadline.",
    409: "A damaged file in the folder of codes has the name of this code.",
    413: "The request is over a limit of size or work.",
    415: "The content type or encoding is not one that this route takes.",
    422: "The input is invalid, or the compressed data is damaged.",
    503: "The service is full or not ready. Try again after Retry-After.",
    504: "The deadline passed, and the work was stopped.",
    507: "The folder of codes cannot be written.",
}
_STATUSES = {NameTakenError: 409, TooLargeError: 413, CannotWriteError: 507}


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str = Field(description="The cause, and what to do about it.")
    nearest: list[dict[str, int | float]] | None = Field(
        None, description="For an unknown key, the nearest that exist."
    )


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **extra: Any
) -> Response:
    title = "Client Closed Request" if status == CLIENT_CLOSED else HTTPStatus(status).phrase
    body = Problem(type="about:blank", title=title, status=status, detail=detail, **extra)
    return Response(body.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(NearcodeError)
    async def _ours(_: Request, error: NearcodeError) -> Response:
        nearest = error.nearest if isinstance(error, UnknownCodeError) else None
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        return problem(status, str(error), nearest=nearest)

    @app.exception_handler(RequestValidationError)
    async def _invalid(_: Request, error: RequestValidationError) -> Response:
        return problem(422, describe(error.errors()))

    @app.exception_handler(HTTPException)
    async def _http(request: Request, error: HTTPException) -> Response:
        is_bare = error.detail in ("Not Found", "Method Not Allowed")
        headers = dict(error.headers or {})
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            headers["Allow"] = _allowed_methods(request)
        return problem(
            error.status_code,
            "no route has this path and method; /docs lists them" if is_bare else error.detail,
            headers,
        )


def _allowed_methods(request: Request) -> str:
    """Starlette names those of one route alone, and does not know that HEAD follows GET."""
    route = getattr(request.scope.get("route"), "path", None)
    methods = set(map(str.upper, request.app.openapi()["paths"].get(route, ["get"])))
    return ", ".join(sorted(methods | ({"HEAD"} if "GET" in methods else set())))
