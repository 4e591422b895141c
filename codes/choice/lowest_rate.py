"""Finds the lowest rate on offer that meets `max_distortion`, by galloping search from a guess.

Below rate 0.1 a sparse source could meet a loose bound by vanishing, so there an answer must also
keep every slice, and half of the rarer bits.
"""

import bisect
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from codes.choice.exact_candidates import packed_by
from codes.choice.least_loss import least_loss
from codes.choice.lossy_candidates import SHORT_BITS, coarse_has_won
from codes.choice.rule import Choice
from codes.choice.selection import MIN_FAMILY_RATE, stored_bits
from codes.coarse.plans import CoarsePlan
from codes.options import Effort
from codes.running.attempts import Attempts
from codes.running.plan import Report
from core.coarse.encoder import Limit, usual_bits
from core.entropy.lossless import Stored
from core.errors import TooLargeError
from core.shannon import binary_entropy

_LOW_RATES = [Fraction(f"{0.1 * 0.93**k:.3g}") for k in range(73, 0, -1)]  # From 0.0005 on.
_LUCKY_BITS = 512  # Beyond so many, a lossy code does not happen to flip nothing.
_MIN_KEPT = 0.25  # Of the exact size, in a first guess.
_SHARE_OF_THE_BOUND = 0.7  # A distortion D could save H(D) bits, but with memory saves less.


def within_bound(choice: Choice, bound: float, attempts: Attempts) -> Report:
    """Return the answer at the lowest rate that meets the bound, or else a lossless one."""
    options, length, rates = choice.options, attempts.source.length, choice.planner.rates
    if not rates:
        choice.planner.plan(Fraction(1, 2), length)  # Raises, and names the nearest keys.
    if options.allows_model and length > SHORT_BITS:
        rates = _LOW_RATES + rates[bisect.bisect_left(rates, MIN_FAMILY_RATE) :]
    if bound * length < 1 and length > _LUCKY_BITS:
        rates = []
    best = _on_a_coarse_grid(choice, bound, attempts) if rates else None
    if best and _ends_the_search(choice, best):
        rates = []
    if options.names_no_code:
        best = choice.smallest_exact(length, attempts, best=best)
    if best:
        # `auto` would refuse to flip the bits of a file, and need not if the file shrinks.
        is_fragile = options.is_auto and attempts.source.structure
        smaller = bisect.bisect_left(rates, Fraction(best.tally.info_length, length or 1))
        rates = [] if is_fragile else rates[:smaller]
    best = _lowest_lossy(choice, rates, bound, attempts, best) or best
    if not (best or options.names_no_code):
        best = choice.smallest_exact(length, attempts)
    return best or attempts.finish(packed_by(Stored(), length))


def _on_a_coarse_grid(choice: Choice, bound: float, attempts: Attempts) -> Report | None:
    """Encode masks straight to the bound, which this code can do without a search of rates."""
    analysis, length = choice.analysis, attempts.source.length
    if not analysis.outlines:
        return None
    flips = min(int(bound * length), analysis.outlines.rare_pixels // 2)
    if usual_bits(analysis.outlines.length, flips) > MIN_FAMILY_RATE * length:
        return None
    plan = CoarsePlan(analysis.outlines, Limit.FLIPS, flips, choice.options.effort)
    with suppress(TooLargeError):
        return attempts.run(plan, lambda tally: tally.flips / length > bound)
    return None


def _ends_the_search(choice: Choice, coarse: Report) -> bool:
    tally, effort = coarse.tally, choice.options.effort
    if tally.info_length > MIN_FAMILY_RATE * tally.length:
        return False
    return effort is Effort.FAST or coarse_has_won(choice.analysis, effort, coarse)


def _is_useless(report: Report) -> bool:
    """Return whether slices vanished, or most bits of the rarer value did."""
    tally = report.tally
    lost_zeros, zeros = tally.flips - tally.lost_ones, tally.length - tally.ones
    return bool(report.caveats) or 2 * tally.lost_ones > tally.ones or 2 * lost_zeros > zeros


def _lowest_lossy(
    choice: Choice, rates: list[Fraction], bound: float, attempts: Attempts, held: Report | None
) -> Report | None:
    """Return the best lossy answer within the bound. If none beats `held`, leave the output."""
    is_guessed = attempts.source.length > SHORT_BITS or choice.analysis.has_memory
    guess = _first_guess(choice, rates, bound, attempts) if is_guessed and rates else 0
    best = None

    def is_enough(index: int) -> bool:
        nonlocal best
        is_low = rates[index] < MIN_FAMILY_RATE
        with attempts.aside() as trial:
            try:
                report = least_loss(choice.lossy_selection(rates[index], trial), bound)
            except TooLargeError:  # It was only to make sure of a miss, or to do better.
                if index >= guess and not best and not is_low:
                    raise
                return False
            if not report or (is_low and _is_useless(report)):
                return False
            if not held or not is_low or stored_bits(report) < stored_bits(held):
                best = attempts.adopt(trial, report)
        return True

    if is_guessed:
        _search_from(max(guess - 1, 0), len(rates), is_enough)
    else:
        any(map(is_enough, range(len(rates))))
    return best


def _first_guess(choice: Choice, rates: list[Fraction], bound: float, attempts: Attempts) -> int:
    """Return the index of the lowest rate that looks enough, by a bound or on samples."""
    analysis = choice.analysis
    if analysis.has_memory:
        saved = _SHARE_OF_THE_BOUND * binary_entropy(min(bound, 0.5))
        exact_rate = analysis.measured_memory.exact_bits / attempts.source.length
        least = max(exact_rate - saved, _MIN_KEPT * exact_rate)
        return min(bisect.bisect_left(rates, least) + 1, len(rates))

    def looks_enough(rate: Fraction) -> bool:
        is_low = rate < MIN_FAMILY_RATE and choice.options.allows_model
        if (analysis.has_bias or is_low) and analysis.bias.bound(float(rate)) <= bound:
            return True
        if is_low:
            return False
        return attempts.sample_distortion(choice.planner.plan(rate, SHORT_BITS)) <= bound

    return bisect.bisect_left(rates, True, key=looks_enough)


def _search_from(start: int, count: int, is_enough: Callable[[int], bool]) -> None:
    """Gallop away from `start`, and then bisect. Each hit is lower than the last.

    It ends with a hit just above a miss, or at either end.

    >>> asked = []
    >>> _search_from(10, 81, lambda index: asked.append(index) or index >= 20)
    >>> asked
    [10, 11, 12, 14, 18, 26, 22, 20, 19]
    """
    miss, hit, index = -1, count, start
    while hit - miss > 1:
        miss, hit = (miss, index) if is_enough(index) else (index, hit)
        stride = max(abs(index - start), 1)
        if hit == count:
            index = min(miss + stride, count - 1)
        else:
            index = max(hit - stride, 0) if miss < 0 else (miss + hit) // 2
