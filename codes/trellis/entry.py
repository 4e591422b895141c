"""A trellis code in the registry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.tables import shipped_rows
from codes.options import Effort, Family
from codes.trellis.construction import trellis_code
from core.lazy import lazy
from core.trellis.code import BLOCK_BITS, TrellisCode
from core.trellis.encoder import TrellisEncoder

MEMORIES = {Effort.FAST: 9, Effort.BALANCED: 12, Effort.BEST: 16}


class TrellisCodeInfo(CodeInfo):
    family: Literal["trellis"]
    effort: Effort | None
    """The effort that chooses this code."""
    memory: int
    taps: list[int]
    """For each source bit of a period, the register bits that it sums."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TrellisEntry(Entry):
    family = Family.TRELLIS
    n: int = BLOCK_BITS
    memory: int
    taps: Sequence[int]

    @property
    def key(self) -> tuple[int, Fraction]:
        return self.memory, self.rate

    @lazy
    def code(self) -> TrellisCode:
        code = trellis_code(self.memory, self.rate, tuple(self.taps))
        if code.id != self.id:
            raise RuntimeError(f"the taps of {self.id} do not match its hash: reinstall nearcode")
        return code

    def describe(self) -> TrellisCodeInfo:
        effort = next((each for each in Effort if MEMORIES[each] == self.memory), None)
        return TrellisCodeInfo(
            **self._common_info(), effort=effort, memory=self.memory, taps=list(self.taps)
        )

    def encoder(self) -> TrellisEncoder:
        return TrellisEncoder(self.code)


def shipped_entries() -> Iterator[TrellisEntry]:
    return (TrellisEntry(**row) for row in shipped_rows(Family.TRELLIS))
