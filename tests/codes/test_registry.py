from dataclasses import replace

import pytest

from codes.catalogue.tables import DATA
from codes.rbp.family import KEYS as RBP_KEYS
from codes.registry import Registry
from codes.trellis.family import KEYS as TRELLIS_KEYS
from tests.support import REGISTRY


def test_every_key_ships_measured_and_small():
    assert set(REGISTRY.rbp) == set(RBP_KEYS)
    assert set(REGISTRY.trellis) == set(TRELLIS_KEYS)
    assert all(entry.expected_distortion for entry in REGISTRY.find())
    assert sum(path.stat().st_size for path in DATA.rglob("*")) < 10_000_000


def test_codes_load_lazily_and_are_checked_against_their_hash():
    first, second = Registry().find("rbp")[:2]
    assert "code" not in vars(first)
    with pytest.raises(RuntimeError, match="hash"):
        _ = replace(first, path=second.path).code
    trellis = REGISTRY.find("trellis")[0]
    with pytest.raises(RuntimeError, match="hash"):
        _ = replace(trellis, taps=trellis.taps[::-1]).code
