"""A query parameter that is given twice must say the same both times."""

from typing import Any

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams

from codes.validation import Closed


async def refuse_conflicts(request: Request, model: type[Closed]) -> None:
    """Raise if a field of `model` has two different values. FastAPI would take the last."""
    query = request.query_params
    if len(query.multi_items()) > len(query):  # There may be thousands of repeats.
        await run_in_threadpool(_compare_repeats, query, model)


def without_conflicts(model: type[Closed]) -> Any:
    """Return `refuse_conflicts` as a dependency of FastAPI."""

    async def check(request: Request) -> None:
        await refuse_conflicts(request, model)

    return Depends(check)


def _compare_repeats(query: QueryParams, model: type[Closed]) -> None:
    for name in model.model_fields.keys() & query.keys():
        first, *others = query.getlist(name)
        for other in others:
            model.check({name: first}).merged(model.check({name: other}).given())
