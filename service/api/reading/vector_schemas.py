"""The JSON bodies of /codes/{id}/encode and /decode."""

from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, PlainValidator, WithJsonSchema

from codes.options import Effort
from core.errors import InvalidInputError
from service.api.reading.schemas import WarningInfo
from service.text_forms import parse_base64
from service.validation import ANY_CASE, Checked, Closed


def _lists(value: object) -> list[list[Any]]:
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        raise ValueError("must be a list of rows, each a list of numbers")
    return value


def _read_into(target: NDArray[np.float64], row: list[Any]) -> bool:
    """NumPy alone would also take null and booleans."""
    with suppress(OverflowError, ValueError):
        if set(map(type, row)) <= {int, float, str}:
            target[:] = row
            return True
    return False


_LISTS_OF_NUMBERS = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}


class EffortChoice(Closed):
    effort: Annotated[Effort, ANY_CASE] | None = None
    """More effort searches longer. The bytes mean the same. The default is balanced."""


class EncodeRequest(EffortChoice):
    vectors: Annotated[list[list[Any]], PlainValidator(_lists), WithJsonSchema(_LISTS_OF_NUMBERS)]

    def matrix(self, dimensions: int) -> NDArray[np.float64]:
        matrix = np.empty((len(self.vectors), dimensions))
        for number, row in enumerate(self.vectors):
            place = f"row {number} (counting from 0)"
            if len(row) != dimensions:
                raise InvalidInputError(
                    f"{place} has {len(row)} dimensions, but the code takes {dimensions}"
                )
            if not _read_into(matrix[number], row):
                raise InvalidInputError(f"{place} holds something other than a finite number")
        return matrix


class DecodeRequest(Checked):
    """Other fields are ignored, so an answer of encode can be posted back whole."""

    rows: Annotated[list[str], Field(fail_fast=True)]
    """Each row as base64."""

    def matrix(self, size: int) -> NDArray[np.uint8]:
        data = bytearray()
        for number, text in enumerate(self.rows):
            place = f"row {number} (counting from 0)"
            if len(row := parse_base64(text, place)) != size:
                raise InvalidInputError(f"{place} has {len(row)} bytes, but the code takes {size}")
            data += row
        return np.frombuffer(data, np.uint8).reshape(-1, size)


class EncodeAnswer(DecodeRequest):
    """The rows, and what they lost."""

    distortion: float
    """The squared error over the squared norm, counted after decoding the rows."""
    warnings: list[WarningInfo] | None = None


class DecodeAnswer(BaseModel):
    vectors: list[list[float]]
