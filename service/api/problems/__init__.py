"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field

from core.errors import UnknownCodeError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
CLIENT_CLOSED = 499  # nginx's code. It is logged and counted, and seldom received.

_MEANINGS = {
    401: "The bearer token is missing or wrong.",
    403: "This service takes no new codes.",
    404: "There is no such code.",
    408: "The upload did not finish before the deadline.",
    409: "Another file in the folder of codes has the name of this code.",
    413: "The request is over a limit of size or work.",
    415: "The content type or encoding is not one that this route takes.",
    422: "The input is invalid, or the compressed data is damaged.",
    503: "The service is full or not ready, or cannot read a code. Try again after Retry-After.",
    504: "The deadline passed, and the work was stopped.",
    507: "The folder of codes cannot be written.",
}


class CodeNotFoundError(UnknownCodeError):
    """The unknown code is the one in the path, so the status is 404."""


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str = Field(description="The cause, and what to do about it.")
    kind: str | None = Field(
        None,
        description="For programs: `invalid_input`, `unknown_code`, `damaged_data` or `too_large`."
        " Errors of HTTP and of the service's own state have none.",
    )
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
    """Return the OpenAPI descriptions of the errors with these statuses."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}
