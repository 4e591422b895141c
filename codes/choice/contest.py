"""What a candidate may look at when it decides whether to enter."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from codes.choice.findings import Findings
from codes.options import Effort
from codes.running.attempts import Attempts
from codes.running.plan import Plan, Report
from core.source import Source


@dataclass(frozen=True)
class ExactContest:
    findings: Findings
    effort: Effort
    budget: int
    best: Report | None

    @property
    def limit(self) -> int:
        """The most information bits that would win."""
        return self.best.tally.info_length - 1 if self.best else self.budget


@dataclass(frozen=True)
class LossyContest:
    findings: Findings
    effort: Effort
    rate: Fraction
    family_plans: Sequence[Plan]
    margin: float
    """A model must have less than this share of the family's loss."""
    attempts: Attempts
    best: Report | None = None

    @property
    def source(self) -> Source:
        return self.findings.source

    @property
    def budget(self) -> int:
        return int(self.rate * self.source.length)

    @property
    def family_seconds(self) -> float:
        return self.family_plans[0].workload().seconds

    @property
    def optional_attempts(self) -> Attempts:
        """Until there is an answer, they leave time for the family's codes."""
        return self.attempts.reserving(0 if self.best else self.family_seconds)
