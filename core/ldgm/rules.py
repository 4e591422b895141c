"""The functions in a check's rule, on vectors of int16, each in a rough and a precise form.

The rough forms take about half the time, and are the better use of a short search. A long one
is limited by their errors. `quintic` is None for the rough forms.
"""

from core.jit.decorators import inline
from core.simd.arithmetic import absolute, add_saturating, maximum, minimum, multiply_rounded
from core.simd.lanes import AnyVector, splat

FIELD_UNIT = 2048
BIAS_UNIT = 32768
_TANH_FIT = tuple(round(each * BIAS_UNIT) for each in (0.0833, -0.9644, 0.3535))


@inline
def clamp(vector: AnyVector, limit: AnyVector) -> AnyVector:
    return minimum(maximum(vector, splat(0) - limit), limit)


@inline
def _parabola(field: AnyVector, reach: int) -> AnyVector:
    """Return 2x - x|x| as a bias, where x is field / reach, clamped to between -1 and 1."""
    x = clamp(field, splat(reach * FIELD_UNIT - 1)) * splat(BIAS_UNIT // FIELD_UNIT // reach)
    return x + multiply_rounded(x, splat(BIAS_UNIT - 1) - absolute(x))


@inline
def rough_tanh(field: AnyVector) -> AnyVector:
    """Return tanh to within 0.04."""
    return _parabola(field, 2)


@inline
def tanh(field: AnyVector, quintic: int | None) -> AnyVector:
    """Return tanh, to within 0.005 if precise. Wide checks multiply many, so the tail matters most.

    That is p + (p - p^3)(1 + a + b p^2 + c p^4), for a parabola p and a fit by least squares.
    """
    if quintic is None:
        return rough_tanh(field)
    p = _parabola(field, 4)
    square = multiply_rounded(p, p)
    bulge = p - multiply_rounded(p, square)
    a, b, c = _TANH_FIT
    excess = multiply_rounded(square, multiply_rounded(square, splat(c)) + b) + a
    bias = add_saturating(p, bulge + multiply_rounded(bulge, excess))
    return maximum(bias, splat(1 - BIAS_UNIT))  # The square of -32768 would wrap.


@inline
def atanh(bias: AnyVector, cubic: int, quintic: int | None) -> AnyVector:
    """Return x + cubic * x^3 + quintic * x^5. The coefficients are in the unit of fields."""
    if quintic is None and not cubic:  # Short searches are tuned to this for most of their stages.
        return multiply_rounded(bias, splat(FIELD_UNIT))
    square, higher = multiply_rounded(bias, bias), splat(cubic)
    if quintic is not None:
        higher = higher + multiply_rounded(square, splat(quintic))
    return multiply_rounded(bias, multiply_rounded(square, higher) + FIELD_UNIT)


@inline
def pair_message(
    cavity: AnyVector, slope: AnyVector, limit: AnyVector, quintic: int | None
) -> AnyVector:
    """Return what a check of degree 2 sends: a line up to the limit, or if precise, a parabola."""
    if quintic is None:
        return clamp(multiply_rounded(cavity, slope), limit)
    return multiply_rounded(rough_tanh(multiply_rounded(cavity, slope)), limit)
