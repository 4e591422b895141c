"""An LDGM code in the registry, with the schedules that were tuned for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.tables import shipped_rows
from codes.ldgm.design import SHARES, Design, ldgm_code
from codes.options import Effort, Family
from core.lazy import lazy
from core.ldgm.code import LdgmCode
from core.ldgm.encoder import LdgmEncoder
from core.ldgm.schedule import Curves, Schedule

BLOCK_BITS = {Effort.FAST: 256_000, Effort.BALANCED: 512_000, Effort.BEST: 1_024_000}
WORK_AND_STAGES = {Effort.FAST: (520, 60), Effort.BALANCED: (1130, 100), Effort.BEST: (28_000, 400)}
_MOST_WEIGHTED_STAGES = 100
_MOST_BITS_WITH_EXTRA_WORK = 4_096_000  # On more, it could cost a request its deadline.
_LEAST_BITS_WITH_LESS_WORK = 64_000  # On fewer, it adds distortion and saves next to no time.
WEIGHTINGS = ("plain", "graded", "lopsided")


class LdgmCodeInfo(CodeInfo):
    family: Literal["ldgm"]
    effort: Effort
    """The effort that chooses this code."""
    degrees: list[int]
    shares: list[int]
    """How many checks have each degree, at any scale."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LdgmEntry(Entry):
    family = Family.LDGM
    effort: str
    degrees: Sequence[int]
    shares: Sequence[int]
    curves: Mapping[str, Curves]
    """Of the schedule for each of `WEIGHTINGS`."""
    work: int | None = None
    stages: int | None = None
    """Of the plain schedule at this code's effort, where they are not the usual ones."""
    successor: Curves | None = None
    """The values of a design with other degrees that measured better, until it is shipped."""

    @property
    def key(self) -> tuple[Effort, Fraction]:
        return Effort(self.effort), self.rate

    @lazy
    def code(self) -> LdgmCode:
        code = ldgm_code(self.rate, self.n, tuple(self.degrees), tuple(self.shares))
        if code.id != self.id:
            raise RuntimeError(
                f"the degrees of {self.id} do not match its hash: reinstall nearcode"
            )
        return code

    def describe(self) -> LdgmCodeInfo:
        return LdgmCodeInfo(
            **self._common_info(),
            effort=self.key[0],
            degrees=list(self.degrees),
            shares=list(self.shares),
        )

    def encoder(self, effort: Effort, length: int = 0) -> LdgmEncoder:
        """Return the encoder for a source of `length` bits."""
        plain, *weighted = (
            Schedule(*self._size(effort, each), self.curves[each]) for each in WEIGHTINGS
        )
        if 0 < length < _LEAST_BITS_WITH_LESS_WORK and plain.work < WORK_AND_STAGES[effort][0]:
            plain = Schedule(*WORK_AND_STAGES[effort], plain.curves)
        affordable = plain.work * _MOST_BITS_WITH_EXTRA_WORK // max(length, 1)
        work = min(plain.work, max(affordable, WORK_AND_STAGES[effort][0]))
        return LdgmEncoder(self.code, replace(plain, work=work), *weighted)

    def design(self, weighting: str = "plain") -> Design:
        values = {SHARES: np.log(self.shares).tolist(), **self.curves[weighting]}
        return Design(self.rate, self.n, *self._size(self.key[0], weighting), values)

    def _size(self, effort: Effort, weighting: str) -> tuple[int, int]:
        """Return work and stages. With weights, finer stages would round small fields away."""
        work, stages = WORK_AND_STAGES[effort]
        if weighting != "plain":
            return work, min(stages, _MOST_WEIGHTED_STAGES)
        if effort == self.effort:
            return self.work or work, self.stages or stages
        return work, stages


def shipped_entries() -> Iterator[LdgmEntry]:
    return (LdgmEntry(**row) for row in shipped_rows(Family.LDGM))
