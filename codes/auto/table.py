"""What each contender measured, in `data/auto.json`. `python -m benchmarks.auto_table` writes it.

A contender is a family at an effort. Its row has its speed against the yardstick at rate 0.5, and
for each kind of weights, its distortion at each of `RATES` and `LENGTHS`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from codes.catalogue.tables import read_table
from codes.options import Effort, Family
from core.source import Source

RATES = (0.1, 0.3, 0.5, 0.7, 0.9)
LENGTHS = (3200, 12_800, 51_200, 256_000)
_SAMPLED_WEIGHTS = 1 << 16


@dataclass(frozen=True)
class Contender:
    family: Family
    effort: Effort
    speed: float
    distortions: dict[str, list[list[float]]]

    def distortion(self, weighting: str, rate: float, length: int) -> float:
        """Interpolate the distortion. The order of contenders holds even where it is off."""
        at_rates = [
            np.interp(np.log(max(length, 1)), np.log(LENGTHS), row)
            for row in self.distortions[weighting]
        ]
        return float(np.exp(np.interp(rate, RATES, np.log(np.add(at_rates, 1e-6)))))


@cache
def contenders() -> list[Contender]:
    return [
        Contender(Family(name.split()[0]), Effort(name.split()[1]), **row)
        for name, row in read_table("auto").items()
    ]


def weighting_of(source: Source) -> str:
    """Class a source's weights as plain, graded or lopsided, by their evenness and zeros."""
    if not (source.read_weights and source.length):
        return "plain"
    weights = source.read_weights(0, min(source.length, _SAMPLED_WEIGHTS))
    weights = weights / (weights.max() or 1)
    evenness = weights.mean() ** 2 / (np.square(weights).mean() or 1)
    if evenness < 0.45 or np.mean(weights < 1e-3) > 0.2:
        return "lopsided"
    return "graded" if evenness < 0.9 else "plain"
