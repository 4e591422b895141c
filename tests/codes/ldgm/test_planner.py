from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codes.ldgm.entry import WORK_AND_STAGES
from codes.options import Effort, Family, Options
from codes.registry.families import planner_for
from core.code import StopFlag
from core.errors import StoppedError, UnknownCodeError
from core.shannon import shannon_distortion
from tests.support import REGISTRY, pack, random_bits, round_trip, weighted

HALF = Fraction(1, 2)


def test_every_hundredth_ships_and_more_effort_measures_better():
    for rate in (Fraction(percent, 100) for percent in range(10, 91)):
        fast, balanced, best = (
            REGISTRY.ldgm[effort, rate].expected_distortion - shannon_distortion(float(rate))
            for effort in Effort
        )
        assert 0 < best < balanced < fast < 0.0035, rate


@pytest.mark.parametrize("effort", Effort)
def test_every_shipped_code_suits_its_schedule(effort):
    for entry in REGISTRY.find("ldgm"):
        if entry.effort == effort:
            report = round_trip(random_bits(32_000), family="ldgm", rate=entry.rate, n=entry.n)
            assert report.tally.info_length == entry.rate * 32_000
            assert report.distortion < shannon_distortion(float(entry.rate)) + 0.007, entry.id


@pytest.mark.parametrize(
    ("effort", "most"), [("fast", 0.1135), ("balanced", 0.1122), ("best", 0.1107)]
)
def test_a_whole_block_comes_near_to_the_bound(effort, most):
    report = round_trip(random_bits(1_024_000), family="ldgm", effort=effort)
    assert (report.family, report.tally.info_length) == ("ldgm", 512_000)
    assert report.distortion <= most


@settings(max_examples=200)
@given(st.integers(100, 900), st.integers(0, 5_000_000), st.sampled_from(Effort))
def test_plans_keep_the_size_bound(permille, length, effort):
    rate = Fraction(permille, 1000)
    stretches = (
        planner_for(Options(Family.LDGM, effort=effort), REGISTRY).plan(rate, length).stretches
    )
    assert sum(each.length for each in stretches) == length
    size = sum(each.encoder.code.info_length(each.length) for each in stretches)
    assert rate * length - 2 <= size <= rate * length + 256


@pytest.mark.parametrize("length", [0, 1, 7, 6001, 255_999, 256_001, 256_000 + 6033])
@pytest.mark.parametrize("ones", [0, 0.5])
def test_awkward_lengths_and_constant_sources(length, ones):
    report = round_trip(random_bits(length, ones=ones), family="ldgm", effort="fast")
    assert report.tally.flips <= 0.118 * length + 4


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_graded_weights_do_about_as_well_as_in_the_trellis(rate, effort):
    source = weighted(random_bits(128_000), np.abs(np.random.default_rng(0).normal(size=128_000)))
    ldgm, trellis = (
        pack(source, family=each, rate=rate, effort=effort)[1] for each in ("ldgm", "trellis")
    )
    assert ldgm.weighted_distortion < trellis.weighted_distortion + 0.001


def test_extra_work_tapers_off_for_long_sources():
    def work(length):
        plan = planner_for(Options(Family.LDGM, effort=Effort.BEST), REGISTRY).plan(HALF, length)
        return plan.stretches[0].encoder.plain.work

    usual, tuned = WORK_AND_STAGES[Effort.BEST][0], REGISTRY.ldgm[Effort.BEST, HALF].work
    assert tuned == work(1_024_000) == work(4_096_000) > work(5_120_000) > usual
    assert work(256_000_000) == usual


def test_a_short_source_gets_the_usual_search_where_long_ones_get_less():
    def size(length):
        plain = (
            planner_for(Options(Family.LDGM), REGISTRY)
            .plan(HALF, length)
            .stretches[0]
            .encoder.plain
        )
        return plain.work, plain.stages

    assert size(8000) == WORK_AND_STAGES[Effort.BALANCED] > size(512_000)


def test_a_pause_calls_the_search_off():
    stop, pauses = StopFlag(), []
    stop.give_way = lambda: (pauses.append(1), len(pauses) == 3 and stop.set())
    encoder = REGISTRY.ldgm[Effort.BEST, HALF].encoder(Effort.BEST)
    with pytest.raises(StoppedError):
        encoder.encode(random_bits(1_024_000), None, 0, stop)
    assert len(pauses) == 3


def test_an_unknown_key_names_the_nearest():
    with pytest.raises(UnknownCodeError, match="256000"):
        pack(random_bits(8), family="ldgm", n=1200)
    with pytest.raises(UnknownCodeError, match=r"nearest is 0\.1"):
        pack(random_bits(8), family="ldgm", rate=0.05)
