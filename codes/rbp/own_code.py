"""A user's own code: built for any key, and measured with the parameters that it will get."""

from fractions import Fraction

from codes.options import Effort
from codes.rbp.code_file import CodeFile
from codes.rbp.construction import Construction, build_matrix, default_reduction
from codes.rbp.default_parameters import default_parameters
from codes.rbp.tuning import measure
from core.rbp.code import RbpCode

_MEASURED_BITS = 240_000


def build_code_file(
    q: int, rate: Fraction, n: int, b: int | None, seed: int, construction: Construction
) -> CodeFile:
    """Build a code of n bits, and measure its distortion at the default effort."""
    b = default_reduction(q, rate, n) if b is None else b
    code = RbpCode("own", build_matrix(q, rate, n, b, seed, construction))
    parameters = default_parameters(q, code.k / n, n, Effort.BALANCED)
    return CodeFile(
        code.matrix, rate, b, round(measure(code, parameters, _MEASURED_BITS, seed=0).distortion, 5)
    )
