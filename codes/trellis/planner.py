"""Covers a source with the one or two trellis codes that are nearest to a rate."""

from fractions import Fraction

from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner, split_between
from codes.options import Family, Options
from codes.running.plan import Stretch, StretchPlan
from codes.trellis.entry import MEMORIES
from core.trellis.code import BLOCK_BITS


class TrellisPlanner(Planner):
    def __init__(self, options: Options, catalogue: Catalogue) -> None:
        if options.n != BLOCK_BITS:
            options.refuse(["n"], f"a block of the trellis has {BLOCK_BITS} bits")
        self._entries, self._memory = catalogue.trellis, MEMORIES[options.effort]
        rates = (rate for memory, rate in self._entries if memory == self._memory)
        self.rates = sorted(rates, key=float)  # Fractions are slow to compare.

    def plan(self, rate: Fraction, length: int) -> StretchPlan:
        shares = split_between(self.rates, rate, length)
        stretches = [
            Stretch(self._entries[self._memory, each].encoder(), bits) for each, bits in shares
        ]
        return StretchPlan(Family.TRELLIS, stretches)
