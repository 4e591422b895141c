import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codes.shaped.bias import BiasEstimate
from codes.shaped.water_filling import entropy
from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.source import Source
from tests.support import column_bits, opened, pack, random_bits, round_trip, unpack_bits, weighted

chances = st.one_of(st.floats(0, 1), st.sampled_from([0, 0.001, 0.02, 0.1, 0.98, 1]))


def drifting(knots, length):
    chance = np.interp(np.linspace(0, 1, length), np.linspace(0, 1, len(knots)), knots)
    return Source.of_bits(Bits.pack(np.random.default_rng(length).random(length) < chance))


lengths = st.one_of(st.integers(1, 600), st.integers(1, 150_000))
sources = st.one_of(
    st.builds(drifting, st.lists(chances, min_size=1, max_size=1), lengths),
    st.builds(drifting, st.lists(chances, min_size=2, max_size=30), lengths),
    st.builds(column_bits, st.lists(chances, min_size=1, max_size=60), st.integers(1, 2000)).map(
        opened
    ),
)


@settings(max_examples=300)
@given(sources, st.sampled_from([0.1, 0.2, 0.33, 0.5, 0.7, 0.9]))
def test_the_size_bound_holds_and_no_constant_is_better(source, rate):
    container, report = pack(source, rate=rate, effort="fast")
    bits = source.read(0, source.length)
    assert report.tally.flips == (unpack_bits(container) ^ bits).count_ones()
    assert report.tally.info_length <= rate * source.length + 256
    assert report.tally.flips <= min(bits.count_ones(), len(bits) - bits.count_ones())


@pytest.mark.parametrize(
    ("ones", "rate", "most"),
    [
        (0.3, 0.5, 0.083),
        (0.8, 0.3, 0.0935),
        (0.1, 0.3, 0.0315),
        (0.1, 0.1, 0.0745),
        (0.02, 0.1, 0.0062),
    ],
)
def test_biased_bits_come_near_their_own_bound(ones, rate, most):
    report = round_trip(random_bits(1_000_000, ones=ones), rate=rate)
    assert (report.family, report.distortion <= most) == ("trellis", True)
    assert report.tally.info_length == pytest.approx(rate * 1_000_000, rel=0.005)


@pytest.mark.parametrize("is_packed", [False, True])
def test_an_exact_answer_takes_the_entropy_of_the_columns(is_packed):
    bits = column_bits(np.geomspace(0.001, 0.6, 200), 3000)
    container, report = pack(opened(np.packbits(bits, axis=1) if is_packed else bits))
    assert (report.family, unpack_bits(container)) == ("exact", Bits.pack(bits))
    assert report.tally.info_length < 1.01 * 3000 * entropy(bits.mean(axis=0)).sum() + 200 * 16


def test_zstandard_is_taken_where_it_is_smaller():
    repeated = np.tile(column_bits([0.05] * 100, 40), (50, 1))
    assert b"zstd" in pack(opened(repeated))[0]


def test_segments_share_one_budget_and_keep_their_columns():
    rows = MAX_SEGMENT_BITS // 3 + 300_000
    bits = column_bits([0.001, 0.02, 0.999], rows)
    bits[-300_000:] = column_bits([0.5, 0.5, 0.5], 300_000)
    container, report = pack(opened(bits), rate=0.1, effort="fast")
    assert (unpack_bits(container) ^ Bits.pack(bits)).count_ones() == report.tally.flips
    assert 0.099 * bits.size < report.tally.info_length <= 0.1 * bits.size + 256
    assert report.distortion < 1.25 * BiasEstimate.of(opened(bits)).bound(0.1)


def test_what_is_dropped_falls_on_all_rows_alike():
    bits = column_bits([0.02] * 1000, 1000)
    flips = (unpack_bits(pack(opened(bits), rate=0.1)[0]) ^ Bits.pack(bits)).unpack()
    by_tenth = flips.reshape(10, -1).sum(axis=1)
    assert by_tenth.max() < 1.3 * by_tenth.min()
    assert flips.reshape(1000, -1).sum(axis=1).max() < 20


@pytest.mark.parametrize("ones", [0.04, 0.3])
def test_weights_steer_the_model(ones):
    bits, weights = random_bits(200_000, ones=ones), np.where(np.arange(200_000) % 4, 1, 8)
    plain, steered = pack(bits, rate=0.2)[1], pack(weighted(bits, weights), rate=0.2)[1]
    assert steered.family == "trellis"
    assert steered.weighted_distortion < 0.75 * plain.distortion
    assert steered.tally.info_length <= 40_256


def test_a_bound_takes_the_lowest_rate_that_the_model_needs():
    report = round_trip(random_bits(300_000, ones=0.1), max_distortion=0.035)
    assert round(report.tally.info_length / 300_000, 2) == 0.3


@pytest.mark.parametrize("named", [{"family": "rbp"}, {"q": 64}, {"n": 1200}, {"L": 2}], ids=str)
def test_naming_rbp_or_its_parameters_keeps_rbp(named):
    assert pack(random_bits(30_000, ones=0.3), **named)[1].family == "rbp"


def test_a_small_gain_keeps_rbp():
    slightly_biased = random_bits(120_000, ones=0.41)
    assert pack(slightly_biased)[0] == pack(slightly_biased, family="rbp")[0]


def test_fair_coins_get_no_model():
    sources = (Source.of_bits(random_bits(1 + seed * 7 % 3000, seed)) for seed in range(3000))
    assert not any(BiasEstimate.of(source).finds_structure for source in sources)
