"""Distortion and speed of the families on fair coins."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from benchmarks.measuring import (
    REGISTRY,
    Race,
    at_least,
    at_most,
    distortion_of,
    fresh_bytes,
    race,
    table,
    timed,
)
from benchmarks.plots import figure, gap_figure
from codes.cpus import available_cpus
from codes.options import Effort, Family, Options
from codes.trellis.entry import MEMORIES
from core.shannon import shannon_distortion

RATES = [Fraction(tenths, 10) for tenths in (1, 3, 5, 7, 9)]
HALF, BLOCKS = Fraction(1, 2), 100

RBP_BEST = {
    64: (0.3310, 0.1965, 0.1153, 0.0572, 0.0149),
    256: (0.3270, 0.1955, 0.1138, 0.0562, 0.0143),
}
LDGM = {
    Effort.BALANCED: (0.3186, 0.1918, 0.1122, 0.0554, 0.0145),
    Effort.BEST: (0.3179, 0.1911, 0.1114, 0.0550, 0.0141),
}
LDGM_SPEED = {Effort.FAST: (0.1135, 4), Effort.BALANCED: (0.11215, 8), Effort.BEST: (0.1106, 0.1)}
LDGM_BITS = 4_096_000
RBP_SPEED = {
    (64, Effort.FAST): (0.1200, 2),
    (64, Effort.BALANCED): (0.1168, 1),
    (256, Effort.BALANCED): (0.1148, 0.2),
    (256, Effort.BEST): (0.1138, 0.03),
}
TRELLIS = {
    Effort.FAST: (0.3240, 0.2000, 0.1200, 0.0610, 0.0160),
    Effort.BALANCED: (0.3215, 0.1967, 0.1168, 0.0582, 0.0149),
    Effort.BEST: (0.3198, 0.1943, 0.1147, 0.0567, 0.0143),
}


def distortion() -> None:
    curves: dict[str, list[float]] = {}

    def rows() -> Iterator[list[object]]:
        yield ["Shannon bound", *(f"{shannon_distortion(float(rate)):.4f}" for rate in RATES)]
        for effort, targets in LDGM.items():
            curve = curves[f"LDGM, {effort}"] = [
                distortion_of(Options(Family.LDGM, rate=rate, effort=effort), LDGM_BITS)
                for rate in RATES
            ]
            yield [f"LDGM, {effort}", *map(at_most, curve, targets)]
        for q, targets in RBP_BEST.items():
            curve = curves[f"RBP q={q}, best"] = [
                distortion_of(Options(q=q, rate=rate, effort=Effort.BEST), BLOCKS * 12_000)
                for rate in RATES
            ]
            yield [f"RBP q={q}, best", *map(at_most, curve, targets)]

    table(
        f"Distortion on {LDGM_BITS} bits for LDGM, and on {BLOCKS} blocks of 12,000 for RBP",
        ["rate", *map(float, RATES)],
        rows(),
    )
    papers = distortion_of(
        Options(q=64, rate=Fraction(33, 100), n=9600, effort=Effort.BEST), BLOCKS * 9600
    )
    print(f"\nq=64, rate 0.33, n=9600: {at_most(papers, 0.1815)}")
    for label, options in {
        "trellis, best": {"family": Family.TRELLIS, "effort": Effort.BEST},
        "RBP q=64, balanced (the default)": {},
    }.items():
        curves[label] = [
            distortion_of(Options(rate=rate, **options), BLOCKS * 12_000) for rate in RATES
        ]
    gap_figure("distortion", list(map(float, RATES)), curves)


def speed() -> None:
    rbp: dict[tuple[int, Effort], Race] = {}
    trellis: dict[Effort, Race] = {}
    ldgm: dict[Effort, Race] = {}

    def ldgm_rows() -> Iterator[list[object]]:
        for effort, (most, least) in LDGM_SPEED.items():
            rounds = 4 if effort is Effort.BEST else 10
            result = ldgm[effort] = race(
                Options(Family.LDGM, effort=effort), 16, LDGM_BITS // 4, 200_000, rounds
            )
            speeds = (
                f"{result.speed:.3g}",
                f"{result.yardstick_speed:.2f}",
                at_least(result.ratio, least),
            )
            yield [effort, at_most(result.distortion, most, 5), *speeds]

    def rbp_rows() -> Iterator[list[object]]:
        for q in (16, 64, 256):
            for effort in Effort:
                result = rbp[q, effort] = race(
                    Options(q=q, rate=HALF, effort=effort), 16, BLOCKS // 10 * 12_000, 200_000
                )
                most, least = RBP_SPEED.get((q, effort), (None, None))
                yield [
                    f"q={q} {effort}",
                    at_most(result.distortion, most) if most else f"{result.distortion:.4f}",
                    f"{result.speed:.3f}",
                    f"{result.yardstick_speed:.2f}",
                    at_least(result.ratio, least) if least else f"{result.ratio:.2f}",
                ]

    def trellis_rows() -> Iterator[list[object]]:
        for effort, targets in TRELLIS.items():
            bits = 64_000 * {Effort.FAST: 100, Effort.BALANCED: 16, Effort.BEST: 3}[effort]
            for rate, target in zip(RATES, targets, strict=True):
                result = race(
                    Options(Family.TRELLIS, rate=rate, effort=effort), MEMORIES[effort], bits, bits
                )
                if rate == HALF:
                    trellis[effort] = result
                speeds = (
                    f"{result.speed:.3g}",
                    f"{result.yardstick_speed:.3g}",
                    at_least(result.ratio, 0.8),
                )
                yield [
                    effort,
                    float(rate),
                    at_most(result.distortion, target),
                    f"{result.yardstick_distortion:.4f}",
                    *speeds,
                ]

    speed_columns = "Mbit/s", "yardstick's", "ratio"
    table(
        "LDGM on one core at rate 0.5, against the yardstick at memory 16",
        ["effort", "distortion", *speed_columns],
        ldgm_rows(),
    )
    table(
        "RBP on one core at rate 0.5, against the yardstick at memory 16",
        ["setting", "distortion", *speed_columns],
        rbp_rows(),
    )
    table(
        "The trellis on one core, against the yardstick at the same memory",
        ["effort", "rate", "distortion", "yardstick's", *speed_columns],
        trellis_rows(),
    )

    curves = {"LDGM": [(result.speed, result.distortion) for result in ldgm.values()]}
    curves |= {
        f"RBP q={q}": [(rbp[q, effort].speed, rbp[q, effort].distortion) for effort in Effort]
        for q in (16, 64, 256)
    }
    curves["trellis"] = [(result.speed, result.distortion) for result in trellis.values()]
    curves["yardstick (C)"] = [
        (result.yardstick_speed, result.yardstick_distortion) for result in trellis.values()
    ]
    with figure("speed") as axes:
        for label, points in curves.items():
            speeds, distortions = zip(*points, strict=True)
            axes.plot(speeds, np.subtract(distortions, shannon_distortion(0.5)), "o-", label=label)
        axes.set(
            xscale="log",
            xlabel="Mbit/s on one core",
            ylabel="distortion above the bound, at rate 0.5",
            ylim=(0, None),
            title="From left to right: best, balanced, fast",
        )
        axes.legend(loc="upper left")


def efforts() -> None:
    """Encode one source at all three efforts, for every key."""
    bits = 144_000
    noise = 0.3 / bits**0.5  # Four standard errors of a difference.
    keys = [{"q": q, "rate": rate, "n": n} for q, rate, n in REGISTRY.rbp]
    keys += [
        {"family": Family.TRELLIS, "rate": rate}
        for memory, rate in REGISTRY.trellis
        if memory == MEMORIES[Effort.FAST]
    ]
    rises = []
    for key in keys:
        source = fresh_bytes(bits)
        fast, balanced, best = (
            timed(source, Options(effort=effort, **key), available_cpus()).report.distortion
            for effort in Effort
        )
        rises.append((max(balanced - fast, best - balanced), key))
    rows = (
        [
            ", ".join(f"{name}={value}" for name, value in key.items()),
            at_most(rise, round(noise, 4)),
        ]
        for rise, key in sorted(rises, key=lambda pair: -pair[0])[:5]
    )
    table(
        f"The largest rises in distortion with more effort, among {len(keys)} keys",
        ["key", "rise"],
        rows,
    )
