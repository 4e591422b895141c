"""What a caller may ask of compression. None means that the caller did not say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import TYPE_CHECKING

from core.errors import InvalidInputError

if TYPE_CHECKING:  # It needs NumPy, which the command's help does without.
    from core.source.flat_array import FlatArray


class Effort(StrEnum):
    FAST = "fast"
    BALANCED = "balanced"
    BEST = "best"


class Metric(StrEnum):
    """How near a row of floats is to a query."""

    COSINE = "cosine"
    DOT = "dot"
    L2 = "l2"
    """The Euclidean distance, of which less is better."""


class Family(StrEnum):
    RBP = "rbp"
    TRELLIS = "trellis"
    LDGM = "ldgm"
    VECTOR = "vector"
    AUTO = "auto"


EXACT = "exact"
"""In an answer, in place of a family: nothing was lost."""
RBP_STATED = ("L", "gamma0", "gamma1")
"""The parameters of RBP that an answer states."""
DEFAULT_FAMILY = Family.RBP
DEFAULT_K = 10
DEFAULT_Q = 64
DEFAULT_RATE = Fraction(1, 2)


@dataclass(frozen=True)
class Options:
    family: Family | None = None
    q: int | None = None
    rate: Fraction | None = None
    n: int | None = None
    effort: Effort = Effort.BALANCED
    seed: int = 0
    rbp: Mapping[str, float] = field(default_factory=dict)
    max_distortion: float | None = None
    code: str | None = None
    bytes: int | None = None
    metric: Metric | None = None
    min_recall: float | None = None
    code_copies: int | None = None
    queries: "FlatArray | None" = None

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raises if any of these options is given."""
        for name in names:
            if getattr(self, name) not in (None, {}):
                named = "an RBP parameter" if name == "rbp" else name
                raise InvalidInputError(f"{named} cannot be used here: {reason}")

    @property
    def is_auto(self) -> bool:
        return self.family == Family.AUTO

    @property
    def names_no_code(self) -> bool:
        return (self.family is None or self.is_auto) and self.q is None and self.n is None

    @property
    def allows_model(self) -> bool:
        return self.names_no_code and not self.rbp


def is_rbp_id(code_id: str) -> bool:
    return code_id.startswith(f"{Family.RBP}-")
