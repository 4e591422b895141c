"""Finds out what each piece takes at a slope, by rehearsing a sample of it on the workers."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from codes.passes.pieces import bands_of
from core.bits import Bits
from core.code import StopFlag, Weights
from core.geometry import Part
from core.jobs import Job, Outcome, Runner, Tally, Workload
from core.passes.encoder import PassesEncoder
from core.passes.slope import Forecast
from core.passes.stage import Search
from core.source import Source

_NO_BITS = Bits(b"", 0)


@dataclass(frozen=True, kw_only=True)
class _Finding(Outcome):
    forecast: Forecast


@dataclass(frozen=True)
class _Probe:
    encoder: PassesEncoder
    sample: Bits
    weights: Weights | None
    length: int
    """Of the piece that the sample stands for."""

    @property
    def seconds(self) -> float:
        return self.encoder.seconds(len(self.sample))

    @property
    def nbytes(self) -> int:
        return Job(self.encoder, self.sample, self.weights, 0).nbytes

    def run(self, stop: StopFlag | None = None) -> Outcome:
        model_bits, stream = self.encoder.probe(self.sample, self.weights, stop or StopFlag())
        forecast = Forecast(model_bits) + stream.times(self.length / len(self.sample))
        tally = Tally(len(self.sample))
        return _Finding(self.encoder.code.id, _NO_BITS, _NO_BITS, tally, forecast=forecast)


def probe_pieces(
    source: Source, pieces: list[Part], slope: float, search: Search, thinning: int, runner: Runner
) -> list[Forecast]:
    """The jobs read their samples only as the runner takes them, so memory stays bounded."""
    encoders = [PassesEncoder(piece.geometry, search, 0, slope) for piece in pieces]
    samples = [bands_of(piece, thinning) for piece in pieces]

    def job(encoder: PassesEncoder, bands: list[tuple[int, int]], piece: Part) -> _Probe:
        read_weights, sample = source.read_weights, Bits.join([source.read(*b) for b in bands])
        weights = np.concatenate([read_weights(*band) for band in bands]) if read_weights else None
        return _Probe(encoder, sample, weights, piece.length)

    lengths = [sum(stop - start for start, stop in bands) for bands in samples]
    workload = Workload(sum(lengths), sum(map(PassesEncoder.seconds, encoders, lengths)))
    with closing(runner(map(job, encoders, samples, pieces), workload)) as outcomes:
        return [each.forecast for each in outcomes if isinstance(each, _Finding)]
