"""Turns each exception that a route may raise into a problem with the right status."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from codes.catalogue.folder import UnreadableCodeError
from codes.catalogue.store import CannotWriteError, NameTakenError
from codes.validation import describe
from core.errors import DamagedDataError, NearcodeError, TooLargeError, UnknownCodeError
from service.api.problems import RETRY_SOON, CodeNotFoundError, problem

# The status and the `kind` of each error. The first class that matches decides.
_ANSWERS: dict[type[NearcodeError], tuple[int, str | None]] = {
    CodeNotFoundError: (404, "unknown_code"),
    NameTakenError: (409, None),
    TooLargeError: (413, "too_large"),
    UnreadableCodeError: (503, None),
    CannotWriteError: (507, None),
    UnknownCodeError: (422, "unknown_code"),
    DamagedDataError: (422, "damaged_data"),
    NearcodeError: (422, "invalid_input"),
}


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(NearcodeError)
    async def _ours(_: Request, error: NearcodeError) -> Response:
        nearest = error.nearest if isinstance(error, UnknownCodeError) else None
        status, kind = next(_ANSWERS[each] for each in _ANSWERS if isinstance(error, each))
        headers = RETRY_SOON if status == HTTPStatus.SERVICE_UNAVAILABLE else None
        return problem(status, str(error), headers, kind=kind, nearest=nearest)

    @app.exception_handler(RequestValidationError)
    async def _invalid(_: Request, error: RequestValidationError) -> Response:
        return problem(422, describe(error.errors()), kind="invalid_input")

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
    """Return the path's methods. Starlette names those of one route alone, and never HEAD."""
    route = getattr(request.scope.get("route"), "path", None)
    methods = set(map(str.upper, request.app.openapi()["paths"].get(route, ["get"])))
    return ", ".join(sorted(methods | ({"HEAD"} if "GET" in methods else set())))
