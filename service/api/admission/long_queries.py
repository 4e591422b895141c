"""Drops the repeats in a query, and refuses one that is still outsize, before it is parsed.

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
        distinct = dict.fromkeys(scope.get("query_string", b"").split(b"&"))
        if len(distinct) <= _MOST_PARAMETERS:
            scope["query_string"] = b"&".join(distinct)
            return await self.app(scope, receive, send)
        refusal = problem(414, f"the query has more than {_MOST_PARAMETERS} different parameters")
        return await refusal(scope, receive, send)
