import numpy as np
import pytest

from benchmarks.drawn import blobs, markov_chain, smooth_noise
from codes.adaptive.interleaving import period_of
from core.adaptive.code import AdaptiveCode
from core.bits import Bits
from core.errors import DamagedDataError
from core.source.channels import PlanarCode
from tests.support import opened, pack, unpack_bits

RNG = np.random.default_rng(0)
MASKS = np.stack([smooth_noise(RNG, (60, 80), 5) > 0.5 for _ in range(24)])
_AXIS_BYTES = 17  # For one more dimension, the number of channels, and the longer id of the code.
LAYOUTS = {
    "trailing 1": MASKS[..., None],
    "inner 1": MASKS[:, None],
    "masks last": MASKS.transpose(1, 2, 0),
    "batch of channels": MASKS.reshape(3, 8, 60, 80).transpose(1, 2, 3, 0),
}


def coded(array, **options):
    container, report = pack(opened(array.copy()), family="auto", **options)
    assert report.distortion == np.mean(unpack_bits(container).unpack() != array.ravel())
    return len(container), report.distortion


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_of_masks_does_not_matter(layout):
    for bound in 0, 0.03:
        plain = coded(MASKS, max_distortion=bound)[0]
        assert coded(LAYOUTS[layout], max_distortion=bound)[0] < 1.03 * plain + _AXIS_BYTES


@pytest.mark.parametrize("rate", [0.1, 0.3])
def test_nor_does_that_of_textures(rate):
    planes = np.stack([blobs(RNG, (100, 120)) for _ in range(3)])
    size, distortion = coded(planes.transpose(1, 2, 0), rate=rate)
    assert distortion < 1.05 * coded(planes, rate=rate)[1]
    assert size < rate * planes.size / 8 + 250


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_interleaved_channels_are_as_good_as_columns(channels):
    columns = np.stack([smooth_noise(RNG, (12_000,), 3) > 0 for _ in range(channels)], 1)
    assert coded(columns.ravel(), rate=0.2)[1] < 1.1 * coded(columns, rate=0.2)[1]


def test_a_single_channel_has_no_period():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        length, change = 12 * int(rng.integers(1, 3000)), rng.choice([0.02, 0.3, 0.5, 0.9])
        assert period_of(opened(markov_chain(rng, length, change))) == 1
        assert period_of(opened(rng.random(length) < 0.02)) == 1


@pytest.mark.parametrize("info", [b"", b"\0", b"\0\0\x80", b"\0\7\x80"])
def test_impossible_channels_are_damage(info):
    with pytest.raises(DamagedDataError):
        PlanarCode(AdaptiveCode()).decode(Bits.from_bytes(info), 6)
