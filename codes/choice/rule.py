"""Chooses the answer for a source of bits: exact, by a model of it, or by the family's codes."""

import bisect
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from codes.catalogue.planning import Planner
from codes.choice.attempts import Attempts, GiveUp
from codes.options import DEFAULT_RATE, EXACT, Options
from codes.shaped.plans import ConstantPlan, ExactPlan, LossyPlan
from codes.shaped.survey import Survey
from core.code import Encoder
from core.errors import InvalidInputError, TooLargeError
from core.exact import Stored, Zstd
from core.jobs import Tally
from core.plan import Plan, Report, Stretch, StretchPlan
from core.shannon import shannon_distortion

_THOROUGH_LEVEL = 19
_THOROUGH_GAIN = 2  # The most that it is hoped to gain over Zstandard's quick level.
_USUAL_THOROUGH_GAIN = 1.25
_SAMPLE_BITS = 24_000
_LEAVES_RBP_AT = 0.9  # Of RBP's distortion. With no family named, a smaller gain changes nothing.
_BOUND_DOUBT = 0.04  # Real codes are not all equally far from their bounds.


@dataclass(frozen=True)
class Choice:
    options: Options
    planner: Planner
    attempts: Attempts

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.attempts.source)

    def answer(self) -> Report:
        bound = self.options.max_distortion
        if bound is None:
            report = self._at(self.options.rate or DEFAULT_RATE, lambda _: False)
            assert report is not None
            return report
        if self.options.rate is not None:
            raise InvalidInputError("give either rate or max_distortion, not both")
        if not self.planner.rates:
            self.planner.plan(DEFAULT_RATE, self._length)  # Raises, and names the nearest keys.
        return (
            self._at_lowest_rate(bound)
            or self._exact_within(self._length)
            or self.attempts.finish(self._exact_plan(Stored()))
        )

    @property
    def _length(self) -> int:
        return self.attempts.source.length

    @property
    def _has_model(self) -> bool:
        return self.options.allows_model and self.survey.finds_structure

    def _at(self, rate: Fraction, is_over: GiveUp) -> Report | None:
        rivals = self.planner.rivals(rate, self.attempts.source)
        if self.options.names_no_code and (exact := self._exact_within(int(rate * self._length))):
            return exact
        report = self._modelled(float(rate), is_over)
        if report and self._beats_any_fair_code(report, float(rate)):
            rivals = []
        report = self._best_of(report, rivals, is_over, self._margin)
        if report and self.options.allows_model and report.loss > report.constant_loss:
            lossy = LossyPlan.within(self.survey, float(rate), self.options.effort)
            plans = filter(None, [ConstantPlan(self._length, report.likelier_bit), lossy])
            report = self._best_of(report, plans, is_over)
        return report

    @property
    def _margin(self) -> float:
        return 1.0 if self.options.is_auto else _LEAVES_RBP_AT

    def _modelled(self, rate: float, is_over: GiveUp) -> Report | None:
        hopeless = (self._margin + _BOUND_DOUBT) * shannon_distortion(rate)
        if not self._has_model or self.survey.bound(rate) > hopeless:
            return None
        if plan := LossyPlan.within(self.survey, rate, self.options.effort):
            with suppress(TooLargeError):  # The family's own codes may yet be quick enough.
                return self.attempts.run(plan, is_over)
        return None

    def _beats_any_fair_code(self, report: Report, rate: float) -> bool:
        """Weights, and the spare bits of a short source, leave that to be measured."""
        at_best = self.survey.distortion_at(shannon_distortion(rate))
        is_plain = not report.is_weighted and self._length > _SAMPLE_BITS
        return is_plain and report.distortion <= self._margin * at_best

    def _best_of(
        self, holder: Report | None, plans: Iterable[Plan], is_over: GiveUp, margin: float = 1.0
    ) -> Report | None:
        """The holder stays only if its loss is below `margin` times a plan's."""

        def has_lost(tally: Tally) -> bool:
            loss = tally.flipped_weight if holder and holder.is_weighted else tally.flips
            return is_over(tally) or (holder is not None and holder.loss < margin * loss)

        for plan in plans:
            holder = self.attempts.challenge(holder, plan, has_lost)
        return holder

    def _exact_plan(self, encoder: Encoder) -> Plan:
        return StretchPlan(EXACT, [Stretch(encoder, self._length)], needs_weights=False)

    def _exact_within(self, budget: int) -> Report | None:
        """The smaller of Zstandard and the model. The slow level runs only where it may win."""
        hopeless = max(budget, min(_THOROUGH_GAIN * budget, self._length - 1))
        quick = self.attempts.run(self._exact_plan(Zstd()), lambda t: t.info_length > hopeless)
        best = quick if quick and quick.tally.info_length <= budget else None

        def limit() -> int:
            return best.tally.info_length - 1 if best else budget

        def is_over(tally: Tally) -> bool:
            return tally.info_length > limit()

        if self._has_model and self.survey.exact_bits <= limit():
            best = self.attempts.challenge(best, ExactPlan(self.survey), is_over)
        if quick and best is not quick and self._may_win(quick.tally.info_length, limit()):
            best = self.attempts.challenge(best, self._exact_plan(Zstd(_THOROUGH_LEVEL)), is_over)
        return best

    def _may_win(self, quick_bits: int, limit: int) -> bool:
        """Where the quick level found no more than the model, there are no repeats to find."""
        has_repeats = not self._has_model or quick_bits < self.survey.exact_bits
        return has_repeats or quick_bits < _USUAL_THOROUGH_GAIN * limit

    def _at_lowest_rate(self, bound: float) -> Report | None:
        """A rate at which the whole source meets the bound, and the next lower was seen to miss it.

        Samples only say where to start. A source no longer than one tries every rate from below.
        """
        rates = self.planner.rates

        def attempt(rate: Fraction) -> Report | None:
            return self._at(rate, lambda tally: tally.flips / self._length > bound)

        def looks_enough(rate: Fraction) -> bool:
            if self._has_model and self.survey.bound(float(rate)) <= bound:
                return True
            return self.attempts.sample_distortion(self.planner.plan(rate, _SAMPLE_BITS)) <= bound

        start = 0
        if self._length > _SAMPLE_BITS:
            start = max(bisect.bisect_left(rates, True, key=looks_enough) - 1, 0)
        while start > 0 and attempt(rates[start]):
            start -= 1
        # Above the lowest rate, the loop ends only on a miss.
        return next(filter(None, map(attempt, rates[start + 1 if start else 0 :])), None)
