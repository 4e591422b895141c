"""A planner chooses one family's codes for a source of bits."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from fractions import Fraction

from codes.running.plan import StretchPlan
from core.errors import UnknownCodeError
from core.source import Source


class Planner(ABC):
    rates: list[Fraction]
    """The rates that have codes, ascending."""

    @abstractmethod
    def plan(self, rate: Fraction, length: int) -> StretchPlan:
        """Return a plan whose information bits exceed rate * length by at most 256."""

    def rivals(self, rate: Fraction, source: Source) -> list[StretchPlan]:
        """Return the plans to run, of which the best result is kept."""
        return [self.plan(rate, source.length)]


def split_between(
    rates: list[Fraction], rate: Fraction, length: int, unit: int = 8
) -> list[tuple[Fraction, int]]:
    """Time-share a source between the two nearest of `rates`, so that the mean is `rate`.

    Return each rate with its number of bits, which for the higher rate is a multiple of `unit`.

    >>> split_between([Fraction(1, 4), Fraction(1, 2)], Fraction(3, 10), 800)
    [(Fraction(1, 2), 160), (Fraction(1, 4), 640)]
    """
    if not rates[0] <= rate <= rates[-1]:
        ends = float(rates[0]), float(rates[-1])
        nearest = ends[rate > rates[0]]
        raise UnknownCodeError(
            f"this family takes rates from {ends[0]} to {ends[1]}; the nearest is {nearest}",
            [{"rate": nearest}],
        )
    below, above = rates[bisect_right(rates, rate) - 1], rates[bisect_left(rates, rate)]
    at_above = int(length * (rate - below) / (above - below)) // unit * unit if above > below else 0
    return [share for share in ((above, at_above), (below, length - at_above)) if share[1]]
