"""The LDGM family's encoder: from bits and weights to the kernels' arrays, stage by stage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.code import SearchCounts, StopFlag, Weights
from core.ldgm import messages
from core.ldgm.arrangement import Arrangement, in_natural_order
from core.ldgm.code import LdgmCode, from_words, to_words
from core.ldgm.costs import costs_of
from core.ldgm.graph import WORD_BITS
from core.ldgm.schedule import Schedule
from core.shannon import shannon_distortion

_SECONDS_PER_WORK = 0.15e-9
_STALLED = 0.015  # A weighted distortion this far above the ideal shows a search that stalled.


@dataclass(frozen=True)
class LdgmEncoder:
    code: LdgmCode
    plain: Schedule
    graded: Schedule
    """For weights like the magnitudes of an embedding."""
    lopsided: Schedule
    """For weights like a mask, where the bits that matter should not be flipped at all."""

    def seconds(self, length: int) -> float:
        return length * self.plain.work * _SECONDS_PER_WORK

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        infos, counts = [], SearchCounts()
        for number, block in enumerate(self.code.blocks(len(source))):
            block_weights = None if weights is None else weights[block]
            info, taken = self._encode_block(source[block], block_weights, seed + number, stop)
            infos.append(info)
            counts += taken
        return Bits.join(infos), counts

    def _encode_block(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        """Search with the schedule that suits the weights, and with others if that stalls."""
        if weights is None or weights.min() == weights.max():
            return self._search(source, self.plain, None, seed, stop)
        rate = float(self.code.rate)
        costs = costs_of(weights, rate, self.code.graph(len(source)))
        suited = self.lopsided if costs.is_lopsided else self.graded
        # Where the rate is just enough for the bits that matter, the others cost nothing, and the
        # search can stall. Giving them a cost starts it, and so does ignoring the weights.
        tries = [
            (suited, costs.by_check, costs.ideal_distortion),
            (self.lopsided, costs.floored(), shannon_distortion(rate)),
            (self.plain, None, 1.0),
        ]
        found: list[tuple[float, Bits]] = []
        counts = SearchCounts()
        for schedule, by_check, hoped in tries:
            info, taken = self._search(source, schedule, by_check, seed, stop)
            flips = (self.code.decode(info, len(source)) ^ source).unpack().view(bool)
            found.append((weights[flips].sum() / weights.sum(), info))
            counts += taken
            if found[-1][0] < hoped + _STALLED:
                break
        return min(found, key=lambda each: each[0])[1], counts

    def _search(
        self,
        source: Bits,
        schedule: Schedule,
        costs: NDArray[np.int16] | None,
        seed: int,
        stop: StopFlag,
    ) -> tuple[Bits, SearchCounts]:
        """Search one block. The count of iterations is the check updates over the checks."""
        checks, variables = self.code.word_counts(len(source))
        arranged = Arrangement.of(self.code.graph(len(source)), variables)
        graph, costs = arranged.graph, None if costs is None else arranged.costs(costs)
        words = arranged.words(to_words(source)[graph.places] ^ graph.dither)
        visits = schedule.visits(graph)
        noise = np.random.default_rng(seed).integers(
            -schedule.noise, schedule.noise, (variables, WORD_BITS), np.int16, endpoint=True
        )
        state = messages.start(graph, noise, len(arranged.turns))
        quintic = schedule.quintic
        for stage, stage_visits in zip(schedule.steps(), visits, strict=True):
            stop.pause()
            messages.sweep(graph, state, words, costs, stage, stage_visits, quintic)
            messages.reinforce(state, stage)
        info = np.empty(variables, np.uint32)
        messages.decide(state, info)
        counts = SearchCounts(int(visits.sum()) // checks, 1)
        return from_words(in_natural_order(info), WORD_BITS * variables), counts
