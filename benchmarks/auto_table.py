"""Measures the table that `family=auto` chooses by: `python -m benchmarks.auto_table`."""

import statistics
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import product

import numpy as np

from benchmarks.measuring import loss_share, race, timed
from benchmarks.weights import WEIGHTS, weighted_source
from codes.auto.table import LENGTHS, RATES
from codes.catalogue.tables import update_table
from codes.cpus import available_cpus
from codes.options import Effort, Family, Options

_BITS = 100_000


def _distortion(options: Options, weighting: str, length: int) -> float:
    """All contenders meet the same sources."""
    sources = (
        weighted_source(weighting, length, np.random.default_rng(seed))
        for seed in range(-(-_BITS // length))
    )
    return round(statistics.mean(loss_share(timed(each, options).report) for each in sources), 5)


def main() -> None:
    # RBP is no contender: at every speed, the trellis has less distortion.
    for family, effort in product((Family.TRELLIS, Family.LDGM), Effort):
        rounds = 3 if effort is Effort.BEST else 15
        speed = race(Options(family, effort=effort), 16, 1_024_000, 200_000, rounds).ratio

        def row(
            weighting: str, rate: float, family: Family = family, effort: Effort = effort
        ) -> list[float]:
            options = Options(family, rate=Fraction(str(rate)), effort=effort)
            return [_distortion(options, weighting, length) for length in LENGTHS]

        with ThreadPoolExecutor(available_cpus()) as pool:
            distortions = {
                each: list(pool.map(row, [each] * len(RATES), RATES))
                for each in ("plain", *WEIGHTS)
            }
        update_table(
            "auto", f"{family} {effort}", {"speed": round(speed, 2), "distortions": distortions}
        )
        print(family, effort, f"{speed:.3g}", flush=True)


if __name__ == "__main__":
    main()
