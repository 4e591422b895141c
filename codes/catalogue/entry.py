"""What the registry knows of a code without loading it. Each family adds what is its own."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from codes.options import Family
from core.code import Code
from core.shannon import shannon_distortion


class CodeInfo(BaseModel):
    """How /codes and `nearcode codes list` describe a code."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    """Names this code, and no other, for ever."""
    rate: float
    n: int
    """Source bits in a block."""
    k: int
    """Information bits in a block."""
    shannon_distortion: float
    """The bound at rate k / n for fair coins, or for vectors, for independent normal values."""
    expected_distortion: float | None
    """Measured on fair coins, or for vectors, on rows that the code was not fitted to."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry(ABC):
    """A code of `n` source bits and `k` information bits a block, over GF(`q`) if that is set."""

    family: ClassVar[Family]
    id: str
    rate: Fraction
    n: int
    q: int | None = None
    expected_distortion: float | None = None
    is_listed: bool = True

    @property
    def k(self) -> int:
        return int(self.rate * self.n)

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """The value by which the family's planner looks the code up."""

    @property
    @abstractmethod
    def code(self) -> Code:
        """The code itself. It is loaded when needed, and checked against the hash in its id."""

    @abstractmethod
    def describe(self) -> CodeInfo: ...

    def alist(self) -> str | None:
        """Return the parity-check matrix in the alist format, or None if the code has none."""
        return None

    def _common_info(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "family": self.family.value,
            "rate": float(self.rate),
            "n": self.n,
            "k": self.k,
            "shannon_distortion": shannon_distortion(self.k / self.n),
            "expected_distortion": self.expected_distortion,
        }
