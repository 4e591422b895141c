"""What steers the search. None of it is needed to decode.

>>> paper = Parameters(L=1.9, gamma0=0.92, gamma1=1.0, max_iterations=300, max_trials=5)
>>> paper.gammas()[:2].round(2).tolist()
[0.08, 0.08]
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_QUENCH_POWER = 8


@dataclass(frozen=True)
class Parameters:
    L: float
    """The prior of a symbol is exp(-L * its Hamming distance from the source)."""
    gamma0: float
    gamma1: float
    max_iterations: int
    max_trials: int
    """A trial that does not converge is followed by another, with a new random schedule."""
    quench: float = 0.0
    """Reinforcement added towards the last iterations, to settle what is still open."""
    rest: float = 0.0
    """A check whose uncertainty is below this sits out a few iterations."""
    min_trials: int = 1
    """Trials to run even if they converge. The nearest codeword of all trials is kept."""

    longest_rest: float = 5.0
    """The iterations that a check sits out if it is sure to hold."""
    softening: float = 0.0
    """By how much the power of the messages falls below 1, halfway through a trial."""

    def powers(self) -> NDArray[np.float64]:
        """Return the power of the messages, an inverse temperature, for every iteration."""
        progress = np.linspace(0, 1, self.max_iterations)
        return 1 - self.softening * 4 * progress * (1 - progress)

    def gammas(self) -> NDArray[np.float64]:
        """Return gamma(l) = 1 - gamma0 * gamma1^l, plus the quench, for every iteration l."""
        iteration = np.arange(self.max_iterations)
        quench = self.quench * ((iteration + 1) / self.max_iterations) ** _QUENCH_POWER
        gammas: NDArray[np.float64] = 1 - self.gamma0 * self.gamma1**iteration + quench
        return gammas.clip(0, 1)

    def expected_work(self) -> float:
        """Estimate a block's work in full iterations. Messages freeze as the gammas add up."""
        reinforcement = np.cumsum(self.gammas())
        trials = self.max_trials if reinforcement[-1] < 2 else min(self.min_trials, self.max_trials)
        return (
            trials * max(int(np.count_nonzero(reinforcement < 20)), 1) * (0.5 if self.rest else 1.0)
        )

    def overridden(self, **given: Any) -> Self:
        """Replace some parameters. A given gamma means the paper's algorithm, with no additions."""
        is_papers = bool(given.keys() & {"gamma0", "gamma1"})
        papers = replace(self, quench=0.0, rest=0.0, min_trials=1, softening=0.0)
        return replace(papers if is_papers else self, **given)
