import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from codes.trellis.entry import MEMORIES
from core.bits import Bits
from core.errors import InvalidInputError, UnknownCodeError
from tests.support import ROOT, pack, random_bits, round_trip, unpack_bits, weighted

FAMILIES = ["rbp", "trellis", "ldgm"]
TEXT = Bits.from_bytes((ROOT / "core" / "trellis" / "viterbi.py").read_bytes())


@pytest.mark.parametrize("ones", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("options", "n"),
    [
        ({"q": 64}, 12_000),
        ({"q": 256, "n": 1200}, 1200),
        ({"family": "trellis"}, 64_000),
        ({}, 240),
    ],
    ids=str,
)
def test_awkward_lengths_and_constant_sources(options, n, ones):
    for length in (0, 1, 7, n - 1, n, n + 1):
        report = round_trip(random_bits(length, ones=ones), **options)
        assert report.tally.info_length <= length / 2 + 256
        assert report.tally.flips <= (0.13 * length + 8 if ones else 0)


def test_default_distortion_and_more_effort():
    source = random_bits(240_000)
    for family in FAMILIES:
        fast, balanced, best = (
            round_trip(source, family=family, effort=effort).distortion for effort in MEMORIES
        )
        assert best < balanced < min(fast, 0.1175)


def test_the_seed_alone_decides():
    source = random_bits(30_000)
    assert pack(source, seed=1)[0] == pack(source, seed=1)[0] != pack(source, seed=2)[0]


def test_an_unknown_key_names_the_nearest():
    with pytest.raises(UnknownCodeError) as caught:
        pack(TEXT, family="rbp", rate=0.48)
    assert caught.value.nearest[0] == {"q": 64, "rate": 0.5, "n": 12_000}
    with pytest.raises(UnknownCodeError, match=r"nearest are q=64, rate=0.5, n=1200;"):
        pack(TEXT, n=1000)
    with pytest.raises(UnknownCodeError, match=r"nearest is 0\.9"):
        pack(TEXT, family="trellis", rate=0.95)
    with pytest.raises(UnknownCodeError, match="q=32"):
        pack(TEXT, q=32, max_distortion=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0.5, "max_distortion": 0.1},
        {"family": "trellis", "q": 64},
        {"family": "trellis", "L": 2},
    ],
    ids=str,
)
def test_options_that_contradict_each_other_are_refused(options):
    with pytest.raises(InvalidInputError, match=r"not both|belong to the rbp"):
        pack(TEXT, **options)


@pytest.mark.parametrize("source", [TEXT, random_bits(100_003, ones=0.02)], ids=["text", "mask"])
def test_what_zstd_fits_is_kept_exactly_unless_a_code_is_named(source):
    report = round_trip(source, rate=0.5)
    assert (report.family, report.distortion) == ("exact", 0)
    assert report.tally.info_length <= len(source) / 2
    for named in ({"family": "rbp"}, {"q": 64}, {"n": 1200}):
        assert pack(source, **named)[1].family == "rbp"


def test_the_thorough_zstd_level_rescues_a_near_miss():
    mask = random_bits(400_000, ones=0.02)
    sizes = [8 * len(zstandard.compress(mask.data, level)) for level in (3, 19)]
    assert sizes[0] > 0.2 * len(mask) > sizes[1]
    assert round_trip(mask, rate=0.2).family == "exact"


@pytest.mark.parametrize("family", FAMILIES)
def test_bits_of_weight_zero_spare_the_others(family):
    bits, weights = random_bits(120_000), random_bits(120_000, seed=1, ones=0.4).unpack()
    container, report = pack(weighted(bits, weights), family=family)
    flips = (unpack_bits(container) ^ bits).unpack()
    assert report.weighted_distortion == pytest.approx(flips[weights > 0].mean())
    assert report.weighted_distortion < 0.005
    assert report.tally.info_length == 60_000


@pytest.mark.parametrize("family", FAMILIES)
def test_the_scale_of_weights_does_not_matter(family):
    bits, weights = random_bits(13_001), np.abs(np.random.default_rng(0).normal(size=13_001))
    results = {
        unpack_bits(pack(weighted(bits, weights * scale), family=family)[0])
        for scale in (1, 3, 1e-300, 1e307)
    }
    assert len(results) == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_equal_zero_and_lopsided_weights(family):
    bits = random_bits(24_000)
    assert pack(weighted(bits, np.full(24_000, 9)), family=family)[1].distortion < 0.118
    assert pack(weighted(bits, np.zeros(24_000)), family=family)[1].weighted_distortion == 0
    lopsided = pack(weighted(bits, np.where(np.arange(24_000) % 1000, 1, 1e15)), family=family)[1]
    assert lopsided.weighted_distortion < 1e-9
    assert lopsided.distortion < 0.12


sources = st.one_of(
    st.builds(
        random_bits,
        st.integers(0, 40_000),
        st.integers(0, 9),
        st.sampled_from([0.02, 0.2, 0.5, 0.5, 0.9]),
    ),
    st.builds(
        lambda period, length: Bits.pack(np.resize(period, length)),
        st.lists(st.booleans(), min_size=1, max_size=40),
        st.integers(0, 40_000),
    ),
)


@given(sources, st.floats(0, 0.4), st.sampled_from([None, "auto", *FAMILIES]))
def test_the_bound_always_holds(source, bound, family):
    assert (
        round_trip(source, family=family, max_distortion=bound, effort="fast").distortion <= bound
    )


@pytest.mark.parametrize(("family", "step"), [("rbp", 0.1), ("trellis", 0.01)])
@pytest.mark.parametrize("zeros", [0, 2], ids=["uniform", "misleading samples"])
def test_the_bound_picks_the_lowest_rate(family, step, zeros):
    values = random_bits(480_000).unpack().reshape(4, 5, -1)
    values[:, :zeros] = 0
    source = Bits.pack(values)
    report = round_trip(source, family=family, max_distortion=0.07, effort="fast")
    lower = round(report.tally.info_length / len(source) - step, 2)
    assert (
        report.distortion
        <= 0.07
        < pack(source, family=family, rate=lower, effort="fast")[1].distortion
    )


def test_a_bound_that_no_rate_meets_is_met_exactly():
    report = round_trip(random_bits(50_001), max_distortion=0.001)
    assert (report.family, report.distortion, report.tally.info_length) == ("exact", 0, 50_001)
