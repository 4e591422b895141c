import bz2
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import struct
import tarfile
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from core.source import open_source
from tests.support import EMBEDDINGS, npy, pack, random_bits, random_bytes

NOISE = random_bytes(4096)
FLOATS = np.random.default_rng(0).normal(size=(20, 24)).astype(np.float32)
CSV = "\n".join(",".join(map(str, row)) for row in FLOATS)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def image(kind):
    return written(lambda file: Image.frombytes("L", (64, 64), NOISE).save(file, kind))


def tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("empty"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table bits as select ?", [NOISE])
    return connection.serialize()


FILES = {
    "zip": written(lambda file: np.savez(file, FLOATS)),
    "gzip": gzip.compress(npy(FLOATS)),
    "zlib": zlib.compress(NOISE),
    "bzip2": bz2.compress(NOISE),
    ".xz": lzma.compress(NOISE),
    ".zst": zstandard.compress(NOISE),
    ".tar": written(tar),
    ".png": image("PNG"),
    "JPEG": image("JPEG"),
    ".gif": image("GIF"),
    ".tif": image("TIFF"),
    "BMP": image("BMP"),
    "Netpbm": b"P4\n64 512\n" + NOISE,
    "a ": image("WEBP"),
    "SQLite": database(),
    "pickle": pickle.dumps(FLOATS),
    ".ncz": pack(random_bits(800))[0],
    "Parquet": b"PAR1" + NOISE + b"PAR1",
    "safetensors": struct.pack("<Q", 7) + b'{"a":1}' + NOISE,
    "faiss": b"IBxF" + struct.pack("<iiq", 384, 48, 9) + NOISE,
    "fbin": struct.pack("<II", *FLOATS.shape) + FLOATS.tobytes(),
    "fvecs": b"".join(struct.pack("<i", 24) + row.tobytes() for row in FLOATS),
    "float32": FLOATS.tobytes(),
    "float64": FLOATS.astype(np.float64).tobytes(),
}
TEXTS = [
    *(CSV.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")),
    f"größe;höhe\n{CSV}".encode("cp1252"),
    ("向量" * 30).encode(),
    json.dumps(FLOATS.tolist()).encode(),
    b"0110100\n1001011\n",
    NOISE.hex().encode(),
]


def structure(data, **options):
    source = open_source(io.BytesIO(data), **options)
    return (source.as_packed or source).structure  # A bilevel picture is read as its pixels.


@pytest.mark.parametrize("kind", FILES)
def test_files_are_recognised_unless_read_as_bytes(kind):
    assert kind in structure(FILES[kind])
    assert structure(FILES[kind], read_as="bytes") is None


@pytest.mark.parametrize("number", range(len(TEXTS)))
def test_text_is_recognised(number):
    assert structure(TEXTS[number]) == "text"


def test_bits_of_any_bias_are_not_taken_for_a_file():
    rng = np.random.default_rng(0)
    sources = [rng.bytes(size) for size in np.geomspace(1, 2000, 100_000).astype(int).tolist()]
    for ones in (0.001, 0.01, 0.05, 0.1, 0.3, 0.7, 0.95, 0.999):
        for size in (16, 40, 128, 1100):
            sources += map(bytes, np.packbits(rng.random((600, 8 * size)) < ones, axis=1))
    assert {structure(source) for source in sources} == {None}


@pytest.mark.parametrize("comment", [b"# ", b"#", b"# \n", b"#\t ", b" "])
def test_a_row_of_comments_is_not_tried_in_every_way(comment):
    assert structure(b"P1\n" + comment * 300) == "text"
    assert "Netpbm" in structure(b"P4\n" + comment * 300 + b"\n64 512\n" + NOISE)


@given(st.sampled_from(list(FILES)), st.integers(0, 12), st.binary(min_size=1, max_size=4))
def test_any_start_followed_by_any_repetition_is_judged(kind, kept, motif):
    assert isinstance(structure(FILES[kind][:kept] + motif * 1024), str | None)


ROWS = EMBEDDINGS[:9].copy()
ROWS[:, ::50] = -1e-9
RAW_FLOATS = {
    "from float16": ROWS.astype(np.float16).astype(np.float32),
    "from bfloat16": np.where(abs(ROWS) < 1e-3, 0 * ROWS, ROWS).view(np.uint32) & 0xFFFF0000,
    "tiny values": np.where(abs(ROWS) < 5e-3, np.float32(1e-33), ROWS),
    "infinities": np.where(abs(ROWS) < 1e-3, np.float32("inf"), ROWS),
    "a first row of zeros": np.vstack([0 * ROWS[:1], ROWS]),
    "float64": np.where(abs(ROWS) < 1e-3, 1e-200, ROWS.astype(np.float64) / 3),
}


@pytest.mark.parametrize("kind", RAW_FLOATS)
def test_raw_floats_are_recognised_despite_odd_values(kind):
    values = RAW_FLOATS[kind]
    assert structure(values.tobytes()) == f"raw float{8 * values.itemsize} values"
