"""The calls that `--url` makes to a running service."""

import io
import json
import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import IO, Any
from urllib.parse import quote

import httpx
from socksio import SOCKSError

from codes.vector.loading import load_code
from core.errors import Caveat, InvalidInputError, NearcodeError
from core.vector.row_code import RowCode
from service.cli.proxies import proxy_for

_TRIES_WHEN_BUSY = 5
_LONGEST_RETRY_SECONDS = 30
_CONNECT_SECONDS = 10
_PROBE_SECONDS = 10
_UNVOUCHED_SECONDS = 150  # Just over the service's usual deadline.
_BUSY = (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.SERVICE_UNAVAILABLE)


@dataclass(frozen=True)
class Remote:
    url: str
    timeout: float
    """The longest silence, even from a service that says that it is healthy."""

    def call(
        self,
        path: str,
        params: Mapping[str, object],
        answer: IO[bytes],
        file: IO[bytes] | None = None,
        weights: IO[bytes] | None = None,
    ) -> Mapping[str, str]:
        """POST `file`, or GET if there is none. The body goes to `answer`, the headers back."""
        query = {name: str(value) for name, value in params.items()}
        client, way = self._client()

        def exchange() -> httpx.Headers:
            tries_left = _TRIES_WHEN_BUSY
            while True:
                method, tries_left = "POST" if file else "GET", tries_left - 1
                with client.stream(method, path, params=query, **_body(file, weights)) as response:
                    if response.status_code in (httpx.codes.OK, httpx.codes.CREATED):
                        answer.writelines(response.iter_bytes())
                        return response.headers
                    if response.status_code not in _BUSY or not tries_left:
                        raise NearcodeError(
                            f"the service answered {response.status_code}: {_detail(response)}"
                        )
                time.sleep(_retry_seconds(response.headers.get("Retry-After", "")))

        try:
            with client:
                streams = [each for each in (file, weights, answer) if each]
                return _watched(exchange, client, lambda: [each.tell() for each in streams])
        except httpx.ReadTimeout:
            cause = "it stays silent"
        except (httpx.HTTPError, SOCKSError) as error:
            cause = str(error) or type(error).__name__
        raise NearcodeError(f"no answer from the service at {self.name}{way}: {cause}")

    def fitted_code(self, code_id: str) -> RowCode:
        self.call(f"/codes/{quote(code_id, safe='')}/file", {}, file := io.BytesIO())
        if (code := load_code(file.getvalue())).id != code_id:
            raise self.wrong_answer("the file of the code that was asked for")
        return code

    def wrong_answer(self, wanted: str) -> NearcodeError:
        return NearcodeError(
            f"what {self.name} answered is not {wanted}. Is it a nearcode service of this release,"
            " with no sign-in page or cache in front of it?"
        )

    @property
    def name(self) -> str:
        """Without any password."""
        return str(httpx.URL(self.url).copy_with(userinfo=b""))

    def _client(self) -> tuple[httpx.Client, str]:
        """Also how it gets there, for a message."""
        try:
            url = httpx.URL(self.url)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InvalidInputError("--url must be like http://HOST:8000")
        proxy, variable = proxy_for(url) or (None, "")
        key = os.environ.get("NEARCODE_API_KEY", "").strip()
        client = httpx.Client(
            base_url=url,
            headers={b"Authorization": f"Bearer {key}".encode()} if key else {},
            timeout=httpx.Timeout(self.timeout, connect=_CONNECT_SECONDS),
            transport=httpx.HTTPTransport(proxy=proxy),
        )
        return client, f", through the proxy in {variable}" if proxy else ""


def _watched(
    exchange: Callable[[], httpx.Headers], client: httpx.Client, progress: Callable[[], object]
) -> httpx.Headers:
    """A service is silent while it works. So when nothing moves, /health says whether to wait."""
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
    headers: httpx.Headers = outcome.result()
    return headers


def _in_background(call: Callable[[], object]) -> Future[Any]:
    """On a thread that, unlike a pool's, does not keep the process from ending."""
    future: Future[Any] = Future()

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
    """Retry-After is seconds or a date."""
    try:
        if header.isdecimal():
            seconds = float(header)
        else:
            seconds = parsedate_to_datetime(header).timestamp() - time.time()
    except ValueError:
        seconds = 1
    return min(max(seconds, 0), _LONGEST_RETRY_SECONDS)


def _body(file: IO[bytes] | None, weights: IO[bytes] | None) -> dict[str, Any]:
    if not file:
        return {}
    file.seek(0)
    if weights:
        return {"files": {"file": ("file", file), "weights": ("weights", weights)}}
    return {"content": file, "headers": {"Content-Type": "application/octet-stream"}}


def _detail(response: httpx.Response) -> str:
    if response.has_redirect_location:
        target = response.url.join(response.headers["Location"]).copy_with(userinfo=b"", query=None)
        return f"it redirects to {target}, where no data is sent unasked. Correct --url"
    response.read()
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return response.reason_phrase


def caveats_in(headers: Mapping[str, str]) -> list[Caveat]:
    """If a proxy has dropped or cut the details, the codes still tell."""
    try:
        return [
            Caveat(str(each["code"]), str(each["message"]))
            for each in json.loads(headers["Nearcode-Warning-Details"])
        ]
    except (KeyError, ValueError, TypeError):
        codes = filter(None, map(str.strip, headers.get("Nearcode-Warnings", "").split(",")))
        return [Caveat(code, "the service's manual explains this code") for code in codes]
