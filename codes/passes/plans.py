"""The plan for a source with memory: a segment for each piece, and all at one slope.

Then a bit that is moved from one piece to another gains nothing. So the pieces are probed at a
slope, and each gets what it would take once that slope is corrected to fill the whole budget.
Where a probe would take long, as in a wide table, the estimates of their exact sizes stand in.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from codes.options import Effort, Family
from codes.passes.pieces import bands_of, pieces_of
from codes.passes.probes import Probing
from codes.running.plan import Plan
from core.bits import NO_BITS
from core.jobs import Job, Runner, Workload
from core.passes.encoder import MIN_BUDGET, PassesEncoder
from core.passes.pass_state import PassesParameters
from core.passes.slope import RateEstimate, first_slope, kept_share, steeper, weight_counts
from core.source import Source
from core.source.channels import CHANNEL_BITS, for_channels
from core.source.geometry import Kind, Part

PARAMETERS = {
    Effort.FAST: PassesParameters(
        memory=8,
        rounds=2,
        samples=384,
        features=6,
        pairs=3,
        extrinsic=4,
        min_first_pass=1024,
        tolerance=0.4,
    ),
    Effort.BALANCED: PassesParameters(
        memory=11, rounds=6, samples=1 << 12, features=10, pairs=5, extrinsic=10
    ),
    Effort.BEST: PassesParameters(
        memory=14, rounds=20, samples=1 << 14, features=14, pairs=6, extrinsic=16
    ),
}
_SUBSAMPLING = {Effort.FAST: 16, Effort.BALANCED: 3, Effort.BEST: 1}
_PROBE = replace(PARAMETERS[Effort.FAST], memory=0)
_MAX_PROBES, _PROBING_SHARE, _FREE_SECONDS = 4, 0.3, 0.1
_TRUSTED = 0.3  # A change of the slope's logarithm. An estimate holds only near where it was made.
_WEIGHT_SUBSAMPLING = 8
# Of the slope of fair coins. Where passes go from coarse to fine, a flatter one fills the budget.
_SLOPE_BY_KIND = {Kind.SEQUENCE: 0.8, Kind.PICTURE: 0.9, Kind.TABLE: 1.0}


@dataclass(frozen=True)
class PassesPlan(Plan):
    pieces: list[Part]
    budgets: list[int]
    slope: float
    parameters: PassesParameters
    family = Family.TRELLIS

    @classmethod
    def within(
        cls, source: Source, parts: Sequence[Part], rate: float, effort: Effort, runner: Runner
    ) -> "PassesPlan | None":
        """Plan for this rate, or return None if even the smallest models do not fit."""
        pieces = [piece for part in parts for piece in pieces_of(part)]
        # One model comes out of the 256 bits that the bound on the size has to spare.
        budget = int(rate * source.length) + MIN_BUDGET
        budget -= CHANNEL_BITS * sum(piece.geometry.channels > 1 for piece in pieces)
        if not pieces or budget < MIN_BUDGET * len(pieces):
            return None
        counts = reduce(np.add, (_weight_counts(source, piece) for piece in pieces))
        slope = first_slope(counts, budget / (1 + math.fsum(each.exact_bits for each in pieces)))
        slope *= _SLOPE_BY_KIND[max(pieces, key=lambda each: each.exact_bits).geometry.kind]
        plan = cls(pieces, [budget], slope, PARAMETERS[effort])
        if len(pieces) == 1:
            return plan
        probing = Probing(pieces, _PROBE, _SUBSAMPLING[effort])
        if probes := plan._affordable_probes(probing.workload().seconds):
            slope, wanted = _probed(
                partial(probing.estimates, source, runner), probes, slope, budget
            )
        else:
            wanted = [p.exact_bits * kept_share(_weight_counts(source, p), slope) for p in pieces]
        return cls(pieces, _shares(budget, wanted), slope, PARAMETERS[effort])

    def _affordable_probes(self, each: float) -> int:
        """Return how many probes of `each` seconds to run: 0 if sampling would save little."""
        if each > max(replace(self, parameters=_PROBE).workload().seconds / 2, _FREE_SECONDS):
            return 0
        seconds = max(_PROBING_SHARE * self.workload().seconds, _FREE_SECONDS)
        return min(max(int(seconds / each), 1), _MAX_PROBES)

    def workload(self) -> Workload:
        seconds = (self._encoder(piece, 0).seconds(piece.length) for piece in self.pieces)
        return Workload(sum(piece.length for piece in self.pieces), sum(seconds))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for piece, budget in zip(self.pieces, self.budgets, strict=True):
            span = piece.start, piece.stop
            weights = source.read_weights(*span) if source.read_weights else None
            encoder = for_channels(self._encoder(piece, budget), piece.geometry.channels)
            yield Job(encoder, source.read(*span), weights, 0, header=NO_BITS)

    def _encoder(self, piece: Part, budget: int) -> PassesEncoder:
        return PassesEncoder(
            piece.geometry.planar(piece.length), self.parameters, budget, self.slope
        )


def _probed(
    probe: Callable[[float], list[RateEstimate]], most_probes: int, slope: float, budget: int
) -> tuple[float, list[float]]:
    """Return a better slope, by Newton's method, and the bits that each piece takes at it."""
    for _ in range(most_probes):
        estimates = probe(slope)
        change = sum(estimates, RateEstimate()).change_for(budget)
        slope, trusted = steeper(slope, change), min(max(change, -_TRUSTED), _TRUSTED)
        if change == trusted:
            break
    return slope, [each.after(trusted).bits for each in estimates]


def _weight_counts(source: Source, piece: Part) -> NDArray[np.int64]:
    if not source.read_weights:
        return weight_counts(None)
    bands = bands_of(piece, _WEIGHT_SUBSAMPLING)
    counts = weight_counts(np.concatenate([source.read_weights(*band) for band in bands]))
    return counts * piece.length // sum(stop - start for start, stop in bands)


def _shares(budget: int, wanted: list[float]) -> list[int]:
    """Give each piece the minimum, and the rest in proportion to what it wants beyond that."""
    beyond = [max(int(bits) - MIN_BUDGET, 0) + 1 for bits in wanted]
    rest, total = budget - MIN_BUDGET * len(wanted), sum(beyond)
    return [MIN_BUDGET + rest * each // total for each in beyond]
