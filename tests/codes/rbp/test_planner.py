import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codes.options import Options
from codes.rbp.family import RATES as RBP_RATES
from codes.registry.families import planner_for
from tests.support import REGISTRY, random_bits, round_trip


@pytest.mark.parametrize("q", [2, 4, 16, 64, 256])
def test_every_shipped_rbp_code_round_trips(q):
    for entry in REGISTRY.find(q=q):
        blocks = -(-4800 // entry.n)
        report = round_trip(
            random_bits(blocks * entry.n, seed=entry.n), q=q, rate=entry.rate, n=entry.n
        )
        assert report.tally.info_length == blocks * entry.k
        assert report.distortion == pytest.approx(entry.expected_distortion, abs=0.012), entry.id


@settings(max_examples=300)
@given(st.sampled_from([2, 4, 16, 64, 256]), st.sampled_from(RBP_RATES), st.integers(0, 40_000))
def test_rbp_plans_keep_the_size_bound(q, rate, length):
    stretches = planner_for(Options(q=q), REGISTRY).plan(rate, length).stretches
    codes = [(stretch.encoder.code, stretch.length) for stretch in stretches]
    assert sum(bits for _, bits in codes) == length
    assert (
        sum(
            bits if code.id == "stored" else code.block_count(bits) * code.k for code, bits in codes
        )
        <= rate * length + 256
    )
