"""uvicorn's HTTP connection, with a lingering close and with a timeout on every wait.

Closing a socket that still has a body coming makes the kernel send a reset, and the caller then
loses the refusal that it was sent. So the rest of a refused body is drained, within limits. uvicorn
alone would wait for ever for a request's head and for a caller that does not read, and would give
no answer to a half-closed connection.
"""

import asyncio
import socket
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, cast

import h11
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol

from service.api.problems import problem

MOST_HEAD_BYTES = 1 << 17
"""The limit on a request's line and headers, in place of h11's 16 KiB."""
_HEAD_SECONDS = 30
_DRAIN_SECONDS, _QUIET_SECONDS = 30, 5
_DRAIN_BYTES = 1 << 30
# Headers and tiny chunks take microseconds a byte to parse, on the thread that answers everybody.
_PARSED_AT_ONCE, _READ_AT_ONCE = 1 << 12, 1 << 18
# Left alone, the kernel takes megabytes in one gulp and then none for seconds, in which a slow
# reader looks like one that has stopped.
_UNSENT_IN_KERNEL = 1 << 16
_ABORT, _INPUT_CLOSED = "abort_connection", "input_closed"


def abort_connection(scope: Scope) -> None:
    """Drop the request's connection. Under another server this does nothing."""
    if abort := scope.get("state", {}).get(_ABORT):
        abort()


async def wait_for_disconnect(request: Request) -> None:
    """Once the body is read, wait until the caller closes the connection, or its half of it."""
    closed = request.scope.get("state", {}).get(_INPUT_CLOSED)
    await (closed.wait() if closed else request.receive())


@dataclass
class _Drain:
    """How much more of a body is discarded after its answer was sent."""

    until: float
    bytes_left: int = _DRAIN_BYTES


class Connection(H11Protocol, asyncio.BufferedProtocol):
    def __init__(self, *arguments: Any, timeout: float, **named: Any) -> None:
        """`timeout` is how many seconds a caller may take to read, or to send a request's head."""
        super().__init__(*arguments, **named)
        self._timeout = timeout
        self._timer: asyncio.TimerHandle | None = None
        self._head_timer: asyncio.TimerHandle | None = None
        self._input_closed = asyncio.Event()
        self._drain: _Drain | None = None
        self._is_lingering = False
        self._buffer = bytearray()
        self._plain_bytes = 0
        """How many bytes of the body are sure to come and need no parsing."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._socket = transport
        self.app_state = self.app_state | {
            _ABORT: transport.abort,
            _INPUT_CLOSED: self._input_closed,
        }
        with suppress(AttributeError, OSError):  # Not every system or socket has this.
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_IN_KERNEL
            )
        super().connection_made(cast(asyncio.Transport, _Closable(transport, self)))
        self._watch_head()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._input_closed.set()
        self._abort_in(None)
        self._watch_head()

    def eof_received(self) -> bool:  # type: ignore[override]
        """Return whether to keep the connection open, as it is while an answer is owed."""
        self._input_closed.set()
        return self._owes_answer()

    def get_buffer(self, sizehint: int) -> bytearray:
        plain = _READ_AT_ONCE if self._is_lingering else min(self._plain_bytes, _READ_AT_ONCE)
        self._buffer = bytearray(max(plain, _PARSED_AT_ONCE))
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        data, self._buffer = self._buffer, bytearray()
        self.data_received(bytes(memoryview(data)[:nbytes]))

    def data_received(self, data: bytes) -> None:
        cycle, drain = self.cycle, self._drain
        if not self._is_lingering:
            super().data_received(data)
        if self.cycle is not cycle:
            headers = Headers(scope=cast(Scope, self.scope))
            is_plain = "transfer-encoding" not in headers
            self._plain_bytes = int(headers.get("content-length", 0)) * is_plain
        self._plain_bytes -= len(data)
        self._watch_head()
        if drain:
            drain.bytes_left -= len(data)
            self._watch_drain()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        if self._input_closed.is_set() and not self._owes_answer():
            self.close()
        elif not self._socket.is_closing():
            self._watch_drain()

    def send_400_response(self, msg: str) -> None:
        self._refuse(
            400,
            "this is not valid HTTP/1.1, or the request's line and headers are over the limit of"
            f" {MOST_HEAD_BYTES} bytes",
        )

    def pause_writing(self) -> None:
        super().pause_writing()
        self._abort_in(self._timeout)

    def resume_writing(self) -> None:
        super().resume_writing()
        if not self.is_closing() and not self._drain:
            self._abort_in(None)

    def is_closing(self) -> bool:
        return self._is_lingering or self._socket.is_closing()

    def close(self) -> None:
        if self.is_closing():
            return
        is_answered = not self.cycle or self.cycle.response_complete
        is_sending = self.conn.their_state in (h11.SEND_BODY, h11.ERROR)
        if is_answered and is_sending and not self._input_closed.is_set():
            self._is_lingering = True
            self._watch_drain()
            self.flow.resume_reading()
            with suppress(OSError):  # The caller may have gone.
                self._socket.write_eof()
        else:
            self._abort_in(self._timeout)
            self._socket.close()

    def _owes_answer(self) -> bool:
        return bool(self.cycle) and not (self.cycle.more_body or self.cycle.response_complete)

    def _refuse(self, status: int, detail: str) -> None:
        """Answer a request that the application cannot be given, and close the connection."""
        answer, reason = problem(status, detail, {"Connection": "close"}), HTTPStatus(status).phrase
        head = h11.Response(status_code=status, headers=answer.raw_headers, reason=reason)
        with suppress(h11.LocalProtocolError):  # Another answer has begun.
            for event in head, h11.Data(bytes(answer.body)), h11.EndOfMessage():
                self._socket.write(self.conn.send(event) or b"")
        self.close()

    def _watch_head(self) -> None:
        """Keep a timer running for as long as a request's line and headers are awaited."""
        is_awaited = self.conn.their_state is h11.IDLE and not self.is_closing()
        if is_awaited and not self._head_timer:
            seconds = min(max(self._timeout, 1), _HEAD_SECONDS)
            self._head_timer = self.loop.call_later(seconds, self._head_timed_out, seconds)
        elif self._head_timer and not is_awaited:
            self._head_timer.cancel()
            self._head_timer = None

    def _head_timed_out(self, seconds: float) -> None:
        if self.conn.trailing_data[0] and not self.is_closing():
            self._refuse(408, f"the request's line and headers took over {seconds:g} s to arrive")
        self.close()

    def _watch_drain(self) -> None:
        """Drop a caller that has its answer and still sends, once it is over a limit or silent."""
        is_sending = self.conn.their_state is h11.SEND_BODY and self.cycle.response_complete
        if self._is_lingering or is_sending:
            now = self.loop.time()
            drain = self._drain = self._drain or _Drain(now + min(_DRAIN_SECONDS, self._timeout))
            if drain.bytes_left < 0 or now > drain.until:
                self._socket.abort()
            else:
                self._abort_in(min(_QUIET_SECONDS, drain.until - now))
        elif self._drain:  # The body has ended, and the connection may serve another request.
            self._drain = None
            self._abort_in(None)

    def _abort_in(self, seconds: float | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None if seconds is None else self.loop.call_later(seconds, self._socket.abort)


class _Closable:
    """A transport whose closing is left to its connection."""

    def __init__(self, transport: asyncio.Transport, connection: Connection) -> None:
        self._transport = transport
        self.close, self.is_closing = connection.close, connection.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
