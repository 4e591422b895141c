"""Fields that are lenient where the meaning is plain, and messages that never quote a value."""

import difflib
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from codes.rate import parse_rate
from core.errors import InvalidInputError

_FIELD_NAME = re.compile(r"[\w.-]{1,24}", re.ASCII)


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    if isinstance(value, str) and value.startswith("0,"):
        return value.replace(",", ".")
    if isinstance(value, str) and "," in value:
        raise ValueError("has a comma; write a decimal comma as a point, and leave out any other")
    return value


NUMBER = BeforeValidator(_number)
ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Rate = Annotated[
    Fraction,
    PlainValidator(parse_rate),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1},
                {"type": "string"},
            ]
        }
    ),
]


def without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


class Checked(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def check(cls, values: object) -> Self:
        """Validate `values`, and raise `InvalidInputError` with the cause."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InvalidInputError(describe(error.errors(include_input=False))) from None

    def given(self) -> dict[str, Any]:
        """Return the fields that the caller gave."""
        return without_none(dict(self))


class Closed(Checked):
    """A misspelt field is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, values: object) -> object:
        for name in values if isinstance(values, dict) else ():
            if name not in cls.model_fields:
                is_name = _FIELD_NAME.fullmatch(name)
                guesses = (
                    difflib.get_close_matches(name.lower(), cls.model_fields, 1) if is_name else []
                )
                hint = (
                    f"did you mean {guesses[0]}?"
                    if guesses
                    else f"the fields are {', '.join(cls.model_fields)}"
                )
                raise ValueError(f"unknown field{f' {name}' if is_name else ''}; {hint}")
        return values

    def merged(self, other: dict[str, Any]) -> Self:
        """Join these options and checked ones from another place, which must not disagree."""
        for name, value in other.items():
            if getattr(self, name) not in (None, value):
                raise InvalidInputError(f"{name} is given twice, with different values")
        return self.model_copy(update=other)


def describe(errors: Iterable[Mapping[str, Any]]) -> str:
    """Return one sentence for the first few of pydantic's errors."""
    parts = []
    for error in list(errors)[:5]:
        place = ".".join(
            str(part)
            for part in error["loc"]
            if part != "query" and _FIELD_NAME.fullmatch(str(part))
        )
        message = (
            "must be a JSON object"
            if error["type"] == "model_type"
            else error["msg"].removeprefix("Value error, ")
        )
        parts.append(f"{place or 'request'}: {message}")
    return "; ".join(parts)
