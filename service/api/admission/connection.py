"""uvicorn's HTTP connection, made to end gently where it can and firmly where it must.

Closing a socket that still has a body coming makes the kernel send a reset, and the caller then
loses the refusal that it was sent. So such a connection lingers, and discards what comes. And
closing waits for ever on a caller that does not read, so after a time the connection is dropped.
"""

import asyncio
from contextlib import suppress
from typing import Any, cast

import h11
from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol

_LINGER_SECONDS, _QUIET_SECONDS = 30, 5
_ABORT = "abort_connection"


def abort_connection(scope: Scope) -> None:
    """Under another server, this does nothing, and an unfinished answer closes the connection."""
    if abort := scope.get("state", {}).get(_ABORT):
        abort()


class Connection(H11Protocol):
    def __init__(self, *arguments: Any, patience: float, **named: Any) -> None:
        """`patience` is how many seconds a caller may take to read."""
        super().__init__(*arguments, **named)
        self._patience = patience
        self._timer: asyncio.TimerHandle | None = None
        self._lingers_until: float | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._socket = transport
        self.app_state = self.app_state | {_ABORT: transport.abort}
        super().connection_made(cast(asyncio.Transport, _Closable(transport, self)))

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._abort_in(None)

    def data_received(self, data: bytes) -> None:
        if self._lingers_until is None:
            super().data_received(data)
        else:
            self._abort_in(min(_QUIET_SECONDS, self._lingers_until - self.loop.time()))

    def pause_writing(self) -> None:
        super().pause_writing()
        self._abort_in(self._patience)

    def resume_writing(self) -> None:
        super().resume_writing()
        if not self.is_closing():
            self._abort_in(None)

    def is_closing(self) -> bool:
        return self._lingers_until is not None or self._socket.is_closing()

    def close(self) -> None:
        if self.is_closing():
            return
        is_answered = not self.cycle or self.cycle.response_complete
        if is_answered and self.conn.their_state in (h11.SEND_BODY, h11.ERROR):
            self._lingers_until = self.loop.time() + _LINGER_SECONDS
            self._abort_in(_QUIET_SECONDS)
            self.flow.resume_reading()
            with suppress(OSError):  # The caller may have gone.
                self._socket.write_eof()
        else:
            self._abort_in(self._patience)
            self._socket.close()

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
