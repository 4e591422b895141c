"""What the LDGM family reaches with weights."""

from benchmarks.measuring import fresh_generator, table, timed
from benchmarks.weights import WEIGHTS, weighted_source
from codes.options import Effort, Family, Options


def ldgm() -> None:
    contenders = [Options(Family.LDGM, effort=effort) for effort in Effort]
    contenders.append(Options(Family.TRELLIS, effort=Effort.BEST))
    sources = {name: weighted_source(name, 512_000, fresh_generator()) for name in WEIGHTS}
    table(
        "Weighted distortion at rate 0.5, on 512,000 bits",
        ["weights", *(f"{each.family} {each.effort}" for each in contenders)],
        (
            [
                name,
                *(f"{timed(source, each).report.weighted_distortion:.4f}" for each in contenders),
            ]
            for name, source in sources.items()
        ),
    )
