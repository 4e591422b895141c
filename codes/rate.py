"""Rates as exact fractions, however they were written.

>>> {parse_rate(form) for form in (0.5, "0.50", "0,5", " 1/2 ")}
{Fraction(1, 2)}
>>> parse_rate(0.1 + 0.2), format_rate(parse_rate("1/3"))
(Fraction(3, 10), '1/3')
"""

import re
from fractions import Fraction

from core.errors import InvalidInputError

_FORM = re.compile(r"\d{1,9}/\d{1,9}|(\d{1,9}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_LARGEST_DENOMINATOR = 100_000  # Enough to tell rates apart, and to undo a float's rounding.


def parse_rate(written: object) -> Fraction:
    text = (
        "".join(str(written).split()).replace(",", ".")
        if isinstance(written, str | float | Fraction)
        else ""
    )
    try:
        rate = (
            Fraction(text).limit_denominator(_LARGEST_DENOMINATOR)
            if _FORM.fullmatch(text)
            else None
        )
    except ZeroDivisionError:
        rate = None
    if rate is None or not 0 < rate < 1:
        raise InvalidInputError("a rate is a number between 0 and 1, such as 0.5 or 1/2")
    return rate


def format_rate(rate: Fraction) -> str:
    return str(float(rate)) if _LARGEST_DENOMINATOR % rate.denominator == 0 else str(rate)
