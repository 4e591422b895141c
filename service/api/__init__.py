"""The FastAPI application. A request passes `admission`, then `reading`, inside one of `routes`."""

from codes.moved import keep_importable

keep_importable(
    __name__,
    {
        "auth": "admission.auth",
        "connection": "admission.connection",
        "gate": "admission.gate",
        "outbox": "admission.outbox",
        "work_limits": "admission.work_limits",
        "body": "reading.body",
        "json_form": "reading.json_form",
        "query": "reading.query",
        "schemas": "reading.schemas",
        "vector_schemas": "reading.vector_schemas",
        "code_routes": "routes.codes",
        "compress_route": "routes.compress",
        "decompress_route": "routes.decompress",
        "examples": "routes.examples",
        "openapi": "routes.openapi",
        "status_routes": "routes.status",
        "vector_routes": "routes.vectors",
    },
)
