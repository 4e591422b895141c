"""Picks the contender with the least distortion, of those that are fast enough for the effort."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial

from codes.auto.table import Contender, contenders, weighting_of
from codes.catalogue.definition import Definition
from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner
from codes.options import Effort, Family, Options
from codes.running.plan import StretchPlan
from core.errors import UnknownCodeError
from core.source import Source

LEAST_SPEEDS = {Effort.FAST: 40, Effort.BALANCED: 4, Effort.BEST: 0}
"""Against the yardstick at rate 0.5."""
# Here chance, and the spare bits of a last block, outweigh what a table can know.
_SHORT_BITS = 32_000
_ALSO_IF_SHORT = [Options(Family.RBP, q, effort=Effort.BEST) for q in (64, 256)]


PlannerFor = Callable[[Options, Catalogue], Planner]


class AutoPlanner(Planner):
    def __init__(self, planner_for: PlannerFor, options: Options, catalogue: Catalogue) -> None:
        options.refuse(["n"], "family=auto chooses the codes")
        self._effort, self._catalogue = options.effort, catalogue
        self._planner_for = planner_for
        self._planners: dict[tuple[Family, Effort], Planner] = {}
        self._allowed = [
            each for each in contenders() if each.speed >= LEAST_SPEEDS[options.effort]
        ]
        self.rates = self._planner(self._allowed[0]).rates

    def plan(self, rate: Fraction, length: int, weighting: str = "plain") -> StretchPlan:
        best = min(self._allowed, key=lambda each: each.distortion(weighting, float(rate), length))
        chosen = self._planner(best).plan(rate, length)
        # A family may leave all of a short source to an earlier one, which then gives the name.
        plans = (self._planner(each).plan(rate, length) for each in self._allowed)
        return next(plan for plan in plans if plan.stretches == chosen.stretches)

    def rivals(self, rate: Fraction, source: Source) -> list[StretchPlan]:
        """Return the plans to try: at `best`, every family's if the source is short or weighted."""
        is_short = source.length <= _SHORT_BITS
        if self._effort is not Effort.BEST or not (is_short or source.read_weights):
            return [self.plan(rate, source.length, weighting_of(source))]
        planners = [self._planner(each) for each in self._allowed if each.effort is Effort.BEST]
        if is_short:
            planners += [self._planner_for(each, self._catalogue) for each in _ALSO_IF_SHORT]
        plans: list[StretchPlan] = []
        for planner in planners:
            with suppress(UnknownCodeError):
                plan = planner.plan(rate, source.length)
                if all(plan.stretches != other.stretches for other in plans):
                    plans.append(plan)
        return plans or [self.plan(rate, source.length)]  # That raises, and names the rates.

    def _planner(self, contender: Contender) -> Planner:
        if (key := (contender.family, contender.effort)) not in self._planners:
            options = Options(contender.family, effort=contender.effort)
            self._planners[key] = self._planner_for(options, self._catalogue)
        return self._planners[key]


def choosing_among(planner_for: PlannerFor) -> Definition:
    """Return the definition of `auto`. `planner_for` gives the other families' planners."""
    return Definition(planner=partial(AutoPlanner, planner_for))
