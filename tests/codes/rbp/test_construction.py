from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort
from codes.rbp.construction import Construction, build_matrix, default_reduction
from codes.rbp.default_parameters import default_parameters
from codes.rbp.graphs import check_degrees, peg_graph, random_graph
from codes.rbp.tuning import measure, tune
from core.errors import InvalidInputError
from core.rbp.code import RbpCode
from core.rbp.field import POLYNOMIALS, field

HALF = Fraction(1, 2)


@pytest.mark.parametrize("draw", [peg_graph, random_graph])
@pytest.mark.parametrize("checks", [2, 10, 45, 60, 80, 98, 99, 100])
def test_graphs_have_their_degrees_and_no_loops(draw, checks):
    degrees = check_degrees(100, checks)
    ends = draw(degrees, np.random.default_rng(0))
    assert np.ptp(degrees) <= 1
    assert (np.bincount(ends.ravel()) == degrees).all()
    assert (ends[:, 0] != ends[:, 1]).all()


def test_a_random_graph_joins_no_two_checks_twice():
    ends = random_graph(check_degrees(100, 25), np.random.default_rng(0))
    assert len(np.unique(np.sort(ends), axis=0)) == 100


@given(
    st.sampled_from(list(POLYNOMIALS)),
    st.integers(5, 95),
    st.integers(20, 60),
    st.sampled_from(Construction),
)
def test_any_key_gives_a_code_of_honest_rate(q, percent, symbols, construction):
    p, rate = field(q).p, Fraction(percent, 100)
    b = default_reduction(q, rate, symbols * p)
    code = RbpCode(
        "own",
        build_matrix(q, rate, symbols * p, b, construction=construction, selected_labels=False),
    )
    assert code.k == p * (percent * symbols // 100) == p * len(code.elimination.information)


@pytest.mark.parametrize(
    ("q", "n", "b", "cause"),
    [
        (3, 120, 1, "q must"),
        (64, 100, 1, "multiple of 6"),
        (64, 6, 1, "larger n"),
        (64, 120, 11, "b must"),
        (64, 120, 0, "b must"),
    ],
)
def test_impossible_keys_are_explained(q, n, b, cause):
    with pytest.raises(InvalidInputError, match=cause):
        build_matrix(q, HALF, n, b)


def distortion_of(rate, **options):
    code = RbpCode("own", build_matrix(64, rate, 3600, 4, **options))
    return measure(
        code, default_parameters(64, float(rate), 3600, Effort.BALANCED), 360_000, seed=0
    ).distortion


def test_selected_labels_beat_random_ones():
    assert distortion_of(HALF) < distortion_of(HALF, selected_labels=False) - 0.0007


def test_equal_chains_beat_a_random_graph():
    rate = Fraction(1, 10)
    assert distortion_of(rate) < distortion_of(rate, construction=Construction.RANDOM) - 0.003


def test_tuning_improves_poor_parameters():
    code = RbpCode("own", build_matrix(64, HALF, 1200, 3))
    poor = default_parameters(64, 0.2, 1200, Effort.FAST)
    tuned = tune(code, Effort.BALANCED, poor, steps=80, seed=0)
    assert (
        measure(code, tuned, 120_000, 1).distortion
        < measure(code, poor, 120_000, 1).distortion - 0.003
    )
