"""Answers that are ready but not yet read, bounded in bytes and in time.

While they fit a budget of bytes, they cost the queue nothing. An answer beyond it keeps its place
until it is sent. If that leaves no place for a newcomer, a reader that has stopped is dropped.
"""

import asyncio
import time
from contextlib import suppress

from fastapi import Response
from starlette.types import Receive, Scope, Send

from service.api.admission.connection import abort_connection

_CHUNK_BYTES = 1 << 16
_STALLED_SECONDS = 5


class Outbox:
    """Used only from the event loop."""

    def __init__(self, budget: int, seconds: float) -> None:
        self.seconds, self._free_bytes = seconds, budget
        self._within_budget: set[_Sending] = set()
        self._holding_places: set[_Sending] = set()

    @property
    def places_held(self) -> int:
        return len(self._holding_places)

    def send(self, answer: Response) -> Response:
        sending = _Sending(answer, self)
        if len(answer.body) <= self._free_bytes:
            self._free_bytes -= len(answer.body)
            self._within_budget.add(sending)
        else:
            self._holding_places.add(sending)
        return sending

    def drop_a_stalled_reader(self) -> None:
        slowest = min(self._holding_places, key=lambda each: each.moved_at, default=None)
        if slowest and time.monotonic() - slowest.moved_at > _STALLED_SECONDS:
            self.forget(slowest)
            if not slowest.timeout.expired():
                slowest.timeout.reschedule(0)

    def forget(self, sending: "_Sending") -> None:
        if sending in self._within_budget:
            self._free_bytes += len(sending.body)
        self._within_budget.discard(sending)
        self._holding_places.discard(sending)


class _Sending(Response):
    """Goes out in chunks, each when the last has left. Whole, it would be copied and queued."""

    def __init__(self, answer: Response, outbox: Outbox) -> None:
        super().__init__(answer.body, answer.status_code, answer.headers)
        self._outbox, self.moved_at = outbox, time.monotonic()
        self.timeout = asyncio.timeout(outbox.seconds)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            with suppress(TimeoutError):
                async with self.timeout:
                    await self._send(send)
        finally:
            self._outbox.forget(self)
            self.body = b""  # The connection may keep this object until its next request.
        if self.timeout.expired():
            abort_connection(scope)
            await asyncio.sleep(0)  # Lets the server see that, or it would log a fault.

    async def _send(self, send: Send) -> None:
        await send(
            {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
        )
        for start in range(0, len(self.body) or 1, _CHUNK_BYTES):
            chunk = self.body[start : start + _CHUNK_BYTES]
            has_more = start + _CHUNK_BYTES < len(self.body)
            await send({"type": "http.response.body", "body": chunk, "more_body": has_more})
            self.moved_at = time.monotonic()
