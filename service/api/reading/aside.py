"""Parses and writes large text in a side process, which can be killed.

A JSON parser, a regular expression or a base64 codec is one call into C. On 32 MiB it holds the
interpreter's lock for up to seconds, in which no other caller is answered and no deadline can stop
it. In another process it does neither harm. Side processes start at first need, and are kept.

>>> aside(3, bytes.upper, b"few")
b'FEW'
"""

import io
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, TypeVarTuple, cast

from core.errors import NearcodeError
from core.stopping import checkpoint

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

INLINE_BYTES = 1 << 18
"""The worst text of this size holds the lock for a few milliseconds."""
_MOST_PROCESSES = 2
_LOOK_SECONDS = 0.05

_turns = threading.Semaphore(_MOST_PROCESSES)
_idle: list["_SideProcess"] = []


def aside(size: int, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """Call a module's function on about `size` bytes, here if they are few.

    What goes in and out is pickled, so it should be bytes and arrays rather than long lists.
    """
    if size <= INLINE_BYTES:
        return function(*arguments)
    while not _turns.acquire(timeout=_LOOK_SECONDS):
        checkpoint()
    try:
        process = _idle_or_new()
        result, error = process.call(function, arguments)
        _idle.append(process)
    finally:
        _turns.release()
    try:
        if error:
            raise error
        return cast(Result, result)
    finally:
        del error  # Its traceback would otherwise hold the arguments in a cycle.


def _idle_or_new() -> "_SideProcess":
    with suppress(IndexError):
        while not (process := _idle.pop()).is_alive:
            process.end()
        return process
    return _SideProcess()


class _SideProcess:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=theirs.fileno(),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C lets running requests finish.
            )
        self._socket.settimeout(_LOOK_SECONDS)
        self._channel = _Channel(self._socket)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: object, arguments: object) -> tuple[object, Exception | None]:
        try:
            self._channel.put((function, arguments))
            return cast(tuple[object, Exception | None], self._channel.get())
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._socket.close()


class _Channel(io.RawIOBase):
    """Objects over a socket. Large ones move without a copy, and every wait is a checkpoint."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._reader = io.BufferedReader(self)

    def put(self, value: object) -> None:
        pickle.dump(value, self, protocol=5)

    def get(self) -> Any:
        return pickle.load(self._reader)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return _patiently(self._socket.recv_into, buffer)

    def write(self, data: Any) -> int:
        rest = whole = pickle.PickleBuffer(data).raw()
        while rest:
            rest = rest[_patiently(self._socket.send, rest) :]
        return len(whole)


def _patiently(transfer: Callable[[Any], int], buffer: Any) -> int:
    while True:
        checkpoint()
        with suppress(TimeoutError):
            return transfer(buffer)


def _outcome(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    try:
        return function(*arguments), None
    except NearcodeError as error:
        return None, error.with_traceback(None)
    except Exception:
        return None, RuntimeError(f"a side process failed:\n{traceback.format_exc()}")


def _serve() -> None:
    """Until the service has gone. A signal to all of its processes must not end this one first."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    channel = _Channel(socket.socket(fileno=sys.stdin.fileno()))
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            channel.put(_outcome(*channel.get()))


if __name__ == "__main__":
    _serve()
