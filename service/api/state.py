"""What the routes of one running service share."""

import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends, Request

from codes.registry import Registry
from service.api.admission.gate import Gate
from service.api.metrics import Metrics
from service.api.warm_up import compile_usual_kernels, slowness
from service.pool import WorkerPool
from service.settings import Settings, available_cpus

log = logging.getLogger("nearcode")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.registry = Registry(settings.codes_dir)
        self.pool = WorkerPool(settings.workers)
        self.parallelism = min(settings.workers, available_cpus())
        # Two gates, so that decompression never waits behind encoding.
        self.compress_gate, self.decompress_gate = Gate(settings), Gate(settings)
        self.metrics = Metrics(lambda: self.compress_gate.admitted, lambda: self.pool.waiting_jobs)
        self.is_ready = False
        self.slowness = 1.0

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        warm_up = threading.Thread(target=self._warm_up, name="warm-up")
        warm_up.start()
        with self.pool:
            yield
            self.compress_gate.close()
            self.decompress_gate.close()
        warm_up.join()

    def _warm_up(self) -> None:
        try:
            compile_usual_kernels(self.registry)
            self.slowness = slowness(self.registry)
        except Exception:
            log.exception("the default kernels failed, so the service will not become ready")
            return
        self.is_ready = True
        log.info("ready")


async def _service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


CurrentService = Annotated[Service, Depends(_service_of)]
