import io
import struct
import subprocess
import sys
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFile

from benchmarks.drawn import blobs
from codes.operations.decompress import is_restored_file
from core.bits import Bits
from core.container import read_frames
from core.errors import InvalidInputError, TooLargeError
from core.source import open_source
from tests.pictures import pages_of, saved, with_palette
from tests.support import ROOT, opened, pack, unpack_bits, unpack_file

MASK = blobs(np.random.default_rng(0), (37, 53))
PHOTOGRAPH = saved(np.random.default_rng(0).integers(256, size=(40, 40), dtype=np.uint8))
SCAN = {"compression": "group4", "dpi": (204, 196)}


def coloured(dark, light, dtype=np.uint8):
    return np.array([dark, light], dtype)[MASK.astype(int)]


FILES = {
    "bilevel": saved(MASK, dpi=(300, 150)),
    "grey": saved(coloured(30, 200)),
    "grey 0 and 1": saved(coloured(0, 1)),
    "grey with a clear colour": saved(coloured(0, 9), transparency=0),
    "16 bits": saved(coloured(1000, 60_000, np.uint16)),
    "grey and alpha": saved(coloured((255, 0), (255, 255))),
    "rgb": saved(coloured((128, 0, 0), (0, 255, 9))),
    "rgb with a clear colour": saved(coloured((1, 2, 3), (9, 9, 9)), transparency=(1, 2, 3)),
    "rgba": saved(coloured((0, 0, 0, 0), (255, 0, 0, 128))),
    "palette": saved(with_palette(coloured(5, 1), [(9, 9, 9), (250, 200, 0), *[(0, 0, 70)] * 4])),
    "clear palette": saved(with_palette(MASK, [(9, 9, 9), (200, 0, 0)]), transparency=0),
    "g4": saved(MASK, "TIFF", **SCAN),
    "tiff with no resolution": saved(coloured(0, 255), "TIFF"),
    "palette tiff": saved(with_palette(MASK, [(0, 0, 90), (0, 255, 0)]), "TIFF"),
    "pbm": saved(MASK, "PPM"),
    "plain pbm": b"P1\n# A comment\n53 37\n" + b" ".join(b"%d" % x for x in ~MASK.ravel()),
    "pgm": saved(coloured(0, 255), "PPM"),
    "ppm": saved(coloured((0, 0, 0), (1, 2, 3)), "PPM"),
}


def source_of(data, **options):
    return open_source(io.BytesIO(data), **options)


def assert_same_picture(restored, original):
    one, other = (Image.open(io.BytesIO(each)) for each in (restored, original))
    assert (one.format, one.mode) == (other.format, other.mode)
    assert np.array_equal(one, other)
    assert pages_of(restored) == pages_of(original)


@pytest.mark.parametrize("name", FILES)
def test_a_picture_comes_back_with_its_colours_and_resolution(name):
    container, report = pack(source_of(FILES[name]), max_distortion=0)
    assert unpack_bits(container) == Bits.pack(MASK)
    assert (report.read_as, [each.code for each in report.caveats]) == ("picture", ["pixels_kept"])
    assert_same_picture(restored := unpack_file(container), FILES[name])
    assert is_restored_file(read_frames(io.BytesIO(container)), io.BytesIO(restored))


@pytest.mark.parametrize(
    ("pages", "shape"),
    [
        ([MASK, ~MASK, MASK | True], (3, 37, 53)),
        ([MASK, MASK[:11], MASK], (85, 53)),
        ([MASK, MASK.T.copy()], (2 * MASK.size,)),
    ],
)
def test_pages_may_differ_in_size(pages, shape):
    source = source_of(data := saved(pages, "TIFF", **SCAN), read_as="picture")
    container, report = pack(source, max_distortion=0)
    assert (source.layout.shape, report.caveats) == (shape, ())
    assert_same_picture(restored := unpack_file(container), data)
    assert Image.open(io.BytesIO(restored)).info["compression"] == "group4"


@pytest.mark.parametrize("options", [{"max_distortion": 0}, {"max_distortion": 0.02}], ids=str)
def test_a_turned_page_is_still_coded_as_a_picture(options):
    page = blobs(np.random.default_rng(0), (150, 203), 5)
    pages, options = [page, page.T.copy(), page[::-1]], options | {"family": "auto"}
    container, report = pack(source_of(saved(pages, "TIFF")), **options)
    flips = unpack_bits(container).unpack() != np.concatenate(pages, axis=None)
    assert report.distortion == flips.mean()
    apart = sum(pack(opened(each), **options)[1].tally.info_length for each in pages)
    assert report.tally.info_length < 1.1 * apart


@pytest.mark.parametrize("level", [0, 7, 255])
@pytest.mark.parametrize("mode", ["1", "L", "P", "I;16", "LA", "RGB", "RGBA"])
def test_a_blank_page_is_a_picture(mode, level):
    data = saved(Image.new("L", (9, 7), level).convert(mode, dither=Image.Dither.NONE))
    container, _ = pack(source_of(data), max_distortion=0)
    assert_same_picture(restored := unpack_file(container), data)
    assert is_restored_file(read_frames(io.BytesIO(container)), io.BytesIO(restored))


@pytest.mark.parametrize("pages", [1, 30])
def test_a_picture_costs_little_more_than_its_array(pages):
    busy = np.random.default_rng(1).random((pages, 96 // pages + 8, 40)) < 0.5
    options = {"family": "trellis", "effort": "fast"}
    container, report = pack(source_of(saved([*busy], "TIFF", **SCAN)), **options)
    plain, plain_report = pack(opened(busy.squeeze()), **options)
    assert report.distortion == plain_report.distortion > 0
    assert len(container) <= len(plain) + 100
    frames = list(read_frames(io.BytesIO(container)))
    assert not is_restored_file(frames, io.BytesIO(saved([*busy], "TIFF", **SCAN)))


def test_a_photograph_is_refused_unless_its_bytes_are_kept():
    for options in {}, {"family": "auto"}:
        with pytest.raises(InvalidInputError, match=r"a photograph.*read_as=bytes"):
            pack(source_of(PHOTOGRAPH), effort="fast", **options)
    with pytest.raises(InvalidInputError, match="over two colours"):
        source_of(PHOTOGRAPH, read_as="picture")
    assert unpack_file(pack(source_of(PHOTOGRAPH), max_distortion=0)[0]) == PHOTOGRAPH
    data = FILES["bilevel"]
    assert unpack_file(pack(source_of(data, read_as="bytes"), max_distortion=0)[0]) == data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved([MASK, ~MASK]), "several pictures"),
        (FILES["pbm"] * 2, "several pictures"),
        (saved([MASK, coloured(0, 255)], "TIFF"), "different kinds"),
        (saved([coloured(0, 255), coloured(0, 9)], "TIFF"), "over two colours"),
        (saved(coloured(0, 1, np.float32), "TIFF"), "of the kind F"),
        (b"P6 1 2 65535\n" + bytes(11) + b"\x01", "16 bits"),
        (FILES["bilevel"][:70], "damaged"),
        (b"GIF89a", "needs a PNG, TIFF or PBM"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_would_lose_pixels_is_not_read_as_a_picture(data, cause):
    with pytest.raises(InvalidInputError, match=cause):
        source_of(data, read_as="picture")
    assert source_of(data).read_as == "bytes"


def test_a_large_picture_is_refused_before_it_is_unpacked(monkeypatch):
    monkeypatch.delattr(ImageFile.ImageFile, "load")
    png = FILES["bilevel"]
    head = b"IHDR" + struct.pack(">II", 50_000, 50_000) + png[24:29]
    bomb = png[:12] + head + zlib.crc32(head).to_bytes(4) + png[33:]
    with pytest.raises(TooLargeError, match="pixels a page"):
        source_of(bomb)
    with pytest.raises(TooLargeError, match="limit of 7000 bytes"):
        source_of(FILES["rgb"], max_picture_bytes=7000)
    kept = source_of(bomb, is_lossless=True)
    assert (kept.read_as, kept.caveats[0].code) == ("bytes", "picture_read_as_bytes")


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(["palette", "g4", "plain pbm"]), st.data())
def test_a_damaged_picture_is_read_or_refused(name, draw):
    data = bytearray(FILES[name])
    data[draw.draw(st.integers(0, min(len(data), 600) - 1))] ^= draw.draw(st.integers(1, 255))
    with suppress(InvalidInputError, TooLargeError):
        source = source_of(bytes(data), read_as="picture", max_picture_bytes=1 << 16)
        assert len(source.read(0, source.length)) == source.layout.length


def test_pillow_is_imported_only_for_a_picture():
    program = (
        "import io, sys, core.container.restored, core.source as s;"
        " s.open_source(io.BytesIO(bytes(99))); sys.exit('PIL' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
