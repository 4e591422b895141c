"""A bounded queue before the work: it admits requests, and stops their work when it is unwanted."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from core.code import StopFlag
from core.stopping import stopped_by
from service.api.admission.connection import wait_for_disconnect
from service.api.admission.response_buffer import ResponseBuffer
from service.api.problems import CLIENT_CLOSED, RETRY_SOON
from service.api.reading.body import body_too_large, gunzip, gzip_layers
from service.settings import Settings


@dataclass(frozen=True)
class Ticket:
    """An admitted request's deadline, by `time.monotonic`, and the flag that stops its work."""

    deadline: float
    stop: StopFlag = field(default_factory=StopFlag)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


class Gate:
    """Has a slot for each request that may run or wait. Only the event loop may use it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = settings.workers + settings.max_queue
        self._threads = ThreadPoolExecutor(self._slots, "request")
        self._uploading_bytes = 0
        self._unsent = ResponseBuffer(settings.max_unsent_bytes, settings.deadline_seconds)
        self.admitted = 0

    def close(self) -> None:
        self._threads.shutdown()

    async def run(
        self,
        request: Request,
        work: Callable[[bytes, Ticket], Response],
        inline: Callable[[bytes, Ticket], Response | None] = lambda *_: None,
    ) -> Response:
        """Run `work` on the request's body, off the event loop, for as long as it is wanted.

        `inline` is called first, on the loop. It may answer if a change of thread would cost more.
        """
        ticket = Ticket(time.monotonic() + self._settings.deadline_seconds)
        layers = gzip_layers(request)
        body = await self._read_body(request, ticket)
        self._refuse_if(self._is_full())
        if not layers and (response := inline(body, ticket)):
            return self._unsent.send(response)

        def unwrap_and_work() -> Response:
            with stopped_by(ticket.stop):
                return work(gunzip(body, layers, self._settings.max_body_bytes), ticket)

        self.admitted += 1
        answer = asyncio.wrap_future(self._threads.submit(unwrap_and_work))
        disconnect: asyncio.Future[Any] = asyncio.ensure_future(wait_for_disconnect(request))
        try:
            await asyncio.wait(
                [answer, disconnect],
                timeout=ticket.seconds_left,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if answer.done():
                return self._unsent.send(answer.result())
            if disconnect.done():
                raise HTTPException(
                    CLIENT_CLOSED,
                    "the work was stopped, because the caller closed its side of the connection;"
                    " keep it open until the answer has come",
                )
            raise HTTPException(
                504,
                f"{self._deadline_passed}; send less at a time, lower the effort, or use the"
                " nearcode command",
            )
        finally:
            ticket.stop.set()
            if answer.done():  # At once, so that the slot passes to the response with no gap.
                self._release(answer)
            else:
                answer.add_done_callback(self._release)
            disconnect.cancel()
            del answer  # An error's traceback would otherwise hold the body in a cycle.

    def _is_full(self) -> bool:
        if self.admitted + self._unsent.slots_held >= self._slots:
            self._unsent.evict_stalled()
        return self.admitted + self._unsent.slots_held >= self._slots

    def _release(self, answer: asyncio.Future[Response]) -> None:
        self.admitted -= 1
        answer.exception()  # Abandoned work ends in an error, which is of no interest.

    async def _read_body(self, request: Request, ticket: Ticket) -> bytes:
        """Return the whole body. An upload takes no slot, so slow ones cannot fill the queue."""
        limit, chunks, size = self._settings.max_body_bytes, [], 0
        if float(request.headers.get("content-length", 0)) > limit:
            raise body_too_large(limit)
        self._refuse_if(self._is_full())
        try:
            async with asyncio.timeout(ticket.seconds_left):
                async for chunk in request.stream():
                    chunks.append(chunk)
                    size += len(chunk)
                    self._uploading_bytes += len(chunk)
                    if size > limit:
                        raise body_too_large(limit)
                    self._refuse_if(self._uploading_bytes > self._slots * limit)
        except TimeoutError:
            raise HTTPException(
                408, f"{self._deadline_passed} during the upload", {"Connection": "close"}
            ) from None
        except ClientDisconnect:
            raise HTTPException(CLIENT_CLOSED, "the caller left") from None
        finally:
            self._uploading_bytes -= size
        return b"".join(chunks)

    @property
    def _deadline_passed(self) -> str:
        return (
            f"the deadline of {self._settings.deadline_seconds:g} s (NEARCODE_DEADLINE_SECONDS)"
            " passed"
        )

    @staticmethod
    def _refuse_if(is_full: bool) -> None:
        if is_full:
            raise HTTPException(
                503, "the queue is full; try again after the time in Retry-After", RETRY_SOON
            )
