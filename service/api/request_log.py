"""Gives each request an id, one line of JSON in the log, and a count in the metrics."""

import json
import logging
import re
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.problems import problem
from service.api.state.metrics import Metrics

log = logging.getLogger("nearcode")
_USABLE_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_POLLED = {"/health", "/ready", "/metrics"}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {
            "time": moment,
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        return json.dumps(
            line | ({"exception": self.formatException(record.exc_info)} if record.exc_info else {})
        )


def log_as_json(level: str) -> None:
    """Write every record and warning of this process to standard error as a line of JSON."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("nearcode", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())


@dataclass
class RequestLog:
    app: ASGIApp
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        start = time.monotonic()
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            log.exception("request failed", extra={"fields": {"request_id": request_id}})
            if not status:
                await problem(
                    500, f"this is a fault in nearcode; its log has more under {request_id}"
                )(scope, receive, send_with_id)
        # The route's pattern, not the path: a path is the caller's own text, and unbounded.
        route, seconds = getattr(scope.get("route"), "path", "other"), time.monotonic() - start
        self.metrics.count_request(route, status, seconds)
        fields = {
            "request_id": request_id,
            "method": scope["method"],
            "route": route,
            "status": status,
            "seconds": round(seconds, 4),
        }
        log.log(
            logging.DEBUG if route in _POLLED else logging.INFO, "request", extra={"fields": fields}
        )
        return None
