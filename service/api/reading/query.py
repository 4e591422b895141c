"""A query parameter that is given twice must say the same both times."""

from typing import Any

from fastapi import Depends, Request

from service.validation import Closed


def without_conflicts(model: type[Closed]) -> Any:
    """A dependency for a route whose query is `model`. FastAPI alone would take the last value."""

    async def check(request: Request) -> None:
        for name in model.model_fields.keys() & request.query_params.keys():
            first, *others = request.query_params.getlist(name)
            for other in others:
                model.check({name: first}).merged(model.check({name: other}).given())

    return Depends(check)
