"""The JSON bodies of /compress and /decompress."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, PlainValidator, WithJsonSchema

from codes.option_fields import OptionFields, RbpFields
from codes.options import EXACT, Family
from codes.registry.families import definition_of
from codes.validation import NUMBER, Checked
from core.container import MAX_SEGMENT_BITS
from core.container.layout import MAX_DIMENSIONS, ArrayType
from core.errors import Caveat
from core.source.flat_array import FlatArray

_DIGITS = {0: "0", 1: "1", "0": "0", "1": "1"}
_ANSWERED_FAMILIES = [*(each.value for each in Family if definition_of(each).description), EXACT]


def _weights(value: object) -> FlatArray:
    try:
        if isinstance(value, list) and set(map(type, value)) <= {int, float, str}:
            return FlatArray.of_values(np.array(value, np.float64))
    except OverflowError:
        raise ValueError("must be finite") from None
    except ValueError:  # Its message would quote the value.
        pass
    raise ValueError("must be a flat list of numbers")


def _digits(value: object) -> str:
    """Return bits as text, whether they came as text or as a list."""
    if isinstance(value, str):
        return value
    if not isinstance(value, list):
        raise ValueError("must be a string or a list of 0 and 1")
    if value and all(isinstance(row, list) for row in value):
        return "\n".join(map(_row_of_digits, value))
    return _row_of_digits(value)


def _row_of_digits(value: list[Any]) -> str:
    try:
        return "".join(map(_DIGITS.__getitem__, value))
    except (KeyError, TypeError):
        place = next(i for i, each in enumerate(value, 1) if each not in tuple(_DIGITS))
        raise ValueError(f"may hold only 0 and 1, but item {place} is something else") from None


Count = Annotated[int, Field(ge=0, lt=2**63), NUMBER]
WeightList = Annotated[
    FlatArray,
    PlainValidator(_weights),
    WithJsonSchema({"type": "array", "items": {"type": "number", "minimum": 0}}),
]

_BIT = {"anyOf": [{"enum": [0, 1, "0", "1"]}, {"type": "boolean"}]}
_BIT_OR_ROW = {"anyOf": [*_BIT["anyOf"], {"type": "array", "items": _BIT}]}
Digits = Annotated[
    str,
    PlainValidator(_digits),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": _BIT_OR_ROW}]}),
]


_NUMBERS = {"type": "array", "items": {"type": "number"}}
_TEXT = {"type": "string", "description": "base64 of little-endian float32, or text like [1,2,3]"}
_ROWS = {"type": "array", "items": {"anyOf": [_NUMBERS, _TEXT]}}


def _as_rows(value: object) -> list[Any]:
    """Return a list of rows. One vector alone is one row."""
    if isinstance(value, str):
        return [value]
    if not isinstance(value, list):
        raise ValueError(
            "must be a list of rows, each a list of numbers, base64 or text like [1,2]"
        )
    return [value] if value and not isinstance(value[0], list | str) else value


JsonVectors = Annotated[
    list[Any], PlainValidator(_as_rows), WithJsonSchema({"anyOf": [_ROWS, _NUMBERS, _TEXT]})
]


class CompressRequest(OptionFields):
    """Give exactly one of `data` and `bits`."""

    data: str | None = None
    """The source as base64."""
    bits: Digits | None = None
    """The source as a string or a list of 0 and 1."""
    weights: WeightList | None = None
    """The cost of flipping each bit, at any scale. 0 means that the bit does not matter."""
    queries: JsonVectors | None = None
    """With family=vector: a sample of real queries, to fit a code for ranking by `metric`."""
    rbp: RbpFields | None = None


class SegmentInfo(Checked):
    code: str
    """The id of a code, or zstd, or stored."""
    length: Annotated[int, Field(ge=1, le=MAX_SEGMENT_BITS), NUMBER]
    info_length: Count


class ArrayInfo(Checked):
    dtype: ArrayType
    shape: Annotated[list[Count], Field(max_length=MAX_DIMENSIONS, fail_fast=True)]
    values: str | None = None
    """For a mask or labels: what the elements stand for, as base64 of the container's V frame."""
    picture: str | None = None
    """For a picture: its format, colours and pages, as base64 of the container's P frame."""


class Compressed(Checked):
    """What decompression needs. Other fields are ignored, so an answer can be posted back whole."""

    format: Count
    """The version of the format."""
    info_bits: str
    """The information bits as base64, padded with zeros to a whole byte."""
    info_length: Count
    length: Count
    """Bits in the source."""
    segments: Annotated[list[SegmentInfo], Field(fail_fast=True)]
    """Which code takes which stretch of the source, in order."""
    array: ArrayInfo | None = None
    """Present if the source was an array or a picture."""
    carried_code: str | None = None
    """For vectors with no code named: the file of a fitted one as base64, or empty for no fit."""
    checksum: Annotated[str, Field(pattern="^[0-9a-f]{40}$")]


class WarningInfo(Checked):
    code: str
    message: str
    """The cause and the remedy."""

    @classmethod
    def of(cls, caveats: Sequence[Caveat]) -> list[Self] | None:
        return [cls(code=each.code, message=each.message) for each in caveats] or None


class CompressAnswer(Compressed):
    family: Annotated[str, WithJsonSchema({"type": "string", "enum": _ANSWERED_FAMILIES})]
    """With no family named: rbp, trellis or exact."""
    method: str
    """What coded most of the source, such as rbp, passes or adaptive: its code's id up to the
    first hyphen."""
    read_as: str
    """How the source was read: bytes, packed, signs, digits, picture, mask, labels or vectors."""
    rate: float
    """info_length / length."""
    distortion: float
    """The share of bits flipped, or for vectors, the squared error over the squared norm. It is
    counted after decoding."""
    weighted_distortion: float | None = None
    """The flipped bits' share of the total weight. Present if there were weights."""
    ones_lost: float | None = None
    """The share of the ones that came back as zeros. Present if at most a third of the bits are
    ones."""
    code_share: float | None = None
    """A carried code's share of the bytes that are stored."""
    expected_recall: float | None = None
    """recall@10 on rows that a fit for search held out."""
    shannon_distortion: float
    """The bound at this rate for fair coins, or for vectors, for independent normal values."""
    L: float | None = None
    """With RBP: the strength of the prior that was used, for the code that took the most bits."""
    gamma0: float | None = None
    """Likewise: iteration l reinforced with 1 - gamma0 * gamma1^l."""
    gamma1: float | None = None
    iterations: int
    """Iterations of belief propagation, summed over the blocks."""
    trials: int
    """Its trials, summed over the blocks."""
    repairs: int
    """Checks that RBP left broken and that were repaired."""
    warnings: list[WarningInfo] | None = None
    """Why the answer is probably not what was wanted. Absent if there are none."""


class RestoredData(BaseModel):
    data: str = Field(
        description="Base64 of the packed bits, or of the .npy file or picture that was sent."
    )
    length: int


class RestoredBits(BaseModel):
    bits: str
    length: int
