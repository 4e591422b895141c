"""What each candidate is given: the request, the source's analysis and the best result so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from codes.choice.analysis import SourceAnalysis
from codes.options import Effort
from codes.running.attempts import Attempts
from codes.running.plan import Plan, Report
from codes.shaped.plans import ConstantPlan
from core.source import Source

MIN_RATE, MIN_FAMILY_RATE = Fraction(1, 10_000), Fraction(1, 10)
"""Between the two, only the models have codes."""
_LOSS_NOTE_BITS = 400


def stored_bits(report: Report) -> int:
    """Return an answer's size, counting that the notes of a lossy container are longer."""
    return report.tally.info_length + _LOSS_NOTE_BITS * bool(report.tally.flips)


@dataclass(frozen=True)
class ExactSelection:
    analysis: SourceAnalysis
    effort: Effort
    budget: int
    best: Report | None

    @property
    def limit(self) -> int:
        """The most information bits that would win."""
        return stored_bits(self.best) - 1 if self.best else self.budget


@dataclass(frozen=True)
class LossySelection:
    analysis: SourceAnalysis
    effort: Effort
    rate: Fraction
    family_plans: Sequence[Plan]
    """The plans of the codes for fair coins, such as RBP. Below their rates there are none."""
    margin: float
    """A model must have less than this share of the family's loss."""
    attempts: Attempts
    best: Report | None = None

    @property
    def source(self) -> Source:
        return self.analysis.source

    @property
    def budget(self) -> int:
        return int(self.rate * self.source.length)

    @property
    def family_seconds(self) -> float:
        plans = self.family_plans or [ConstantPlan(self.source.length, 0)]
        return plans[0].workload().seconds

    @property
    def optional_attempts(self) -> Attempts:
        """The attempts for models, which leave time for the family's codes until one succeeds."""
        return self.attempts.reserving(0 if self.best else self.family_seconds)
