"""The optional bearer token, checked before any of the body is read."""

import hashlib
import hmac
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.problems import problem

ASSETS = "/docs-assets"
OPEN_PATHS = {"/", "/health", "/ready", "/docs", "/openapi.json"}


@dataclass
class RequireKey:
    app: ASGIApp
    key: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_open = (
            scope["type"] != "http"
            or scope["path"] in OPEN_PATHS
            or scope["path"].startswith(f"{ASSETS}/")
        )
        if is_open or self._has_key(Headers(scope=scope)):
            await self.app(scope, receive, send)
        else:
            refusal = problem(
                401,
                "send this service's key in the header 'Authorization: Bearer KEY'",
                {"WWW-Authenticate": "Bearer"},
            )
            await refusal(scope, receive, send)

    def _has_key(self, headers: Headers) -> bool:
        scheme, _, token = headers.get("authorization", "").encode("latin-1").partition(b" ")
        # Comparing hashes hides the key's length too.
        matches = hmac.compare_digest(
            hashlib.sha256(token.strip()).digest(),
            hashlib.sha256(self.key.strip().encode()).digest(),
        )
        return matches and scheme.lower() == b"bearer"
