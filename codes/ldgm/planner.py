"""Covers a source with LDGM blocks. The last may have any length, but a short one does worse."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner, split_between
from codes.ldgm.entry import BLOCK_BITS
from codes.options import Effort, Family, Options
from codes.running.plan import Stretch, StretchPlan
from codes.trellis.entry import MEMORIES
from core.errors import UnknownCodeError

# The trellis effort that takes short tails, and at three rates, the length at which the two tie.
_RATES = (0.1, 0.5, 0.9)
_TAILS = {
    Effort.FAST: (Effort.BALANCED, (13_000, 6000, 20_000)),
    Effort.BALANCED: (Effort.BALANCED, (11_000, 5000, 11_000)),
    Effort.BEST: (Effort.BEST, (26_000, 12_000, 30_000)),
}


class LdgmPlanner(Planner):
    def __init__(self, options: Options, catalogue: Catalogue) -> None:
        self._effort, self._catalogue = options.effort, catalogue
        designed_for = {n: effort for effort, n in BLOCK_BITS.items()}
        if options.n not in (None, *designed_for):
            raise UnknownCodeError(
                f"n must be one of {', '.join(map(str, designed_for))} with family=ldgm",
                [{"n": n} for n in designed_for],
            )
        chosen = designed_for[options.n] if options.n else options.effort
        self._entries = {
            rate: entry for (effort, rate), entry in catalogue.ldgm.items() if effort == chosen
        }
        self.rates = sorted(self._entries)

    def plan(self, rate: Fraction, length: int) -> StretchPlan:
        shares = split_between(self.rates, rate, length)
        stretches = [each for share in shares for each in self._cover(*share, whole=length)]
        return StretchPlan(Family.LDGM, stretches)

    def _cover(self, rate: Fraction, length: int, whole: int) -> Iterator[Stretch]:
        entry, (tail_effort, ties) = self._entries[rate], _TAILS[self._effort]
        tail = length % entry.n
        if tail >= np.interp(float(rate), _RATES, ties):
            tail = 0
        if length > tail:
            yield Stretch(entry.encoder(self._effort, whole), length - tail)
        if tail:
            yield Stretch(self._catalogue.trellis[MEMORIES[tail_effort], rate].encoder(), tail)
