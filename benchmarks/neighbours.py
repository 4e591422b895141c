"""Bits that depend on their neighbours, beside xz, JBIG and DjVu's cjb2.

The peers are Debian's `jbigkit-bin` and `djvulibre-bin`, and the pictures are scikit-image's.
"""

import io
import lzma
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.drawn import Truths, blobs, dithered, markov_chain, related_columns
from benchmarks.measuring import (
    Timed,
    at_least,
    at_most,
    fresh_bytes,
    fresh_generator,
    restored,
    source_of,
    table,
    timed,
    yardstick,
)
from benchmarks.plots import FIGURES
from codes.adaptive.memory import MemoryEstimate
from codes.options import Effort, Family, Options
from core.shannon import binary_entropy
from core.source import open_source

_BITS = 1 << 18
_RATES = (0.1, 0.2, 0.3, 0.5)
_EXACT = Options(Family.AUTO, max_distortion=0)
_LEAST_SPEEDS = {Effort.FAST: 5, Effort.BALANCED: 1}
Sources = dict[str, Truths]


def _sources() -> Sources:
    from skimage import data

    rng = fresh_generator()
    greys = {name: getattr(data, name)() for name in ("gravel", "grass", "brick", "coins")}
    return {
        "chain, 10% changes": markov_chain(rng, _BITS, 0.1),
        "chain, 25% changes": markov_chain(rng, _BITS, 0.25),
        "one-bit signal": blobs(rng, (_BITS,)),
        **{name: grey > np.median(grey) for name, grey in greys.items()},
        "page": data.page() < 128,
        "camera, dithered": dithered(data.camera() / 255),
        "stack of 28 by 28": blobs(rng, (400, 28, 28)),
        "table": related_columns(rng, 3000, 128),
    }


def _at(rate: float, effort: Effort = Effort.BALANCED, family: Family = Family.AUTO) -> Options:
    return Options(family, rate=Fraction(rate).limit_denominator(100_000), effort=effort)


def _pbm(picture: Truths) -> bytes:
    return b"P4\n%d %d\n" % picture.shape[::-1] + np.packbits(picture, axis=1).tobytes()


def _jbig_rate(picture: Truths) -> float:
    return 8 * len(subprocess.check_output(["pbmtojbg", "-q"], input=_pbm(picture))) / picture.size


def _cjb2(picture: Truths, *flags: str) -> tuple[float, float]:
    """The rate, and the distortion once it is decoded."""
    with tempfile.TemporaryDirectory() as folder:
        source, coded, decoded = (Path(folder, name) for name in ("a.pbm", "a.djvu", "b.pbm"))
        source.write_bytes(_pbm(picture))
        subprocess.run(["cjb2", *flags, source, coded], check=True)
        subprocess.run(["ddjvu", "-format=pbm", coded, decoded], check=True)
        packed = np.packbits(picture, axis=1).ravel()
        flips = np.bitwise_count(packed ^ np.fromfile(decoded, np.uint8)[-len(packed) :]).sum()
        return 8 * coded.stat().st_size / picture.size, flips / picture.size


def _lossy_rows(sources: Sources) -> Iterator[list[object]]:
    for name, bits in sources.items():
        source = source_of(bits)
        pairs = (
            [timed(source, _at(rate, family=each)).report for each in (Family.LDGM, Family.AUTO)]
            for rate in _RATES
        )
        yield [name, *(f"{plain.distortion:.3f} → {our.distortion:.3g}" for plain, our in pairs)]


def _exact_rows(sources: Sources) -> Iterator[list[object]]:
    """Our second figure has the container too, as the peers' have their headers."""
    for name, bits in sources.items():
        ours = timed(source_of(bits), _EXACT)
        packed = lzma.compress(np.packbits(bits).tobytes(), preset=9 | lzma.PRESET_EXTREME)
        peers = [8 * len(packed) / bits.size]
        if bits.ndim == 2:
            peers += [_jbig_rate(bits), _cjb2(bits)[0]]
        most = min(peers)
        if name.startswith("chain"):
            most = 1.01 * binary_entropy(np.mean(bits[1:] != bits[:-1]))
        cells = [*(f"{each:.3f}" for each in peers), "", ""][:3]
        rate, whole = ours.report.tally.info_length / bits.size, 8 * len(ours.container) / bits.size
        yield [name, at_most(rate, round(most, 3), 3), f"{whole:.3f}", *cells]


def _cjb2_rows(sources: Sources) -> Iterator[list[object]]:
    for name, bits in sources.items():
        if bits.ndim == 2 and name != "table":
            rate, theirs = _cjb2(bits, "-losslevel", "200")
            source = source_of(bits)
            first = timed(source, _at(max(rate, 0.1)))
            frames = (8 * len(first.container) - first.report.tally.info_length) / bits.size
            if 0.1 <= rate - frames <= 0.9:
                ours = timed(source, _at(rate - frames)).report.distortion
                yield [name, f"{rate:.3f}", f"{theirs:.4f}", at_most(ours, round(theirs, 4))]


def _median(measure: Callable[[], float], turns: int = 9) -> float:
    measure()  # Compiles the kernels.
    return statistics.median(measure() for _ in range(turns))


def _decoding_speed(run: Timed) -> float:
    start = time.perf_counter()
    restored(run.container)
    return run.report.tally.length / (time.perf_counter() - start) / 1e6


def _speed_row(name: str, bits: Truths) -> list[object]:
    source = source_of(bits)
    exact = timed(source, _EXACT)
    rates = (share * exact.report.tally.info_length / bits.size for share in (0.5, 0.9))
    requests = [_at(max(rate, 0.1), effort) for rate in rates for effort in _LEAST_SPEEDS]

    def over_yardstick(options: Options) -> str:
        ratio = _median(lambda: timed(source, options).speed / yardstick(16, 0.5, 100_000)[1])
        return at_least(ratio, _LEAST_SPEEDS[options.effort], 1)

    lossy = timed(source, requests[1])
    return [
        name,
        *map(over_yardstick, requests),
        at_least(_median(lambda: timed(source, _EXACT).speed), 20, 0),
        *(at_least(_median(lambda run=run: _decoding_speed(run)), 20, 0) for run in (exact, lossy)),
    ]


def _look_row(bits: int, width: int) -> list[object]:
    data, options = fresh_bytes(bits), Options(Family.AUTO, effort=Effort.FAST)
    rows = np.frombuffer(data, np.uint8).reshape(-1, width // 8 or 1)
    source = source_of(rows) if width else open_source(io.BytesIO(data))

    def share() -> float:
        start = time.perf_counter()
        MemoryEstimate.of(source)
        return (time.perf_counter() - start) / timed(source, options).seconds

    return [bits, width or "", at_most(_median(share, 15), 0.1, 3)]


def _growth_row(name: str, options: Options) -> list[object]:
    rng = fresh_generator()
    small, large = (source_of(blobs(rng, (rows, 2048))) for rows in (1024, 10_240))
    growth = _median(lambda: timed(large, options).seconds / timed(small, options).seconds, 3)
    threads = _median(lambda: timed(large, options, 2).speed / timed(large, options).speed, 1)
    return [name, at_most(growth, 11, 1), f"{threads:.2f}"]


def _draw(picture: Truths) -> None:
    rates, source = (0.1, 0.2, 0.3), source_of(picture)
    canvas = Figure(figsize=(10.4, 5.6), layout="constrained")
    grid = canvas.subplots(2, 1 + len(rates))
    exact = timed(source, _EXACT).report.tally.info_length / picture.size
    grid[0, 0].imshow(picture[:256, :256], cmap="gray", interpolation="none")
    grid[0, 0].set_title(f"the source: exact at rate {exact:.2f}", fontsize=10)
    grid[1, 0].text(1, 0.5, "the same rates,\nwithout the model ", ha="right", va="center")
    for row, family in zip(grid, (Family.AUTO, Family.LDGM), strict=True):
        for axes, rate in zip(row[1:], rates, strict=True):
            run = timed(source, _at(rate, family=family))
            bits = np.load(io.BytesIO(restored(run.container)))
            axes.imshow(bits[:256, :256], cmap="gray", interpolation="none")
            axes.set_title(f"rate {rate}: {run.report.distortion:.1%} flipped", fontsize=10)
    for axes in grid.ravel():
        axes.set_axis_off()
    canvas.savefig(FIGURES / "neighbours.png", dpi=100)


def neighbours(path: Path | None = None) -> None:
    sources = {k: v.astype(bool) for k, v in np.load(path).items()} if path else _sources()
    table("Distortion: LDGM → auto", ["source", *map(str, _RATES)], _lossy_rows(sources))
    header = ["source", "nearcode", "with its container", "xz -9e", "JBIG", "cjb2"]
    table("Rate when nothing is lost", header, _exact_rows(sources))
    header = ["source", "rate", "cjb2", "nearcode, with its container"]
    table("Distortion at the size of cjb2 -losslevel 200", header, _cjb2_rows(sources))
    shares = [f"{effort} at {share}" for share in ("half", "0.9") for effort in _LEAST_SPEEDS]
    table(
        "One core: over the yardstick at shares of the exact size, then Mbit/s",
        ["source", *shares, "exact", "its decoding", "lossy decoding"],
        (_speed_row(*each) for each in sources.items()),
    )
    if path:
        return
    rows = (_look_row(bits, width) for bits in (256_000, 6_400_000) for width in (0, 256))
    table("What fair coins pay for the analysis, at auto, fast", ["bits", "row", "share"], rows)
    requests = {"exact": _EXACT, "rate 0.2, fast": _at(0.2, Effort.FAST)}
    header = ["21 million pixels", "time over that of a tenth", "two threads over one"]
    table("Scaling", header, (_growth_row(*each) for each in requests.items()))
    _draw(sources["gravel"])
