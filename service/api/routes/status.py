"""The routes that operators poll."""

import socket

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from service.api.problems import RETRY_SOON, documented
from service.api.state import CurrentService

router = APIRouter(tags=["Operation"])


class Status(BaseModel):
    status: str


@router.get("/health", operation_id="health", summary="See that the process is alive")
async def health() -> Status:
    """Use this as a liveness probe. It answers at once, however busy the workers are."""
    return Status(status="ok")


@router.get(
    "/ready",
    operation_id="ready",
    summary="See whether requests can be served at once",
    responses=documented(503),
)
async def ready(service: CurrentService) -> Status:
    """Use this as a readiness probe. It answers 503 until the usual kernels are loaded."""
    if not service.warm_up.is_ready:
        raise HTTPException(503, "the usual kernels are still being compiled", RETRY_SOON)
    return Status(status="ready")


@router.get(
    "/metrics",
    operation_id="metrics",
    summary="Read the counters of requests, bits and latency",
    response_class=PlainTextResponse,
)
async def metrics(request: Request, service: CurrentService) -> PlainTextResponse:
    """Gives the counters in Prometheus's text format."""
    replica = None
    if "Nearcode-Replicated" in request.headers:  # A proxy says that others answer here too.
        replica = f"{socket.gethostname()}:{request.scope['server'][1]}"
    return PlainTextResponse(service.metrics.text(replica), media_type="text/plain; version=0.0.4")
