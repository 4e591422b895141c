"""The finite fields GF(2^p) for p = 1 to 8, as lookup tables.

An element is a polynomial over GF(2), stored as the integer whose bit i is the coefficient of
x^i. Addition is XOR. Multiplication is modulo the field's primitive polynomial.

>>> gf16 = field(16)
>>> int(gf16.product[0b0010, 0b1000])  # x * x^3 = x + 1
3
>>> int(gf16.quotient[3, 0b1000])
2
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

# Part of the format: these never change.
POLYNOMIALS = {2: 0x3, 4: 0x7, 8: 0xB, 16: 0x13, 32: 0x25, 64: 0x43, 128: 0x89, 256: 0x11D}


@dataclass(frozen=True, eq=False)
class Field:
    q: int
    p: int
    polynomial: int
    product: NDArray[np.uint8]
    """product[a, b] = a * b."""
    quotient: NDArray[np.uint8]
    """quotient[a, b] = a / b, and 0 where b is 0."""


@cache
def field(q: int) -> Field:
    """Return the tables of the field with q elements."""
    if q not in POLYNOMIALS:
        raise ValueError(f"q must be one of {', '.join(map(str, POLYNOMIALS))}")
    p, polynomial, elements = q.bit_length() - 1, POLYNOMIALS[q], np.arange(q)
    product, shifted = np.zeros((q, q), np.int64), elements
    for bit in range(p):
        product ^= np.outer(shifted, elements >> bit & 1)
        shifted = (shifted << 1) ^ (shifted >> (p - 1)) * polynomial
    inverse = np.argmax(product == 1, axis=1)
    quotient = np.ascontiguousarray(product[:, inverse], np.uint8)
    return Field(q, p, polynomial, product.astype(np.uint8), quotient)
