import numpy as np
import pytest

from core.rbp.field import POLYNOMIALS, field
from tests.reference.rbp import multiply


@pytest.mark.parametrize("q", POLYNOMIALS)
def test_tables_are_those_of_a_field(q):
    gf = field(q)
    assert gf.product.tolist() == [[multiply(a, b, q) for b in range(q)] for a in range(q)]
    elements = np.arange(q)
    assert (gf.quotient[gf.product[:, 1:], elements[1:]] == elements[:, None]).all()


def test_other_sizes_are_refused():
    with pytest.raises(ValueError, match="q must be one of"):
        field(3)
