"""Refuses an outsize query before it is parsed.

FastAPI takes quadratic time in the number of parameters, on the thread that answers everybody.
"""

from dataclasses import dataclass

from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.problems import problem

_MOST_PARAMETERS = 200


@dataclass
class RefuseLongQueries:
    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("query_string", b"").count(b"&") < _MOST_PARAMETERS:
            return await self.app(scope, receive, send)
        refusal = problem(414, f"the query has more than {_MOST_PARAMETERS} parameters")
        return await refusal(scope, receive, send)
