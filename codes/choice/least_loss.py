"""Runs the lossy candidates at one rate, and keeps the one with the least measured loss.

A search under weights can end worse than one without them, so the models of a weighted source also
run unweighted. And if the winner loses all that a slice of a stack shows, it runs again with a
patch that keeps it.
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from codes.choice import lossy_candidates as lossy
from codes.choice.selection import LossySelection
from codes.choice.unweighted import UnweightedPlan
from codes.choice.vanishing import PatchedPlan, SliceWatch, cheapest_to_keep, vanishing_caveat
from codes.running.attempts import Attempts, GiveUp
from codes.running.plan import Plan, Report
from core.errors import TooLargeError
from core.jobs import Tally
from core.source.geometry import Stack

Candidate = Callable[[LossySelection], Iterator[Plan]]

_WITH_MEMORY = lossy.coarse_grid, lossy.bit_flipping, lossy.passes
_MODELS = *_WITH_MEMORY, lossy.biased_bits
LOSSY_CANDIDATES = *_MODELS, lossy.family_codes, lossy.constant_fallback
_SPARE_BITS = 256
_PATCH_SHARE = 0.05  # Patches may take this share of the budget, and add as much to the loss.
_MIN_SLICE_BITS = 64  # Smaller ones are not pictures of objects.


def least_loss(selection: LossySelection, bound: float = 1) -> Report | None:
    """Return the lossy answer with the least loss, or None if all distortions exceed `bound`."""
    trials, analysis = _Trials(selection, bound), selection.analysis
    for candidate in LOSSY_CANDIDATES:
        trials.run(candidate)
    if analysis.source.read_weights and (analysis.has_memory or analysis.has_bias):
        trials.run_unweighted()
    return trials.with_slices_kept()


class _Trials:
    """The plans that have run, and what is known of the best."""

    def __init__(self, selection: LossySelection, bound: float) -> None:
        self._selection, self._bound, self._tried = selection, bound, list[Plan]()
        self._winner: Candidate | None = None
        self._watch: SliceWatch | None = None
        stack = selection.analysis.stack if selection.analysis.has_slices else None
        self._stack = stack if stack and stack.height * stack.width >= _MIN_SLICE_BITS else None

    def run(self, candidate: Candidate) -> None:
        is_family = candidate is lossy.family_codes
        with nullcontext() if is_family else suppress(TooLargeError):
            for plan in (each for each in candidate(self._selection) if each not in self._tried):
                self._tried.append(plan)
                self._challenge(candidate, plan, is_family)

    def run_unweighted(self) -> None:
        analysis = self._selection.analysis.without_weights()
        for candidate in _MODELS:
            unweighted = replace(self._selection, analysis=analysis, best=None)
            with suppress(TooLargeError):
                for plan in candidate(unweighted):
                    self._challenge(candidate, UnweightedPlan(plan), is_family=False)

    def with_slices_kept(self) -> Report | None:
        """Return the best answer. It keeps the slices that cost little, and warns of the others."""
        best, source = self._selection.best, self._selection.source
        if not (best and self._stack and self._watch and self._winner):
            return best
        if (lost := self._watch.lost).any() and self._winner in _WITH_MEMORY:
            with suppress(TooLargeError):
                best, lost = self._keeping(self._winner, self._stack, best, lost)
        if not lost.any():
            return best
        return replace(best, caveats=(vanishing_caveat(source, self._stack, lost),))

    def _keeping(
        self, winner: Candidate, stack: Stack, best: Report, lost: NDArray[np.bool_]
    ) -> tuple[Report, NDArray[np.bool_]]:
        """Run the winner again, leaving room for patches. Return the better result and its loss."""
        selection, source = self._selection, self._selection.source
        kept, cost = cheapest_to_keep(source, stack, lost, int(_PATCH_SHARE * selection.budget))
        tighter = replace(selection, rate=selection.rate - Fraction(cost, source.length), best=None)
        give_up = _stop_test(selection, self._bound, 1 - _PATCH_SHARE, limits_size=True)
        for plan in winner(tighter) if cost else ():
            with selection.optional_attempts.aside() as trial:
                watch = SliceWatch(stack)
                if report := _watched(trial, watch).run(PatchedPlan(plan, kept), give_up):
                    still_lost = watch.lost
                    if np.count_nonzero(still_lost) < np.count_nonzero(lost):
                        return selection.attempts.adopt(trial, report), still_lost
        return best, lost

    def _challenge(self, candidate: Candidate, plan: Plan, is_family: bool) -> None:
        selection, watch = self._selection, SliceWatch(self._stack) if self._stack else None
        attempts = selection.attempts if is_family else selection.optional_attempts
        margin = selection.margin if is_family else 1
        give_up = _stop_test(selection, self._bound, margin, limits_size=not is_family)
        best = _watched(attempts, watch).challenge(selection.best, plan, give_up)
        if best is not selection.best:
            self._selection = replace(selection, best=best)
            self._winner, self._watch = candidate, watch


def _watched(attempts: Attempts, watch: SliceWatch | None) -> Attempts:
    return replace(attempts, runner=watch.watching(attempts.runner)) if watch else attempts


def _stop_test(selection: LossySelection, bound: float, margin: float, limits_size: bool) -> GiveUp:
    """Return a test that stops a plan once `margin` times its loss is above the best so far."""
    best = selection.best

    def has_lost(tally: Tally) -> bool:
        loss = tally.flipped_weight if best and best.is_weighted else tally.flips
        return (
            tally.flips / (selection.source.length or 1) > bound
            or (limits_size and tally.info_length > selection.budget + _SPARE_BITS)
            or (best is not None and best.loss < margin * loss)
        )

    return has_lost
