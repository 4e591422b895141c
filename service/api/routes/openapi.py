"""The parts of the OpenAPI document that FastAPI cannot infer, as routes read their own bodies."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from codes.options import RBP_STATED
from service.api.admission.auth import OPEN_PATHS
from service.api.problems import Problem, documented
from service.api.reading.body import BYTES, JSON, MULTIPART, NPY, PICTURES
from service.api.reading.fit_request import FitRequest
from service.api.reading.schemas import Compressed, CompressRequest
from service.api.reading.search_request import SearchRequest
from service.api.reading.vector_schemas import DecodeRequest, EncodeRequest
from service.api.routes import examples, report_headers

_COMPONENTS = "#/components/schemas/"
_HOW_TO_UPLOAD = (
    "To send a file from this page, press **Try it out**, and choose another content type than JSON"
    " in the list beside *Request body*. A file picker then takes the place of the example."
)
_FILE = {"type": "string", "format": "binary"}


def _body(
    model: type,
    tries: dict[str, examples.Example],
    files: list[str],
    parts: Sequence[str] = (),
    optional_parts: Sequence[str] = (),
) -> dict[str, Any]:
    named = {name: example._asdict() for name, example in tries.items()}
    content: dict[str, Any] = {
        JSON: {"schema": {"$ref": _COMPONENTS + model.__name__}, "examples": named},
        **{media: {"schema": _FILE} for media in files},
    }
    if parts:
        content |= _form(parts, optional_parts)
    return {"requestBody": {"required": True, "description": _HOW_TO_UPLOAD, "content": content}}


def _form(parts: Sequence[str], optional_parts: Sequence[str]) -> dict[str, Any]:
    properties = dict.fromkeys([*parts, *optional_parts], _FILE)
    form = {"type": "object", "properties": properties, "required": list(parts)}
    return {MULTIPART: {"schema": form}}


def _header(kind: str, description: str) -> dict[str, Any]:
    return {"schema": {"type": kind}, "description": f"With a binary answer: {description}."}


COMPRESS_BODY = _body(
    CompressRequest,
    examples.COMPRESS,
    [BYTES, NPY, *PICTURES.values()],
    ["file"],
    ["weights", "queries"],
)
DECOMPRESS_BODY = _body(Compressed, examples.DECOMPRESS, [BYTES], ["file"])
ENCODE_BODY = _body(EncodeRequest, examples.ENCODE, [NPY])
DECODE_BODY = _body(DecodeRequest, examples.DECODE, [NPY])
SEARCH_BODY = _body(SearchRequest, examples.SEARCH, [], ["queries", "rows"], ["candidates"])
CONTAINER_SEARCH_BODY = {
    "requestBody": {"required": True, "content": _form(["file", "queries"], ["candidates"])}
}
FIT_BODY = _body(FitRequest, examples.FIT, [NPY], ["vectors"], ["queries"])
CODE_FILE_BODY = {
    "requestBody": {
        "required": True,
        "description": "The file that `GET /codes/{id}/file` gave for the same id.",
        "content": {BYTES: {"schema": _FILE}},
    }
}

_REPORT_HEADERS = {
    "Nearcode-Distortion": _header("number", "the distortion, as in a JSON answer"),
    "Nearcode-Rate": _header("number", "information bits for each source bit"),
    "Nearcode-Family": _header("string", "the family that was used, or exact"),
    report_headers.CODES: _header("string", "the codes of the warnings, if there are any"),
    report_headers.DETAILS: _header("string", "the same warnings as a JSON list"),
}
CONTAINER_ANSWER = {
    "description": "The compressed data, as JSON or as a `.ncz` container.",
    "content": {JSON: {"example": examples.COMPRESS_ANSWER}, BYTES: {"schema": _FILE}},
    "headers": {
        **_REPORT_HEADERS,
        "Nearcode-Weighted-Distortion": _header(
            "number", "the flipped bits' share of the weight, if there were weights"
        ),
        "Nearcode-Read-As": _header("string", "how the source was read"),
        "Nearcode-Method": _header("string", "what coded most of the source"),
        "Nearcode-Ones-Lost": _header(
            "number", "the share of a sparse source's ones that were lost"
        ),
        **{
            f"Nearcode-{name.title()}": _header("number", f"the {name} that RBP used")
            for name in RBP_STATED
        },
        "Nearcode-Expected-Recall": _header("number", "recall@10, if a code was fitted for search"),
        "Nearcode-Code-Share": _header("number", "a carried code's share of the size"),
    },
}
FILE_ANSWER = {
    "description": "The restored data.",
    "content": {media: {"schema": _FILE} for media in (BYTES, NPY, *PICTURES.values())},
}
CODE_FILE_ANSWER = {"description": "The `.ncv` file.", "content": {BYTES: {"schema": _FILE}}}
FIT_ANSWER = {
    "description": "The code is kept, or was here already.",
    "headers": {"Location": {"schema": {"type": "string"}, "description": "Its entry."}},
}
ROWS_ANSWER = {
    "description": "The bytes of each row.",
    "content": {NPY: {"schema": _FILE}},
    "headers": _REPORT_HEADERS,
}
VECTORS_ANSWER = {"description": "The restored vectors.", "content": {NPY: {"schema": _FILE}}}


def complete_when_asked(app: FastAPI, needs_key: bool) -> None:
    """Write the document at its first request, since that would add a tenth to each start."""
    generate = app.openapi

    @cache
    def document() -> dict[str, Any]:
        _complete(generated := generate(), needs_key)
        return generated

    app.openapi = document  # type: ignore[method-assign]


def _complete(document: dict[str, Any], needs_key: bool) -> None:
    """Add the schemas that the parts above refer to, and the bearer token if there is one."""
    models = (
        CompressRequest,
        Compressed,
        EncodeRequest,
        DecodeRequest,
        SearchRequest,
        FitRequest,
        Problem,
    )
    _, schemas = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_COMPONENTS + "{model}",
    )
    components = document["components"]
    components["schemas"] = schemas["$defs"] | components["schemas"]
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for parameter in operation.get("parameters", []):
                parameter["schema"] = _without_null(parameter["schema"])
            if needs_key and path not in OPEN_PATHS:
                components["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
                operation["security"] = [{"bearer": []}]
                operation["responses"]["401"] = documented(401)[401]


def _without_null(schema: dict[str, Any]) -> dict[str, Any]:
    """Drop null from a parameter's type, as /docs shows a proper input only for a plain one."""
    choices = [choice for choice in schema.get("anyOf", [schema]) if choice != {"type": "null"}]
    return choices[0] if len(choices) == 1 else {"type": "string"}
