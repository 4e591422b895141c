"""How a code is described, by /codes and by `nearcode codes list`."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from codes.effort import Effort
from codes.entries import MEMORIES, Entry, RbpEntry
from core.shannon import shannon_distortion


class _CodeInfo(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    """Means this code for ever."""
    rate: float
    n: int
    """Source bits in a block."""
    k: int
    """Information bits in a block."""
    shannon_distortion: float
    """The bound for fair coins at rate k / n."""
    expected_distortion: float | None
    """Measured on fair coins, for RBP at the default effort."""


class RbpCodeInfo(_CodeInfo):
    family: Literal["rbp"]
    q: int
    b: int
    """Checks removed by the reduction."""
    polynomial: int
    """The field's modulus: bit i is the coefficient of x^i."""


class TrellisCodeInfo(_CodeInfo):
    family: Literal["trellis"]
    effort: Effort | None
    """The effort that chooses this code."""
    memory: int
    taps: list[int]
    """For each source bit of a period, the register bits that it sums."""


CodeInfo = RbpCodeInfo | TrellisCodeInfo


class CodeList(BaseModel):
    codes: list[CodeInfo]


def describe_code(entry: Entry) -> CodeInfo:
    common = _CodeInfo(
        id=entry.id,
        rate=float(entry.rate),
        n=entry.n,
        k=entry.k,
        shannon_distortion=shannon_distortion(entry.k / entry.n),
        expected_distortion=entry.expected_distortion,
    ).model_dump()
    if isinstance(entry, RbpEntry):
        return RbpCodeInfo(
            **common, family="rbp", q=entry.q, b=entry.b, polynomial=entry.polynomial
        )
    effort = next((effort for effort, memory in MEMORIES.items() if memory == entry.memory), None)
    return TrellisCodeInfo(
        **common, family="trellis", effort=effort, memory=entry.memory, taps=list(entry.taps)
    )
