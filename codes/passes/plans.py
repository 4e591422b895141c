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
from core.passes.encoder import LEAST_BUDGET, PassesEncoder
from core.passes.slope import Forecast, first_slope, kept_share, steeper, weight_counts
from core.passes.stage import Search
from core.source import Source
from core.source.geometry import Kind, Part

SEARCHES = {
    Effort.FAST: Search(
        memory=8,
        rounds=2,
        samples=384,
        features=6,
        pairs=3,
        pulls=4,
        sparsest=1024,
        tolerance=0.4,
    ),
    Effort.BALANCED: Search(memory=11, rounds=6, samples=1 << 12, features=10, pairs=5, pulls=10),
    Effort.BEST: Search(memory=14, rounds=20, samples=1 << 14, features=14, pairs=6, pulls=16),
}
_THINNINGS = {Effort.FAST: 16, Effort.BALANCED: 3, Effort.BEST: 1}
_PROBE = replace(SEARCHES[Effort.FAST], memory=0)
_MOST_PROBES, _PROBING_SHARE, _FREE_SECONDS = 4, 0.3, 0.1
_TRUSTED = 0.3  # A change of the slope's logarithm. A forecast holds only near where it was made.
_WEIGHT_THINNING = 8
# Of the slope of fair coins. Where passes go from coarse to fine, a flatter one fills the budget.
_SLOPE_BY_KIND = {Kind.SEQUENCE: 0.8, Kind.PICTURE: 0.9, Kind.TABLE: 1.0}


@dataclass(frozen=True)
class PassesPlan(Plan):
    pieces: list[Part]
    budgets: list[int]
    slope: float
    search: Search
    family = Family.TRELLIS

    @classmethod
    def within(
        cls, source: Source, parts: Sequence[Part], rate: float, effort: Effort, runner: Runner
    ) -> "PassesPlan | None":
        """None if even the plainest models do not fit. A single piece needs no probe."""
        pieces, search = [piece for part in parts for piece in pieces_of(part)], SEARCHES[effort]
        # One model comes out of the 256 bits that the bound on the size has to spare.
        budget = int(rate * source.length) + LEAST_BUDGET
        if not pieces or budget < LEAST_BUDGET * len(pieces):
            return None
        counts = reduce(np.add, (_weight_counts(source, piece) for piece in pieces))
        slope = first_slope(counts, budget / (1 + math.fsum(each.exact_bits for each in pieces)))
        slope *= _SLOPE_BY_KIND[max(pieces, key=lambda each: each.exact_bits).geometry.kind]
        plan = cls(pieces, [budget], slope, search)
        if len(pieces) == 1:
            return plan
        probing = Probing(pieces, _PROBE, _THINNINGS[effort])
        if probes := plan._affordable_probes(probing.workload().seconds):
            slope, wanted = _probed(
                partial(probing.forecasts, source, runner), probes, slope, budget
            )
        else:
            wanted = [p.exact_bits * kept_share(_weight_counts(source, p), slope) for p in pieces]
        return cls(pieces, _shares(budget, wanted), slope, search)

    def _affordable_probes(self, each: float) -> int:
        """0 if it is the passes that take the time, so that a sample of the bits saves little."""
        if each > max(replace(self, search=_PROBE).workload().seconds / 2, _FREE_SECONDS):
            return 0
        seconds = max(_PROBING_SHARE * self.workload().seconds, _FREE_SECONDS)
        return min(max(int(seconds / each), 1), _MOST_PROBES)

    def workload(self) -> Workload:
        seconds = (self._encoder(piece, 0).seconds(piece.length) for piece in self.pieces)
        return Workload(sum(piece.length for piece in self.pieces), sum(seconds))

    def jobs(self, source: Source, seed: int) -> Iterator[Job]:
        for piece, budget in zip(self.pieces, self.budgets, strict=True):
            span = piece.start, piece.stop
            weights = source.read_weights(*span) if source.read_weights else None
            encoder = self._encoder(piece, budget)
            yield Job(encoder, source.read(*span), weights, 0, header=NO_BITS)

    def _encoder(self, piece: Part, budget: int) -> PassesEncoder:
        return PassesEncoder(piece.geometry, self.search, budget, self.slope)


def _probed(
    probe: Callable[[float], list[Forecast]], most_probes: int, slope: float, budget: int
) -> tuple[float, list[float]]:
    """A better slope, and the bits that each piece wants at it."""
    for _ in range(most_probes):
        forecasts = probe(slope)
        change = sum(forecasts, Forecast()).change_for(budget)
        slope, trusted = steeper(slope, change), min(max(change, -_TRUSTED), _TRUSTED)
        if change == trusted:
            break
    return slope, [each.after(trusted).bits for each in forecasts]


def _weight_counts(source: Source, piece: Part) -> NDArray[np.int64]:
    if not source.read_weights:
        return weight_counts(None)
    bands = bands_of(piece, _WEIGHT_THINNING)
    counts = weight_counts(np.concatenate([source.read_weights(*band) for band in bands]))
    return counts * piece.length // sum(stop - start for start, stop in bands)


def _shares(budget: int, wanted: list[float]) -> list[int]:
    """The least for each, and the rest in proportion to what they want beyond it."""
    beyond = [max(int(bits) - LEAST_BUDGET, 0) + 1 for bits in wanted]
    rest, total = budget - LEAST_BUDGET * len(wanted), sum(beyond)
    return [LEAST_BUDGET + rest * each // total for each in beyond]
