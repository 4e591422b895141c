"""Responses that are ready but not yet read, bounded in bytes and in time.

While they fit a budget of bytes, they cost the queue nothing. A response beyond it keeps its slot
until it is sent. If that leaves no slot for a new request, a caller that reads nothing is dropped.
"""

import asyncio
from contextlib import suppress
from time import monotonic

from fastapi import Response
from starlette.types import Receive, Scope, Send

from service.api.admission.connection import abort_connection

_CHUNK_BYTES = 1 << 16
_STALLED_SECONDS = 5


class ResponseBuffer:
    """Holds `budget` bytes for free, and any response for `seconds`. Only the loop may use it."""

    def __init__(self, budget: int, seconds: float) -> None:
        self.seconds, self._free_bytes = seconds, budget
        self._within_budget: set[_ChunkedResponse] = set()
        self._holding_slots: set[_ChunkedResponse] = set()

    @property
    def slots_held(self) -> int:
        return len(self._holding_slots)

    def send(self, answer: Response) -> Response:
        """Return the same answer as a response that counts against the limits until it is sent."""
        response = _ChunkedResponse(answer, self)
        if len(answer.body) <= self._free_bytes:
            self._free_bytes -= len(answer.body)
            self._within_budget.add(response)
        else:
            self._holding_slots.add(response)
        return response

    def evict_stalled(self) -> None:
        """Free the slot of the response that has made no progress for longest, if it is stalled."""
        slowest = min(self._holding_slots, key=lambda each: each.progressed_at, default=None)
        if slowest and monotonic() - slowest.progressed_at > _STALLED_SECONDS:
            self.release(slowest)
            if not slowest.timeout.expired():
                slowest.timeout.reschedule(0)

    def release(self, response: "_ChunkedResponse") -> None:
        if response in self._within_budget:
            self._free_bytes += len(response.body)
        self._within_budget.discard(response)
        self._holding_slots.discard(response)


class _ChunkedResponse(Response):
    """Sends each chunk when the last has left. A whole body would be copied and queued."""

    def __init__(self, answer: Response, buffer: ResponseBuffer) -> None:
        super().__init__(answer.body, answer.status_code, answer.headers)
        self._buffer, self.progressed_at = buffer, monotonic()
        self.timeout = asyncio.timeout(buffer.seconds)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            with suppress(TimeoutError):
                async with self.timeout:
                    await self._send(send)
        finally:
            self._buffer.release(self)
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
            self.progressed_at = monotonic()
