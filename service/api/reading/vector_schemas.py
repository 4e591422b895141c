"""Vectors and their rows of bytes as JSON: the bodies of /codes/{id}/encode and /decode."""

from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from codes.option_fields import EffortChoice
from codes.validation import Checked
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.row_code import Coded
from service.api.reading.schemas import JsonVectors, WarningInfo
from service.text_forms import parse_base64


def queries_in_json(value: list[Any] | None) -> FlatArray | None:
    return None if value is None else FlatArray.of_values(read_vectors(value, None, "queries"))


def read_vectors(
    value: list[Any], dimensions: int | None, name: str = "vectors"
) -> NDArray[np.float64]:
    """Rows of `JsonVectors`. With no `dimensions`, each must be as long as the first.

    >>> read_vectors([[1, 2], "[3, 4.5]", "AACAPwAAAMA="], 2).tolist()
    [[1.0, 2.0], [3.0, 4.5], [1.0, -2.0]]
    """
    matrix = bytearray()
    for number, given in enumerate(value):
        place = f"row {number} (counting from 0)"
        row = _numbers(given, place if name == "vectors" else f"{place} of {name}")
        dimensions = dimensions or row.size
        if row.shape != (dimensions,):
            shape = (len(value), *row.shape)
            raise InvalidInputError(
                f"{name} has the shape {shape}, but it should be (rows, {dimensions})"
                if row.ndim > 1 or not number
                else f"{place} has {row.size} dimensions, but {name} should have the shape"
                f" ({len(value)}, {dimensions})"
            )
        matrix += row.tobytes()
    return np.frombuffer(matrix).reshape(len(value), dimensions or 0)


def _numbers(row: object, place: str) -> NDArray[np.float64]:
    if isinstance(row, str):
        text = row.strip()
        if not (text.startswith("[") and text.endswith("]")):
            return _float32s(parse_base64(text, place), place)
        row = text[1:-1].split(",") if text[1:-1].strip() else []
    # NumPy alone would also take null and booleans. Lists are taken only to tell their shape.
    if isinstance(row, list) and set(map(type, row)) <= {int, float, str, list}:
        with suppress(OverflowError, ValueError, TypeError):
            return np.array(row, np.float64)
    raise InvalidInputError(f"{place} holds something other than a list of finite numbers")


def _float32s(data: bytes, place: str) -> NDArray[np.float64]:
    if len(data) % 4:
        raise InvalidInputError(f"{place} is base64 of {len(data)} bytes, which are not float32s")
    with np.errstate(invalid="ignore"):  # A NaN is refused later, with all others.
        return np.frombuffer(data, "<f4").astype(np.float64)


def read_coded_rows(texts: list[str], size: int) -> Coded:
    data = bytearray()
    for number, text in enumerate(texts):
        place = f"row {number} (counting from 0)"
        if len(row := parse_base64(text, place)) != size:
            raise InvalidInputError(f"{place} has {len(row)} bytes, but the code takes {size}")
        data += row
    return np.frombuffer(data, np.uint8).reshape(-1, size)


class EncodeRequest(EffortChoice):
    vectors: JsonVectors
    """Rows, or one row. Each is a list of numbers, base64 of float32, or pgvector's text."""

    def matrix(self, dimensions: int) -> NDArray[np.float64]:
        return read_vectors(self.vectors, dimensions)


class DecodeRequest(Checked):
    """Other fields are ignored, so an answer of encode can be posted back whole."""

    rows: Annotated[list[str], Field(fail_fast=True)]
    """Each row as base64."""

    def matrix(self, size: int) -> Coded:
        return read_coded_rows(self.rows, size)


class EncodeAnswer(DecodeRequest):
    """The rows, and what they lost."""

    distortion: float
    """The squared error over the squared norm, counted after decoding the rows."""
    warnings: list[WarningInfo] | None = None


class DecodeAnswer(BaseModel):
    vectors: list[list[float]]
