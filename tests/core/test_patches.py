import numpy as np
import pytest

from core.bits import Bits
from core.entropy.lossless import Stored
from core.entropy.patches import MAX_PATCHED, PatchedCode, patch_bits
from core.errors import DamagedDataError


def decoded(positions, length):
    info = Bits.join([patch_bits(np.array(positions, np.int64)), Bits.pack(np.zeros(length))])
    return np.flatnonzero(PatchedCode(Stored()).decode(info, length).unpack()).tolist()


@pytest.mark.parametrize("positions", [[], [0], [9], [0, 1, 5, 9], list(range(10))])
def test_a_patch_flips_its_bits(positions):
    assert decoded(positions, 10) == positions


@pytest.mark.parametrize(("positions", "length"), [([9, 10], 10), (range(MAX_PATCHED + 1), 9000)])
def test_an_impossible_patch_is_damage(positions, length):
    with pytest.raises(DamagedDataError):
        decoded(positions, length)
