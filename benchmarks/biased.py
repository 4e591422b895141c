"""Sources that are not fair coins, with no family named, beside the bound H(p) - H(D)."""

import io
import statistics
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.measuring import (
    at_least,
    at_most,
    fresh_bytes,
    fresh_generator,
    source_of,
    table,
    timed,
)
from benchmarks.plots import figure
from codes.choice.analysis import SourceAnalysis
from codes.cpus import available_cpus
from codes.options import Effort, Family, Options
from codes.shaped.water_filling import entropy, ideal_level
from core.source import open_source

_BITS = 2_000_000
_TARGETS = [
    (0.3, "0.5", 0.0830),
    (0.2, "0.3", 0.0935),
    (0.8, "0.3", 0.0935),
    (0.1, "0.3", 0.0315),
    (0.1, "0.1", 0.0745),
    (0.02, "0.1", 0.0062),
]


def _biased_bytes(ones: float, bits: int = _BITS) -> bytes:
    return np.packbits(fresh_generator().random(bits) < ones).tobytes()


def _bound(chances: object, rate: float) -> float:
    """For independent columns with these shares of ones."""
    rarities = np.minimum(chances, np.subtract(1, chances)).reshape(-1)
    level = ideal_level(rarities, np.ones(len(rarities), np.int64), rate * len(rarities))
    return float(np.minimum(rarities, level).mean())


def _target_rows() -> Iterator[list[object]]:
    for ones, rate, most in _TARGETS:
        source, bound = _biased_bytes(ones), _bound(ones, float(rate))
        requests = (Options(rate=Fraction(rate), effort=effort) for effort in Effort)
        fast, balanced, best = (
            timed(source, each, available_cpus()).report.distortion for each in requests
        )
        found = f"{fast:.4f}", at_most(balanced, most), f"{best:.4f}"
        yield [
            ones,
            rate,
            f"{bound:.4f}",
            *found,
            f"{balanced / bound - 1:.1%}",
            f"{best / bound - 1:.1%}",
        ]


def _speed_rows() -> Iterator[list[object]]:
    for effort, bits in zip(Effort, (_BITS, _BITS, _BITS // 8), strict=True):
        turns = [
            (
                timed(_biased_bytes(0.3, bits), Options(effort=effort)).speed,
                timed(fresh_bytes(bits), Options(Family.TRELLIS, effort=effort)).speed,
            )
            for _ in range(7)
        ]
        shaped, plain = map(statistics.median, zip(*turns, strict=True))
        ratio = statistics.median(ours / theirs for ours, theirs in turns)
        yield [effort, f"{shaped:.3g}", f"{plain:.3g}", at_least(ratio, 0.2)]


def _look_share(bits: int) -> float:
    """Of the default call on fair coins, what recognising files and estimating a model take."""
    source = fresh_bytes(bits)

    def share() -> float:
        start = time.perf_counter()
        analysis = SourceAnalysis(open_source(io.BytesIO(source)), allows_model=True)
        assert not (analysis.has_bias or analysis.has_memory)
        return (time.perf_counter() - start) / timed(source, Options()).seconds

    return statistics.median(share() for _ in range(9))


def _plot() -> None:
    rates = [Fraction(tenths, 10) for tenths in range(1, 9)]
    with figure("biased") as axes:
        for ones in (0.3, 0.2, 0.1, 0.05):
            everywhere = np.linspace(0, float(entropy(ones)), 60)
            (line,) = axes.plot(
                everywhere, [_bound(ones, rate) for rate in everywhere], label=f"p = {ones}"
            )
            lossy = [rate for rate in rates if rate < entropy(ones)]
            found = [
                timed(_biased_bytes(ones, 400_000), Options(rate=rate)).report.distortion
                for rate in lossy
            ]
            axes.plot(list(map(float, lossy)), found, "o", markersize=4, color=line.get_color())
        axes.set(
            xlabel="rate",
            ylabel="distortion",
            title="Lines: R = H(p) - H(D). Dots: nearcode, balanced",
        )
        axes.legend()


def _fingerprint_rows(path: Path) -> Iterator[list[object]]:
    for name, bits in np.load(path).items():
        for rate in ("0.1", "0.2", "0.3"):
            report = timed(source_of(bits), Options(rate=Fraction(rate))).report
            columns, used = bits.mean(axis=0), report.tally.info_length / bits.size
            bound, exact = _bound(columns, float(rate)), entropy(columns).mean()
            yield [
                name,
                rate,
                f"{used:.4f}",
                f"{exact:.4f}",
                f"{report.distortion:.4f}",
                f"{bound:.4f}",
            ]


def biased(fingerprints: Path | None = None) -> None:
    if fingerprints:
        header = ["array", "rate", "rate used", "columns' entropy", "distortion", "bound"]
        table(f"The boolean arrays of {fingerprints.name}", header, _fingerprint_rows(fingerprints))
        return
    header = ["share of ones", "rate", "bound", *Effort, "balanced over the bound", "best over it"]
    table(f"Biased bits, {_BITS} each", header, _target_rows())
    table(
        "30% ones at rate 0.5, one core",
        ["effort", "Mbit/s", "plain trellis", "ratio"],
        _speed_rows(),
    )
    rows = ([bits, at_most(_look_share(bits), 0.05, 3)] for bits in (12_000, 1_200_000))
    table("What fair coins pay for the analysis", ["bits", "share of the call"], rows)
    _plot()
