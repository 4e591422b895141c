"""Puts the application together and serves it."""

import signal
import sys
from functools import partial
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI

from service.api.admission.auth import RequireKey
from service.api.admission.connection import MOST_HEAD_BYTES, Connection
from service.api.admission.long_queries import TrimLongQueries
from service.api.allocator import return_large_blocks
from service.api.docs_page import add_docs
from service.api.head import HeadAsGet
from service.api.problems.handlers import answer_errors_as_problems
from service.api.request_log import RequestLog, log_as_json
from service.api.routes import (
    code_files,
    codes,
    compress,
    decompress,
    openapi,
    search,
    status,
    vectors,
)
from service.api.state import Service
from service.settings import Settings

_DESCRIPTION = """
Lossy compression of binary data, close to Shannon's rate-distortion bound.

**Restored data differs from the source in some bits.** That suits embeddings, sign bits,
fingerprints and one-bit samples. It ruins formats such as ZIP or JPEG.

To start, open **POST /compress**, press **Try it out**, and pick one of its examples. For your own
data, choose the content type `application/octet-stream` there, which shows a file picker. Send bits
with `family=auto`. Send a `.npy` of embeddings with `family=vector` and `bytes`, the size of a row.
"""


def create_app(settings: Settings) -> FastAPI:
    """Return the ASGI application. Its lifespan starts the workers and loads the kernels."""
    service = Service(settings)
    app = FastAPI(
        title="nearcode",
        version=version("nearcode"),
        description=_DESCRIPTION,
        redoc_url=None,
        docs_url=None,
        lifespan=service.running,
    )
    app.state.service = service
    for module in (compress, decompress, vectors, search, codes, code_files, status):
        app.include_router(module.router)
    add_docs(app)
    answer_errors_as_problems(app)
    app.add_middleware(HeadAsGet)
    app.add_middleware(TrimLongQueries)
    if settings.api_key:
        app.add_middleware(RequireKey, key=settings.api_key)
    app.add_middleware(RequestLog, metrics=service.metrics)
    openapi.complete_when_asked(app, needs_key=bool(settings.api_key))
    return app


def serve(settings: Settings) -> None:
    """Run the service until a signal ends it. Running requests finish first."""
    log_as_json(settings.log_level)
    return_large_blocks()
    app = create_app(settings)
    # uvicorn lets requests finish and then raises the signal again, which should end in success.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    # The event loop waits for the GIL several times in a request, so threads must yield it soon.
    sys.setswitchinterval(0.001)
    uvicorn.run(app, **uvicorn_options(settings))


def uvicorn_options(settings: Settings) -> dict[str, Any]:
    return {
        "host": settings.host,
        "port": settings.port,
        "workers": 1,  # Or uvicorn would take WEB_CONCURRENCY. Threads do the work here.
        "http": partial(Connection, timeout=settings.deadline_seconds),
        "h11_max_incomplete_event_size": MOST_HEAD_BYTES,
        "ws": "none",
        "log_config": None,
        "access_log": False,
        "timeout_graceful_shutdown": int(settings.deadline_seconds) + 5,
    }
