"""What a candidate may look at when it decides whether to enter."""

from dataclasses import dataclass
from fractions import Fraction

from codes.catalogue.planning import Planner
from codes.choice.findings import Findings
from codes.options import Effort
from core.jobs import Runner
from core.plan import Report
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
    planner: Planner
    """The family's."""
    margin: float
    """A model must have less than this share of the family's loss."""
    runner: Runner
    """For a candidate that must probe the source before it can plan."""
    best: Report | None

    @property
    def source(self) -> Source:
        return self.findings.source

    @property
    def budget(self) -> int:
        return int(self.rate * self.source.length)
