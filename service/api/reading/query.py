"""A query parameter that is given twice must say the same both times."""

from typing import Any

from fastapi import Depends, Request

from service.validation import Closed


def refuse_conflicts(request: Request, model: type[Closed]) -> None:
    """For a route whose query is `model`. FastAPI alone would take the last value."""
    for name in model.model_fields.keys() & request.query_params.keys():
        first, *others = request.query_params.getlist(name)
        for other in others:
            model.check({name: first}).merged(model.check({name: other}).given())


def without_conflicts(model: type[Closed]) -> Any:
    """The same as a dependency."""

    async def check(request: Request) -> None:
        refuse_conflicts(request, model)

    return Depends(check)
