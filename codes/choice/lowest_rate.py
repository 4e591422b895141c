"""Finds the lowest rate on offer that meets `max_distortion`, by galloping search from a guess."""

import bisect
from collections.abc import Callable
from fractions import Fraction

from codes.choice.exact_candidates import packed_by
from codes.choice.lossy_candidates import SHORT_BITS
from codes.choice.rule import Choice, least_loss
from codes.running.attempts import Attempts
from codes.running.plan import Report
from core.entropy.lossless import Stored
from core.errors import TooLargeError
from core.shannon import binary_entropy

_LUCKY_BITS = 512  # Beyond so many, a lossy code does not happen to flip nothing.
_SHARE_OF_THE_BOUND = 0.7  # A distortion D could save H(D) bits, but with memory saves less.


def within_bound(choice: Choice, bound: float, attempts: Attempts) -> Report:
    """Return the answer at the lowest rate that meets the bound, or else a lossless one."""
    length, rates = attempts.source.length, choice.planner.rates
    if not rates:
        choice.planner.plan(Fraction(1, 2), length)  # Raises, and names the nearest keys.
    if bound * length < 1 and length > _LUCKY_BITS:
        rates = []
    exact = choice.smallest_exact(length, attempts) if choice.options.names_no_code else None
    if exact:
        # `auto` would refuse to flip the bits of a file, and need not if the file shrinks.
        is_fragile = choice.options.is_auto and attempts.source.structure
        rates = [] if is_fragile else [r for r in rates if r * length < exact.tally.info_length]
    report = _lowest_lossy(choice, rates, bound, attempts) or exact
    if not (report or choice.options.names_no_code):
        report = choice.smallest_exact(length, attempts)
    return report or attempts.finish(packed_by(Stored(), length))


def _lowest_lossy(
    choice: Choice, rates: list[Fraction], bound: float, attempts: Attempts
) -> Report | None:
    """Return the best lossy answer within the bound. If none is, leave the output as it was."""
    is_guessed = attempts.source.length > SHORT_BITS or choice.analysis.has_memory
    guess = _first_guess(choice, rates, bound, attempts) if is_guessed and rates else 0
    best = None

    def is_enough(index: int) -> bool:
        nonlocal best
        with attempts.aside() as trial:
            try:
                report = least_loss(choice.lossy_selection(rates[index], trial), bound)
            except TooLargeError:  # It was only to make sure of a miss, or to do better.
                if index >= guess and not best:
                    raise
                return False
            if report:
                best = attempts.adopt(trial, report)
        return report is not None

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
        least = analysis.measured_memory.exact_bits / attempts.source.length - saved
        return min(bisect.bisect_left(rates, least) + 1, len(rates))

    def looks_enough(rate: Fraction) -> bool:
        if analysis.has_bias and analysis.bias.bound(float(rate)) <= bound:
            return True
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
