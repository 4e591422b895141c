"""The types of the arguments that calls in process and through a service share."""

import os
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import IO, Any, Literal, Protocol, TypedDict

from numpy.typing import ArrayLike


class _HasDLPack(Protocol):
    def __dlpack__(self) -> Any: ...


class _HasId(Protocol):
    id: str


Array = ArrayLike | _HasDLPack
File = bytes | bytearray | memoryview | os.PathLike[str] | IO[bytes]
Data = File | Array
CodedRows = Array | Sequence[bytes]
Effort = Literal["fast", "balanced", "best"]
Metric = Literal["cosine", "dot", "l2"]
Progress = Callable[[float], object]
"""Is called with the share of the work that is done, from 0 to 1."""


class CompressOptions(TypedDict, total=False):
    family: Literal["auto", "vector", "rbp", "ldgm", "trellis"] | None
    rate: float | Fraction | str | None
    max_distortion: float | None
    effort: Effort | None
    seed: int | None
    read_as: Literal["bytes", "packed", "signs", "digits", "picture", "labels"] | None
    bytes: int | None
    code: str | _HasId | None
    metric: Metric | None
    min_recall: float | None
    code_copies: int | None
    q: int | None
    n: int | None
    L: float | None
    gamma0: float | None
    gamma1: float | None
    max_iterations: int | None
    max_trials: int | None


class FitOptions(TypedDict, total=False):
    bytes: int | None
    metric: Metric | None
    min_recall: float | None
    seed: int | None
    max_rows: int | None


def as_text(options: Mapping[str, object]) -> dict[str, str]:
    """Spell options as a query does, so that they mean the same here and on a service."""
    given = {name: value for name, value in options.items() if value is not None}
    return {name: str(getattr(value, "id", value)) for name, value in given.items()}
