"""Covers a source with the one or two trellis codes that are nearest to a rate."""

from fractions import Fraction

from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner, split_between
from codes.options import Family, Options
from codes.trellis.entry import MEMORIES
from core.plan import Stretch, StretchPlan
from core.trellis.code import BLOCK_BITS


class TrellisPlanner(Planner):
    def __init__(self, options: Options, catalogue: Catalogue) -> None:
        if options.n != BLOCK_BITS:
            options.refuse(["n"], f"a block of the trellis has {BLOCK_BITS} bits")
        self._entries = {
            rate: entry
            for (memory, rate), entry in catalogue.trellis.items()
            if memory == MEMORIES[options.effort]
        }
        self.rates = sorted(self._entries)

    def plan(self, rate: Fraction, length: int) -> StretchPlan:
        shares = split_between(self.rates, rate, length)
        stretches = [Stretch(self._entries[each].encoder(), bits) for each, bits in shares]
        return StretchPlan(Family.TRELLIS, stretches)
