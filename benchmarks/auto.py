"""Whether `family=auto` at `best` is ever worse than a named family."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from benchmarks.measuring import at_most, fresh_generator, loss_share, table, timed
from benchmarks.weights import weighted_source
from codes.cpus import available_cpus
from codes.options import Effort, Family, Options

_NAMED = (Family.RBP, Family.TRELLIS, Family.LDGM)
_CASES = [
    *(
        (length, rate)
        for length in (8, 100, 1000, 10_000, 40_000, 200_000)
        for rate in (0.1, 0.5, 0.9)
    ),
    (4_000_000, 0.5),
]


def auto() -> None:
    def rows() -> Iterator[list[object]]:
        for weighting in ("plain", "graded"):
            for length, rate in _CASES:
                source = weighted_source(weighting, length, fresh_generator())
                asked = Options(rate=Fraction(str(rate)), effort=Effort.BEST)
                requests = (replace(asked, family=each) for each in (*_NAMED, Family.AUTO))
                reports = [timed(source, each, available_cpus()).report for each in requests]
                *named, chosen = (loss_share(each) for each in reports)
                noise = round(0.15 / np.sqrt(length), 4)  # Two standard errors of a difference.
                excess = at_most(chosen - min(named), noise)
                yield [
                    weighting,
                    length,
                    rate,
                    *(f"{each:.4f}" for each in named),
                    reports[-1].family,
                    excess,
                ]

    header = ["weights", "bits", "rate", *_NAMED, "auto took", "its excess"]
    table("family=auto beside the named families, all at best", header, rows())
