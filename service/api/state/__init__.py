"""What the routes of one running service share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends, Request

from codes.cpus import available_cpus
from codes.registry import Registry
from codes.running.pool import WorkerPool
from service.api.admission.gate import Gate
from service.api.state.metrics import Metrics
from service.api.state.warm_up import WarmUp
from service.settings import Settings


class Service:
    """The codes, workers, queues and metrics of one application."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.registry = Registry(settings.codes_dir)
        self.pool = WorkerPool(settings.workers)
        self.parallelism = min(settings.workers, available_cpus())
        # Two gates, so that decompression never waits behind encoding.
        self.compress_gate, self.decompress_gate = Gate(settings), Gate(settings)
        self.metrics = Metrics(lambda: self.compress_gate.admitted, lambda: self.pool.waiting_jobs)
        self.warm_up = WarmUp(self.registry, lambda: self.compress_gate.admitted > 0)

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        with self.warm_up.running(), self.pool:
            yield
            self.compress_gate.close()
            self.decompress_gate.close()


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _service_of(request: Request) -> Service:
    """Return the service. FastAPI would send a plain function to another thread."""
    return service_of(request)


CurrentService = Annotated[Service, Depends(_service_of)]
