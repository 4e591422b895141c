"""Estimates each piece's rate at a slope, by fitting a sample of it on the workers."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from codes.passes.pieces import bands_of
from core.bits import NO_BITS, Bits
from core.code import StopFlag, Weights
from core.jobs import Job, Outcome, Runner, Tally, Workload
from core.passes.encoder import PassesEncoder
from core.passes.pass_state import PassesParameters
from core.passes.slope import RateEstimate
from core.source import Source
from core.source.channels import planar
from core.source.geometry import Part


@dataclass(frozen=True, kw_only=True)
class _ProbeOutcome(Outcome):
    estimate: RateEstimate


@dataclass(frozen=True)
class _Probe:
    encoder: PassesEncoder
    sample: Bits
    weights: Weights | None
    length: int
    """The bits of the piece that the sample stands for."""

    @property
    def seconds(self) -> float:
        return self.encoder.seconds(len(self.sample))

    @property
    def nbytes(self) -> int:
        return Job(self.encoder, self.sample, self.weights, 0).nbytes

    def run(self, stop: StopFlag | None = None) -> Outcome:
        model_bits, stream = self.encoder.probe(self.sample, self.weights, stop or StopFlag())
        estimate = RateEstimate(model_bits) + stream.times(self.length / len(self.sample))
        tally = Tally(len(self.sample))
        return _ProbeOutcome(self.encoder.code.id, NO_BITS, NO_BITS, tally, estimate=estimate)


@dataclass(frozen=True)
class Probing:
    pieces: list[Part]
    parameters: PassesParameters
    subsampling: int

    def workload(self) -> Workload:
        length, seconds = 0, 0.0
        for piece in self.pieces:
            size = sum(stop - start for start, stop in bands_of(piece, self.subsampling))
            length, seconds = length + size, seconds + self._encoder(piece, size, 1).seconds(size)
        return Workload(length, seconds)

    def estimates(self, source: Source, runner: Runner, slope: float) -> list[RateEstimate]:
        jobs = (self._job(source, piece, slope) for piece in self.pieces)
        with closing(runner(jobs, self.workload())) as outcomes:
            return [each.estimate for each in outcomes if isinstance(each, _ProbeOutcome)]

    def _encoder(self, piece: Part, length: int, slope: float) -> PassesEncoder:
        return PassesEncoder(piece.geometry.planar(length), self.parameters, 0, slope)

    def _job(self, source: Source, piece: Part, slope: float) -> _Probe:
        bands, read_weights = bands_of(piece, self.subsampling), source.read_weights
        sample = Bits.join([source.read(*band) for band in bands])
        weights = np.concatenate([read_weights(*band) for band in bands]) if read_weights else None
        encoder = self._encoder(piece, len(sample), slope)
        return _Probe(encoder, *planar(sample, weights, piece.geometry.channels), piece.length)
