"""`make paper`: the experiments of Braunstein, Kayhan and Zecchina, with this project's code.

The codes and the search are the paper's: random labels, b = 5, a constant gamma, up to 5 trials of
300 iterations, 50 samples. A block that never converges is repaired and counted.
"""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import track

from benchmarks.measuring import table
from benchmarks.plots import figure, rate_distortion_figure
from benchmarks.reference_bp import ReferenceBp
from codes.cpus import available_cpus
from codes.rbp.construction import Construction, build_matrix
from core.bits import Bits
from core.code import StopFlag
from core.jobs import Job
from core.rbp.code import RbpCode
from core.rbp.encoder import RbpEncoder
from core.rbp.parameters import Parameters
from core.shannon import binary_entropy, shannon_distortion, shannon_slope

Case = TypeVar("Case")
Result = TypeVar("Result")

SAMPLES, REDUCTION = 50, 5
RATES = [Fraction(tenths, 10) for tenths in range(1, 10)]
# The paper's table for q = 256.
STRENGTHS = dict(zip(RATES, (1.1, 1.3, 1.5, 1.7, 1.9, 2.3, 2.4, 2.8, 3.8), strict=True))
GAMMA0S = dict(zip(RATES, (0.98, 0.96, 0.94, 0.92, 0.92, 0.90, 0.90, 0.88, 0.88), strict=True))
# Its "n = 1600, R = 0.33" in symbols and before the reduction. L is interpolated in its table.
SYMBOLS, SYMBOL_RATE, STRENGTH_AT_033 = 1600, Fraction(33, 100), 1.56


@dataclass(frozen=True)
class Averages:
    distortion: float
    iterations: float
    trials: float


def _each(title: str, run: Callable[[Case], Result], cases: Sequence[Case]) -> dict[Case, Result]:
    console = Console(stderr=True)
    console.print(title)
    with ThreadPoolExecutor(available_cpus()) as pool:
        return dict(
            zip(cases, track(pool.map(run, cases), "", len(cases), console=console), strict=True)
        )


@cache
def _code(q: int, rate: Fraction, n: int, b: int, construction: Construction) -> RbpCode:
    return RbpCode("paper", build_matrix(q, rate, n, b, 0, construction, selected_labels=False))


def _short_code(b: int) -> RbpCode:
    return _code(64, SYMBOL_RATE + Fraction(b, SYMBOLS), 6 * SYMBOLS, b, Construction.PEG)


def _encode(code: RbpCode, strength: float, gamma0: float) -> Averages:
    source = Bits.pack(np.random.default_rng(0).integers(0, 2, SAMPLES * code.n))
    tally = (
        Job(RbpEncoder(code, Parameters(strength, gamma0, 1.0, 300, 5)), source, None, 0)
        .run(StopFlag())
        .tally
    )
    return Averages(
        tally.flips / tally.length, tally.counts.iterations / SAMPLES, tally.counts.trials / SAMPLES
    )


def _entropy_curve(case: tuple[Fraction, int]) -> list[tuple[float, float]]:
    """Distortion and Bethe entropy, for each bit, at the fixed points of ever stronger priors."""
    rate, q = case
    code, points = _code(q, rate, 12_000, REDUCTION, Construction.RANDOM), []
    source = np.random.default_rng(0).integers(0, q, code.matrix.column_count)
    for strength in shannon_slope(float(rate)) * np.append(
        np.linspace(0.1, 1.3, 13), [1.5, 1.8, 2.2, 2.7]
    ):
        bp = ReferenceBp(code.matrix, source, strength)
        for _ in range(100):
            before = bp.to_check.copy()
            for checks in bp.by_degree():
                bp.update(checks)
            bp.to_check = 0.8 * bp.to_check + 0.2 * before
            if np.abs(bp.to_check - before).sum(axis=1).mean() < 1e-4:
                points.append((bp.distance() / code.n, bp.bethe_entropy() / code.n))
                break
        else:
            break
    return points


def enumerator() -> None:
    rates, fields = (RATES[2], RATES[4], RATES[6]), (2, 4, 16, 64, 256)
    curves = _each("Weight enumerators", _entropy_curve, list(product(rates, fields)))
    with figure("paper-enumerator", panels=3) as panels:
        for axes, rate in zip(panels, rates, strict=True):
            bound = shannon_distortion(float(rate))
            for q in fields:
                axes.plot(*zip(*curves[rate, q], strict=True), ".-", label=f"q={q}")
            distortions = np.linspace(bound, 0.5, 200)
            axes.plot(
                distortions,
                [binary_entropy(d) - 1 + rate for d in distortions],
                "k:",
                label="random code",
            )
            axes.set(
                title=f"rate {float(rate)}",
                xlabel="distortion",
                xlim=(bound - 0.01, bound + 0.09),
                ylim=(-0.02, 0.22),
            )
        panels[0].set(ylabel="Bethe entropy for each bit")
        panels[0].legend()

    def zero_of(points: list[tuple[float, float]]) -> str:
        # A parabola through the three lowest fixed points, since BP may stop converging above zero.
        distortions, entropies = zip(
            *sorted(points, key=lambda point: abs(point[1]))[:3], strict=True
        )
        return f"{np.polyfit(entropies, distortions, 2)[-1]:.4f}"

    rows = (
        [
            float(rate),
            *(zero_of(curves[rate, q]) for q in fields),
            f"{shannon_distortion(float(rate)):.4f}",
        ]
        for rate in rates
    )
    table(
        "Distortion at which the entropy reaches zero",
        ["rate", *(f"q={q}" for q in fields), "Shannon"],
        rows,
    )


def gamma() -> None:
    code = _short_code(REDUCTION)
    results = _each(
        "Against gamma0",
        lambda gamma0: _encode(code, STRENGTH_AT_033, gamma0),
        (0.84, 0.88, 0.90, 0.92, 0.94, 0.95, 0.96, 0.97),
    )
    published = {
        "distortion": {0.92: 0.1851, 0.96: 0.1815},
        "iterations": {0.92: 83, 0.96: 270},
        "trials": {0.92: 1},
    }
    with figure("paper-gamma", panels=3) as panels:
        for axes, (name, theirs) in zip(panels, published.items(), strict=True):
            axes.plot(
                list(results),
                [getattr(result, name) for result in results.values()],
                "o-",
                label="nearcode",
            )
            axes.plot(list(theirs), list(theirs.values()), "k*", markersize=10, label="the paper")
            axes.set(xlabel="gamma0", ylabel=name)
        panels[0].legend()
    rows = (
        [gamma0, f"{r.distortion:.4f}", f"{r.iterations:.0f}", f"{r.trials:.2f}"]
        for gamma0, r in results.items()
    )
    table(f"q=64, {SYMBOLS} symbols, rate {code.k / code.n:.4f}", ["gamma0", *published], rows)
    as_bits = _encode(
        _code(64, SYMBOL_RATE, 1602, REDUCTION, Construction.PEG), STRENGTH_AT_033, 0.92
    )
    print(
        f"\nWith n read as bits, at gamma0 = 0.92: {as_bits.distortion:.4f} in"
        f" {as_bits.iterations:.0f} iterations"
    )


def rates() -> None:
    def run(case: tuple[int, Fraction]) -> Averages:
        q, rate = case
        # The table is for q = 256, and smaller fields need a stronger prior.
        strength = STRENGTHS[rate] * (256 / q) ** 0.08
        return _encode(
            _code(q, rate, 12_000, REDUCTION, Construction.RANDOM), strength, GAMMA0S[rate]
        )

    fields = (2, 16, 64, 256)
    results = _each("Against the rate", run, list(product(fields, RATES)))
    rate_distortion_figure(
        "paper-rates",
        list(map(float, RATES)),
        {f"q={q}": [results[q, rate].distortion for rate in RATES] for q in fields},
    )
    rows = (
        [
            float(rate),
            STRENGTHS[rate],
            GAMMA0S[rate],
            *(f"{results[q, rate].distortion:.4f}" for q in fields),
            f"{results[256, rate].iterations:.0f}",
            f"{results[256, rate].trials:.1f}",
        ]
        for rate in RATES
    )
    table(
        "Random codes of 12,000 bits",
        ["rate", "L", "gamma0", *(f"q={q}" for q in fields), "iterations at 256", "trials at 256"],
        rows,
    )


def reduction() -> None:
    results = _each(
        "Against b",
        lambda b: _encode(_short_code(b), STRENGTH_AT_033, 0.94),
        (1, 2, 3, 5, 8, 12, 20),
    )
    bounds = [shannon_distortion(float(SYMBOL_RATE) + b / SYMBOLS) for b in results]
    with figure("paper-reduction", panels=2) as (distortion, trials):
        distortion.plot(
            list(results),
            [result.distortion for result in results.values()],
            "o-",
            label="nearcode",
        )
        distortion.plot(list(results), bounds, "k", label="Shannon bound at the true rate")
        distortion.set(xlabel="b", ylabel="distortion", xticks=list(results))
        distortion.legend()
        trials.plot(list(results), [result.trials for result in results.values()], "o-")
        trials.set(xlabel="b", ylabel="trials", xticks=list(results))
    rows = (
        [b, f"{r.distortion:.4f}", f"{r.distortion - bound:.4f}", f"{r.trials:.2f}"]
        for (b, r), bound in zip(results.items(), bounds, strict=True)
    )
    table("At gamma0 = 0.94", ["b", "distortion", "above the bound", "trials"], rows)


if __name__ == "__main__":
    for experiment in (enumerator, gamma, rates, reduction):
        if experiment.__name__ in sys.argv[1:] or not sys.argv[1:]:
            experiment()
