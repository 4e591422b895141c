"""The routes that operators poll."""

from fastapi import APIRouter, HTTPException
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from pydantic import BaseModel

from service.api.gate import RETRY_SOON
from service.api.problems import documented
from service.api.state import CurrentService

router = APIRouter(tags=["Operation"])


class Status(BaseModel):
    status: str


@router.get("/health", operation_id="health")
async def health() -> Status:
    """The process is alive."""
    return Status(status="ok")


@router.get("/ready", operation_id="ready", responses=documented(503))
async def ready(service: CurrentService) -> Status:
    """The default kernels are compiled."""
    if not service.is_ready:
        raise HTTPException(503, "the default kernels are still being compiled", RETRY_SOON)
    return Status(status="ready")


@router.get("/metrics", operation_id="metrics", response_class=PlainTextResponse)
async def metrics(service: CurrentService) -> PlainTextResponse:
    """Metrics in Prometheus's text format."""
    return PlainTextResponse(
        generate_latest(service.metrics.registry), media_type="text/plain; version=0.0.4"
    )
