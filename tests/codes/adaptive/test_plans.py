import lzma
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

from benchmarks.drawn import blobs, dithered, markov_chain, related_columns, smooth_noise
from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.shannon import binary_entropy
from core.source.flat_array import FlatArray
from tests.support import ROOT, opened, pack, system_program, unpack_bits

RNG = np.random.default_rng(1)
PICTURE = blobs(RNG, (200, 300))
GREY = (0.5 + smooth_noise(RNG, (200, 200), 20) / 3).clip(0.03, 0.97)
SCREEN = np.tile([[1, 9, 3, 11], [13, 5, 15, 7], [4, 12, 2, 10], [16, 8, 14, 6]], (50, 50)) / 17


def halftone(period):
    waves = np.cos(2 * np.pi * np.indices((400, 400)) / period + 0.3).sum(axis=0)
    return smooth_noise(np.random.default_rng(period), (400, 400), 20) / 2 > waves / 2


def checked(array, **options):
    container, report = pack(opened(array), **options)
    assert (unpack_bits(container) ^ Bits.pack(array)).count_ones() == report.tally.flips
    return report


@pytest.mark.parametrize("change", [0.1, 0.25, 0.9])
def test_a_markov_chain_is_kept_within_a_hundredth_of_its_entropy(change):
    report = checked(markov_chain(RNG, 250_000, change), max_distortion=0)
    assert (report.family, report.distortion) == ("exact", 0)
    assert report.tally.info_length < 1.01 * 250_000 * binary_entropy(change)


@pytest.mark.parametrize(
    "picture",
    [
        PICTURE,
        dithered(GREY),
        GREY > SCREEN,
        PICTURE[:70, :90].repeat(3, 0).repeat(3, 1),
        *map(halftone, (3, 5, 6, 7)),
    ],
    ids=["blobs", "dithered", "screened", "enlarged", *(f"dots {n} apart" for n in (3, 5, 6, 7))],
)
@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_nothing_is_lost_at_the_size_of_jbig(picture, effort):
    pbm = b"P4 %d %d\n" % picture.shape[::-1] + np.packbits(picture, axis=1).tobytes()
    jbig = subprocess.run([system_program("pbmtojbg"), "-q"], input=pbm, capture_output=True)
    rate = max(8 * len(jbig.stdout) / picture.size, 0.1)
    assert checked(picture, rate=rate, effort=effort).family == "exact"


def test_nothing_is_lost_at_the_size_of_xz():
    text = b"".join(path.read_bytes() for path in sorted((ROOT / "core").glob("*.py")))
    rate = len(lzma.compress(text, preset=9 | lzma.PRESET_EXTREME)) / len(text)
    bits = np.unpackbits(np.frombuffer(text, np.uint8)).astype(bool)
    assert checked(bits, rate=rate, effort="fast").family == "exact"


def test_a_table_and_a_stack_gain_from_their_shapes():
    for array in (related_columns(RNG, 1500, 64), blobs(RNG, (60, 32, 32))):
        shaped, flat = (checked(each, max_distortion=0) for each in (array, array.ravel()))
        assert shaped.tally.info_length < 0.8 * flat.tally.info_length


@pytest.mark.parametrize("seed", [1, 2])
def test_fast_uses_the_columns_of_a_table_whose_sample_shows_little(seed):
    table = related_columns(np.random.default_rng(seed), 3000, 128)
    assert checked(table, family="auto", rate=0.25, effort="fast").distortion < 0.04


def test_just_below_the_exact_size_a_flip_saves_several_bits():
    for array in (PICTURE, markov_chain(RNG, 60_000, 0.1)):
        exact = checked(array, max_distortion=0).tally.info_length
        report = checked(array, rate=0.93 * exact / array.size, effort="fast")
        assert (report.family, report.tally.info_length <= 0.93 * exact + 256) == ("trellis", True)
        assert 0 < report.tally.flips < 0.07 * exact / 4


def test_an_even_dither_is_flipped_only_as_far_as_it_must_be():
    even = dithered(smooth_noise(np.random.default_rng(0), (80, 90), 9) / 6 + 0.5)
    report = checked(even, rate=0.5)
    assert (report.family, report.distortion < 0.07) == ("trellis", True)


def test_weights_steer_the_flips():
    weights = np.where(np.arange(PICTURE.size) % 600 < 300, 1.0, 10.0)
    rate = 0.85 * checked(PICTURE, max_distortion=0).tally.info_length / PICTURE.size
    source = opened(PICTURE).weighted(FlatArray.of_values(weights))
    steered = pack(source, rate=rate, effort="fast")[1].weighted_distortion
    assert steered < 0.7 * checked(PICTURE, rate=rate, effort="fast").distortion


def test_a_picture_larger_than_a_segment_keeps_its_rows():
    picture = np.tile(PICTURE[:, :299].repeat(8, 0), (MAX_SEGMENT_BITS // (1600 * 299) + 1, 1))
    picture[::8] ^= RNG.random(picture[::8].shape) < 0.01  # Or a packer would find the repeats.
    container, report = pack(opened(picture), effort="fast")
    assert (report.family, unpack_bits(container)) == ("exact", Bits.pack(picture))
    assert container.count(b"\x08adaptive") == 2


def mixed(kinds, size, seed):
    rng = np.random.default_rng(seed)
    return np.concatenate([markov_chain(rng, size, change) for change in kinds])


shapes = st.lists(st.integers(1, 40), min_size=1, max_size=3).map(tuple)
arrays = st.one_of(
    st.builds(
        blobs, st.integers(0, 9).map(np.random.default_rng), shapes.filter(lambda s: max(s) > 1)
    ),
    st.builds(
        mixed,
        st.lists(st.sampled_from([0, 0.01, 0.2, 0.5, 1]), min_size=1, max_size=3),
        st.sampled_from([300, 5001, 66_000]),
        st.integers(0, 9),
    ),
)


@settings(max_examples=40)
@given(arrays, st.floats(0.1, 0.9), st.floats(0, 0.2))
def test_the_size_bound_and_the_distortion_bound_hold(array, rate, bound):
    report = checked(array, family="auto", rate=rate, effort="fast")
    assert report.tally.info_length <= rate * array.size + 256
    assert checked(array, max_distortion=bound, effort="fast").distortion <= bound


@pytest.mark.parametrize("share", [0.75, 0.85])
def test_no_letter_of_a_sparse_page_is_erased(share):
    page = Image.new("1", (400, 300), 1)
    text = (
        "Invoice 2041, due soon\nQuick zebras vex the judge\nTotal amount: 1,928.55\n"
        "Pack my box with five dozen jugs\nSigned in the year of rain"
    )
    ImageDraw.Draw(page).text((15, 15), text, font_size=22, spacing=28)
    ink = ~np.asarray(page)
    exact = pack(opened(ink), max_distortion=0)[1].tally.info_length / ink.size
    container, report = pack(opened(ink), family="auto", rate=round(share * exact, 4))
    kept = ink & (unpack_bits(container).unpack().reshape(ink.shape) > 0)
    before, after = (each[:288].reshape(18, 16, 25, 16).sum(axis=(1, 3)) for each in (ink, kept))
    assert report.tally.flips and after[before >= 20].all()
