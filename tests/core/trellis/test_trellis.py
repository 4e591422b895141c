from fractions import Fraction

import numpy as np
import pytest

from codes.trellis.construction import trellis_code
from core.bits import Bits
from core.code import StopFlag
from core.errors import DamagedDataError
from core.source.costs import flip_costs
from core.trellis import encoder as encoder_module
from core.trellis.encoder import TrellisEncoder
from tests.reference.bits import to_text
from tests.reference.trellis import decode_blocks
from tests.support import REGISTRY, random_bits

RATES = [Fraction(1, 10), Fraction(37, 100), Fraction(1, 2), Fraction(9, 10)]


def all_codewords(code, length):
    steps = code.step_count(length)
    rows = np.array([code.decode(Bits.pack(row), length).unpack() for row in np.eye(steps)])
    return (np.arange(2**steps)[:, None] >> np.arange(steps) & 1) @ rows % 2


def flips_of(code, source, weights=None):
    info, _ = TrellisEncoder(code).encode(source, weights, 0, StopFlag())
    return (code.decode(info, len(source)) ^ source).unpack()


@pytest.mark.parametrize("rate", RATES, ids=str)
@pytest.mark.parametrize("steps", [1, 13, 14])
def test_the_search_equals_brute_force(rate, steps):
    code, length = REGISTRY.trellis[9, rate].code, int(steps / rate)
    codewords, rng = all_codewords(code, length), np.random.default_rng(0)
    for seed in range(8):
        source, weights = random_bits(length, seed), rng.integers(0, 5, length).astype(float)
        differences = codewords ^ source.unpack()
        assert flips_of(code, source).sum() == differences.sum(axis=1).min()
        units = np.rint(flip_costs(weights, steps / length) * encoder_module._UNITS_PER_NAT) * (
            weights > 0
        )
        assert flips_of(code, source, weights) @ units == (differences @ units).min()


def least_distance(code, source):
    """Viterbi's recursion with wide integers and no traceback."""
    registers = np.arange(2 << code.memory)
    emitted = code.emitted(registers)
    bits = to_text(source.array()[encoder_module.scatter_order(len(source))])
    metrics = np.where(registers[: 1 << code.memory], 10**6, 0)
    for step in range(code.step_count(len(source))):
        width = int(code.widths[step % code.steps])
        word, bits = int(bits[:width], 2), bits[width:]
        metrics = (
            (metrics[registers >> 1] + np.bitwise_count(emitted[step % code.steps] ^ word))
            .reshape(2, -1)
            .min(axis=0)
        )
    return metrics.min()


@pytest.mark.parametrize("window_steps", [16, 4096])
@pytest.mark.parametrize("rate", RATES, ids=str)
def test_long_searches_are_exact_however_short_the_windows(rate, window_steps, monkeypatch):
    monkeypatch.setattr(encoder_module, "_LONGEST_WINDOW", window_steps)
    monkeypatch.setattr(encoder_module._last_used, "code", None, raising=False)
    code, source = REGISTRY.trellis[9, rate].code, random_bits(12_000)
    assert flips_of(code, source).sum() == least_distance(code, source)


@pytest.mark.parametrize("memory", [9, 12, 16])
@pytest.mark.parametrize("length", [1, 7, 8, 9, 1001, 64_001])
def test_decoding_matches_the_format(memory, length):
    entry = REGISTRY.trellis[memory, RATES[1]]
    info = random_bits(entry.code.info_length(length))
    expected = decode_blocks(
        {"rate": float(entry.rate), "taps": entry.taps}, to_text(info.data)[: len(info)], length
    )
    assert to_text(entry.code.decode(info, length).data)[:length] == expected


def test_unimportant_stretches_lend_their_rate():
    weights = (np.arange(64_000) < 24_000).astype(float)
    assert (
        flips_of(REGISTRY.trellis[12, RATES[2]].code, random_bits(64_000), weights) @ weights < 50
    )


def test_the_wrong_number_of_information_bits_is_refused():
    with pytest.raises(DamagedDataError, match="need 50"):
        REGISTRY.trellis[9, RATES[2]].code.decode(random_bits(49), 100)


def test_taps_that_the_kernel_cannot_search_are_refused():
    with pytest.raises(ValueError, match="both ends"):
        flips_of(trellis_code(9, RATES[2], (0b1000000001, 0b110)), random_bits(100))
