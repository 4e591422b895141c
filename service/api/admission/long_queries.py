"""Cuts an outsize query down to what decides its answer, before it is parsed.

FastAPI takes quadratic time in the number of names, on the thread that answers everybody. No route
knows as many names as are kept, so it refuses or ignores those just as it would all of them.
"""

from dataclasses import dataclass
from itertools import islice
from urllib.parse import parse_qsl, urlencode

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

MOST_NAMES = 32


@dataclass
class TrimLongQueries:
    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("query_string", b"").count(b"&") >= MOST_NAMES:
            scope["query_string"] = await run_in_threadpool(_trimmed, scope["query_string"])
        await self.app(scope, receive, send)


def _trimmed(query: bytes) -> bytes:
    """Return the query without repeated pairs, and with only its first `MOST_NAMES` names.

    >>> _trimmed(b"q=4&rate=1%2F2&%71=4&q=")
    b'q=4&rate=1%2F2&q='
    """
    pairs = dict.fromkeys(parse_qsl(query.decode("latin-1"), keep_blank_values=True))
    names = set(islice(dict(pairs.keys()), MOST_NAMES))
    return urlencode([(name, value) for name, value in pairs if name in names]).encode()
