from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from codes.options import Effort
from codes.rbp.construction import build_matrix
from core.bits import Bits
from core.code import StopFlag
from core.errors import DamagedDataError, InvalidInputError
from core.rbp.code import RbpCode
from core.rbp.field import field
from core.rbp.leaf_removal import eliminate, in_removal_order
from core.rbp.matrix import Matrix
from core.rbp.repair import allocate_walks, repair
from tests.core.rbp.test_messages import syndromes
from tests.support import REGISTRY, random_bits

HALF = Fraction(1, 2)


@pytest.mark.parametrize(
    ("q", "symbols", "b"), [(2, 14, 1), (2, 12, 3), (4, 8, 1), (4, 8, 2), (8, 6, 1), (16, 4, 1)]
)
def test_decoding_reaches_every_codeword_once(q, symbols, b):
    code = RbpCode("tiny", build_matrix(q, HALF, symbols * field(q).p, b))
    words = np.array(list(product(range(q), repeat=symbols)))
    codewords = words[~syndromes(code.matrix, words).any(axis=1)]
    assert len(codewords) == 2**code.k
    info = code.to_bits(codewords[:, code.elimination.information], len(codewords) * code.k)
    assert code.decode(info, len(codewords) * code.n) == code.to_bits(
        codewords, len(codewords) * code.n
    )


def test_a_variable_without_checks_is_information():
    matrix = Matrix(2, 4, np.array([2, 2]), np.array([0, 1, 1, 3]), np.ones(4, int))
    assert eliminate(matrix).information.tolist() == [2, 3]


def test_an_unreduced_code_has_a_core():
    matrix = Matrix(2, 3, np.array([3, 3]), np.array([0, 1, 2, 0, 1, 2]), np.ones(6, int))
    for step in (in_removal_order, eliminate):
        with pytest.raises(InvalidInputError, match="leaf removal"):
            step(matrix)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": 6}, "power of two"),
        ({"column_count": 2}, "more columns"),
        ({"row_weights": [0, 4]}, "empty"),
        ({"row_weights": [2, 3]}, "add up"),
        ({"labels": [1, 0, 1, 1]}, "label"),
        ({"labels": [1, 4, 1, 1]}, "label"),
        ({"labels": [1.0, 1, 1, 1]}, "integers"),
        ({"columns": [0, 1, 1, 4]}, "outside"),
        ({"columns": [-1, 1, 1, 2]}, "outside"),
        ({"columns": [1, 1, 2, 3]}, "ascend"),
        ({"row_weights": [2, 1, 1], "columns": [0, 1, 1, 1]}, "more than two"),
    ],
)
def test_bad_matrices_never_reach_a_kernel(change, cause):
    fields = {
        "q": 4,
        "column_count": 4,
        "row_weights": [2, 2],
        "columns": [0, 1, 1, 3],
        "labels": [1, 2, 3, 1],
    } | change
    with pytest.raises(InvalidInputError, match=cause):
        Matrix(
            **{
                name: np.array(value) if isinstance(value, list) else value
                for name, value in fields.items()
            }
        )


def test_the_wrong_number_of_information_bits_is_refused():
    with pytest.raises(DamagedDataError, match="need 120"):
        REGISTRY.rbp[64, HALF, 240].code.decode(random_bits(119), 240)


@pytest.mark.parametrize("q", [2, 16, 256])
def test_repair_mends_any_word(q):
    matrix = REGISTRY.rbp[q, HALF, 1200].code.matrix
    word = np.random.default_rng(0).integers(0, q, matrix.column_count).astype(np.uint8)
    flips = np.zeros_like(word)
    costs = np.full((len(word), field(q).p), 100, np.int16)
    paths, _ = repair(
        matrix.graph, allocate_walks(matrix.graph), syndromes(matrix, word), costs, flips
    )
    assert paths > 0
    assert not syndromes(matrix, word ^ flips).any()


def test_one_broken_check_costs_a_few_bits():
    matrix, costs = REGISTRY.rbp[64, HALF, 12000].code.matrix, []
    for check in range(0, len(matrix.row_weights), 50):
        wanted, flips = np.zeros(len(matrix.row_weights), np.uint8), np.zeros(2000, np.uint8)
        wanted[check] = 1 + check % 63
        repair(
            matrix.graph,
            allocate_walks(matrix.graph),
            wanted,
            np.full((2000, 6), 100, np.int16),
            flips,
        )
        assert (syndromes(matrix, flips) == wanted).all()
        costs.append(np.bitwise_count(flips).sum())
    assert np.mean(costs) < 12


@pytest.mark.parametrize("q", [2, 64, 256])
@pytest.mark.parametrize(
    "extreme",
    [
        {"L": 1e308},
        {"L": 0},
        {"gamma0": 0},
        {"gamma0": 1, "gamma1": 1},
        {"gamma1": 0},
        {"max_iterations": 1},
        {"L": 50, "gamma0": 0, "max_trials": 3},
    ],
    ids=str,
)
def test_extreme_parameters_still_give_codewords(q, extreme):
    encoder = REGISTRY.rbp[q, HALF, 1200].encoder(Effort.FAST, **extreme)
    source = random_bits(2400)
    words, _, _ = encoder.search(source, None, 0, StopFlag())
    assert not syndromes(encoder.code.matrix, words).any()
    assert (encoder.code.to_bits(words, 2400) ^ source).count_ones() < 0.45 * 2400


def test_a_codeword_is_kept_as_it_is():
    encoder = REGISTRY.rbp[64, HALF, 1200].encoder(Effort.BEST)
    info = random_bits(600)
    assert encoder.encode(encoder.code.decode(info, 1200), None, 0, StopFlag())[0] == info


def test_trials_go_on_only_while_they_fail():
    entry, source = REGISTRY.rbp[64, HALF, 1200], random_bits(1200)
    hopeless = entry.encoder(Effort.FAST, gamma0=1, gamma1=1, max_iterations=4, max_trials=3)
    counts = hopeless.encode(source, None, 0, StopFlag())[1]
    assert (counts.iterations, counts.trials) == (12, 3)
    assert counts.repairs > 0
    assert hopeless.encode(Bits.pack(np.zeros(1200)), None, 0, StopFlag())[1].trials == 1


def test_a_set_flag_stops_the_search():
    stop = StopFlag()
    stop.set()
    counts = (
        REGISTRY.rbp[64, HALF, 1200]
        .encoder(Effort.BEST)
        .encode(random_bits(12000), None, 0, stop)[1]
    )
    assert (counts.iterations, counts.trials) == (0, 1)
