"""Requests to a service: reused connections, retries when it is busy, and a watch on silence."""

import hashlib
import io
import os
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import IO, Any, TypeVar

import httpx
from socksio import SOCKSError

from nearcode import _errors
from nearcode._answer import Answer, wrong_answer
from nearcode._errors import InvalidInputError, NearcodeError, NearcodeWarning, ServiceError
from nearcode._proxies import proxy_for

Body = IO[bytes] | Mapping[str, IO[bytes]] | None
"""A file, or the files of a multipart form."""
Result = TypeVar("Result")

_TRIES_WHEN_BUSY = 5
_LONGEST_RETRY_SECONDS = 30
_CONNECT_SECONDS = 10
_PROBE_SECONDS = 10
_UNVOUCHED_SECONDS = 150  # Just over the service's usual deadline.
_IDLE_SECONDS = 4  # The service closes an idle connection after 5.
_BUSY = (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.SERVICE_UNAVAILABLE)
_ERRORS: dict[object, type[NearcodeError]] = {
    "unknown_code": _errors.UnknownCodeError,
    "damaged_data": _errors.DamagedDataError,
    httpx.codes.REQUEST_ENTITY_TOO_LARGE: _errors.TooLargeError,
    httpx.codes.UNPROCESSABLE_ENTITY: InvalidInputError,
}


class Connection:
    def __init__(self, url: str, key: str, timeout: float) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InvalidInputError("the service's URL must be like http://HOST:8000")
        self._key, self._timeout = key, timeout
        self.name = str(self._url.copy_with(userinfo=b""))
        self._proxy = proxy_for(self._url)
        # By process id, since a forked child must not write into its parent's connections.
        self._clients: dict[int, httpx.Client] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (str(self._url), self._key, self._timeout)

    def warnings(self) -> list[NearcodeWarning]:
        message = (
            "the URL has a password, which takes the place of the API key in the Authorization"
            " header. If the service needs the key, take the password out of the URL"
        )
        return (
            [NearcodeWarning("key_not_sent", message)] if self._key and self._url.userinfo else []
        )

    def close(self) -> None:
        if client := self._clients.pop(os.getpid(), None):
            client.close()

    def call(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        body: Body = None,
        method: str | None = None,
    ) -> Answer:
        """POST `body`, or GET if there is none. An answer that is no success is raised."""
        client, content = self._client(), io.BytesIO()
        method = method or ("GET" if body is None else "POST")

        def exchange() -> Answer:
            tries_left = _TRIES_WHEN_BUSY
            while True:
                tries_left -= 1
                with client.stream(method, path, params=query, **_arguments(body)) as response:
                    if response.status_code in (httpx.codes.OK, httpx.codes.CREATED):
                        content.writelines(response.iter_bytes())
                        return Answer(self.name, response.headers, content)
                    if response.status_code not in _BUSY or not tries_left:
                        raise _error_in(response)
                time.sleep(_retry_seconds(response.headers.get("Retry-After", "")))

        files = [content, *(body.values() if isinstance(body, Mapping) else filter(None, [body]))]
        try:
            return _watched(exchange, client, lambda: [each.tell() for each in files])
        except httpx.ReadTimeout:
            cause = "it stays silent"
        except (httpx.HTTPError, SOCKSError) as error:
            cause = str(error) or type(error).__name__
        way = f", through the proxy in {self._proxy[1]}" if self._proxy else ""
        raise ServiceError(f"no answer from the service at {self.name}{way}: {cause}")

    def code_file(self, code_id: str) -> bytes:
        """Download a fitted code. Its file ends in its own hash, which its id quotes."""
        file = self.call(f"/codes/{code_id}/file").body.getvalue()
        digest = hashlib.sha256(file[:-32]).digest()
        if file[-32:] != digest or not code_id.endswith(digest[:8].hex()):
            raise wrong_answer(self.name, "the file of the code that was asked for")
        return file

    def _client(self) -> httpx.Client:
        if client := self._clients.get(os.getpid()):
            return client
        is_secure = self._url.scheme == "https"
        transport = httpx.HTTPTransport(
            # Plain HTTP needs no certificates, which are slow to load.
            verify=_trusting_context() if is_secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            proxy=self._proxy[0] if self._proxy else None,
            limits=httpx.Limits(keepalive_expiry=_IDLE_SECONDS),
        )
        client = httpx.Client(
            base_url=self._url,
            headers={b"Authorization": f"Bearer {self._key}".encode()} if self._key else {},
            timeout=httpx.Timeout(self._timeout, connect=_CONNECT_SECONDS),
            transport=transport,
        )
        return self._clients.setdefault(os.getpid(), client)


def _trusting_context() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        raise InvalidInputError(
            f"the certificates in {name}={os.environ.get(name)} cannot be read: {error.strerror}."
            " Correct or unset it"
        ) from None


def _watched(
    exchange: Callable[[], Answer], client: httpx.Client, progress: Callable[[], object]
) -> Answer:
    """Run the exchange. A service is silent while it works, so /health says whether to wait."""
    outcome = _in_background(exchange)
    seen, vouched_at = progress(), time.monotonic()
    while not wait([outcome], _PROBE_SECONDS).done:
        if seen != (seen := progress()):
            vouched_at = time.monotonic()
            continue
        probe = _in_background(lambda: _is_healthy(client))
        is_answered = bool(wait([probe], _PROBE_SECONDS).done)
        if is_answered and probe.result():
            vouched_at = time.monotonic()
            continue
        is_hopeless = not is_answered or time.monotonic() - vouched_at > _UNVOUCHED_SECONDS
        if is_hopeless and not outcome.done() and seen == progress():
            raise httpx.ReadTimeout("")
    return outcome.result()


def _in_background(call: Callable[[], Result]) -> Future[Result]:
    """Run it on a thread that, unlike a pool's, does not keep the process from ending."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _is_healthy(client: httpx.Client) -> bool:
    with suppress(httpx.HTTPError, SOCKSError, ValueError):
        return bool(client.get("/health").json() == {"status": "ok"})
    return False


def _retry_seconds(header: str) -> float:
    """Read Retry-After, which is seconds or a date. A date with no zone is in UTC."""
    try:
        if header.isdecimal():
            seconds = float(header)
        else:
            date = parsedate_to_datetime(header)
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    except ValueError:
        seconds = 1
    return min(max(seconds, 0), _LONGEST_RETRY_SECONDS)


def _arguments(body: Body) -> dict[str, Any]:
    if body is None:
        return {}
    if isinstance(body, Mapping):
        return {"files": {name: (name, _sendable(file)) for name, file in body.items()}}
    return {"content": _sendable(body), "headers": {"Content-Type": "application/octet-stream"}}


def _sendable(file: IO[bytes]) -> IO[bytes]:
    """Rewind a file. httpx asks its descriptor for the length, which is wrong for one of gzip."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    with suppress(AttributeError, OSError):
        if os.fstat(file.fileno()).st_size != length:
            return io.BytesIO(file.read())
    return file


def _error_in(response: httpx.Response) -> NearcodeError:
    status, kind, detail = response.status_code, None, response.reason_phrase
    if response.has_redirect_location:
        target = response.url.join(response.headers["Location"]).copy_with(userinfo=b"", query=None)
        detail = f"it redirects to {target}, where no data is sent unasked. Correct the URL"
    else:
        response.read()
        with suppress(ValueError, KeyError, TypeError):
            detail, kind = response.json()["detail"], str(response.json().get("kind"))
    error = _ERRORS.get(kind) or _ERRORS.get(status, ServiceError)
    return error(f"the service answered {status}: {detail}")
