"""Adds the golden files that are missing: `python -m tests.golden.add`. It never rewrites one."""

import hashlib
import io
import json
from fractions import Fraction

import numpy as np

from benchmarks.drawn import blobs, dithered, markov_chain, related_columns, smooth_noise
from codes.operations.decompress import restore_file
from codes.rbp.code_file import CodeFile
from codes.rbp.construction import build_matrix
from codes.registry import Registry
from codes.vector.fitting import fit
from core.bits import Bits
from core.container import read_frames
from core.source import open_source
from service.api.reading.json_form import to_answer
from service.api.routes.examples import VECTOR_CODE
from tests.pictures import pages_of, saved, with_palette
from tests.support import (
    GOLDEN,
    REGISTRY,
    clustered_vectors,
    column_bits,
    npy,
    pack,
    random_bits,
    random_bytes,
    unpack_bits,
)

SHIPPED = [*(entry.id for entry in REGISTRY.find()), VECTOR_CODE]
OWN_FIELDS = {8: 303, 32: 305, 128: 301}  # Block lengths that are not whole bytes.
FLOATS = np.random.default_rng(0).normal(size=(7, 111)).astype(np.float32)
CHANCES = [0, 0.01, 0.05, 0.3, 0.5, 0.8, 0.97, 1]
VECTORS = clustered_vectors(1500, 16)
ODD_VECTORS = VECTORS[:40] * np.float32([0, 1e-20, 1e20, *[1] * 37])[:, None]


def drawn(generator, *arguments):
    return generator(np.random.default_rng(0), *arguments)


def with_glyphs():
    glyph = np.pad([[1, 1, 1], [0, 1, 0], [0, 0, 1]], 1)
    return np.pad(np.kron(column_bits([0.5] * 24, 24), glyph), ((2, 1), (3, 2))) > 0


SCREEN = np.tile(np.random.default_rng(0).permutation(64).reshape(8, 8), (12, 12)) / 16 - 2
SLOW_COLUMNS = drawn(markov_chain, 9000, 0.05).reshape(3, -1)[[0, 1, 2, 0]].T
SPOTS = drawn(blobs, (21, 30))
CLASSES = np.digitize(drawn(smooth_noise, (4, 24, 30), 4), [-0.5, 0, 0.7])
REGIONS = np.random.default_rng(0).permutation(300).reshape(15, 20).repeat(3, 0).repeat(4, 1)
EXACTLY = {"max_distortion": 0}
SMOOTH = np.stack([smooth_noise(np.random.default_rng(i), (67, 80), 7) > 0.3 for i in range(3)])
TEXTURES = np.stack([blobs(np.random.default_rng(i), (67, 80), 1) for i in range(3)])
DOTS = np.zeros((2, 67, 80), bool)
DOTS[0, 5, 7] = DOTS[1, 41:43, 61:64] = True
CASES = {
    **{f"rbp-q{q}": (random_bytes(1763, q), {"q": q}) for q in (2, 4, 16, 64, 256)},
    **{f"rbp-q{q}": (random_bytes(125, q), {"q": q}) for q in OWN_FIELDS},
    "rbp-low-rate": (random_bytes(200), {"rate": 0.1}),
    "trellis-fast": (random_bytes(8100), {"family": "trellis", "rate": 0.1, "effort": "fast"}),
    "trellis-between-rates": (random_bytes(500), {"family": "trellis", "rate": "1/3"}),
    "trellis-best-floats": (npy(FLOATS), {"family": "trellis", "rate": 0.9, "effort": "best"}),
    "packed-int8": (npy(np.frombuffer(random_bytes(96), np.int8).reshape(2, 48)), {}),
    "packed-uint8": (npy(np.frombuffer(random_bytes(96), np.uint8).reshape(4, 2, 12)), {}),
    "zstd": (random_bits(8000, ones=0.02).data, {"max_distortion": 0, "q": 64}),
    "shaped-exact": (npy(column_bits(CHANCES, 300)), {}),
    "shaped-columns": (npy(column_bits(CHANCES, 8500)), {"rate": 0.2}),
    "shaped-stretches": (
        random_bits(8000, ones=0.3).data + random_bits(8000, ones=0.95).data,
        {"effort": "fast"},
    ),
    "packed-uint64": (
        npy(np.frombuffer(random_bytes(96), "<u8").reshape(4, 3)),
        {"read_as": "packed"},
    ),
    "vector-named": (npy(ODD_VECTORS), {"family": "vector", "code": None}),
    "vector-carried": (npy(ODD_VECTORS.reshape(2, -1, 16)), {"family": "vector", "bytes": 2}),
    "ldgm-fast": (random_bytes(32_000 + 2503), {"family": "ldgm", "rate": 0.1, "effort": "fast"}),
    "ldgm-between-rates": (random_bytes(2000), {"family": "ldgm", "rate": "2/3"}),
    "ldgm-best-floats": (
        npy(np.resize(FLOATS, (250, 127))),
        {"family": "ldgm", "rate": 0.9, "effort": "best"},
    ),
    "ldgm-best-half": (random_bytes(4000), {"family": "ldgm", "effort": "best"}),
    "lzma": (b"".join(b"%d,%s\n" % (n % 97, random_bytes(9, n % 61)) for n in range(900)), EXACTLY),
    "adaptive-chain": (npy(drawn(markov_chain, 5001, 0.1)), EXACTLY),
    "adaptive-channels": (npy(drawn(markov_chain, 6000, 0.05).reshape(8, -1).T.ravel()), EXACTLY),
    "adaptive-picture": (npy(drawn(blobs, (50, 77)).repeat([1, 2] * 25, 0)), EXACTLY),
    "adaptive-screened": (
        npy(drawn(smooth_noise, (96, 96), 8) > SCREEN),
        EXACTLY | {"effort": "best"},
    ),
    "adaptive-stack": (npy(drawn(blobs, (30, 12, 15))), EXACTLY | {"effort": "best"}),
    "adaptive-table": (npy(drawn(related_columns, 200, 40)), EXACTLY),
    "adaptive-thinned": (npy(dithered(drawn(smooth_noise, (80, 90), 9) / 6 + 0.5)), {"rate": 0.55}),
    "passes-chain": (npy(drawn(markov_chain, 6001, 0.1)), {"rate": 0.2, "effort": "best"}),
    "passes-glyphs": (npy(with_glyphs()), {"rate": 0.1}),
    "passes-stack": (npy(drawn(blobs, (17, 27, 21), 2)), {"rate": 0.2, "effort": "fast"}),
    "passes-channels": (npy(SLOW_COLUMNS), {"rate": 0.1}),
    "passes-table": (npy(drawn(related_columns, 800, 20)), {"rate": 0.4}),
    "values-mask": (npy(np.float16([-0.25, 255])[SPOTS.astype(int)]), EXACTLY),
    "values-indices": (npy(CLASSES.astype(np.float64)), {}),
    "values-table": (npy(REGIONS * 1000 - 1), {}),
    "regions-bytes": (npy(CLASSES[0].astype(np.int8) - 1), {}),
    "regions-channels": (npy(np.dstack([CLASSES[0], CLASSES[1, ::-1], 9 * CLASSES[3]])), {}),
    "picture-png": (
        saved(with_palette(3 * SPOTS, [(0, 0, 0), *[(200, 0, 9)] * 3]), transparency=0),
        EXACTLY,
    ),
    "picture-tiff": (saved([SPOTS, ~SPOTS, SPOTS.T.copy()], "TIFF", dpi=(204, 196)), {"rate": 0.3}),
    "picture-pbm": (saved(SPOTS, "PPM"), EXACTLY),
    "coarse-mask": (npy(SMOOTH[0]), {"max_distortion": 0.01}),
    "coarse-grids": (npy(np.concatenate([SMOOTH, DOTS])), {"max_distortion": 0.02}),
    "coarse-film": (npy(drawn(smooth_noise, (20, 45, 50), 4) > 0), {"rate": 0.04}),
    "coarse-planar": (npy(SMOOTH.transpose(1, 2, 0).copy()), {"max_distortion": 0.03}),
    "adaptive-planar": (npy(SMOOTH.transpose(1, 2, 0).copy()), EXACTLY),
    "passes-planar": (npy(TEXTURES.transpose(1, 2, 0).copy()), {"rate": 0.15}),
    "passes-patched": (npy(np.concatenate([TEXTURES, DOTS])), {"rate": 0.15}),
    "passes-planar-patched": (npy(np.dstack([*TEXTURES, DOTS[0]])), {"rate": 0.2}),
    "stored": (random_bytes(40), {"max_distortion": 0}),
    "empty": (b"", {}),
}


def fingerprint(entry):
    """A hash of what the code makes of fixed information bits."""
    info = Bits.prefix(hashlib.shake_128(b"nearcode").digest(entry.k // 8 + 1), entry.k)
    return hashlib.sha256(entry.code.decode(info, entry.n).data).hexdigest()[:16]


def content_of(name, file):
    """A picture's pixels and resolution are frozen, but its file's bytes are up to Pillow."""
    return repr(pages_of(file)).encode() if name.startswith("picture-") else file


def add_case(name, registry):
    source, options = CASES[name]
    if "code" in options:
        options = options | {"code": registry.find("vector")[0].id}
    opened = open_source(io.BytesIO(source), read_as=options.get("read_as"))
    container, report = pack(opened, registry, **options)
    frames = list(read_frames(io.BytesIO(container)))
    (GOLDEN / f"{name}.ncz").write_bytes(container)
    (GOLDEN / f"{name}.json").write_text(
        to_answer(frames, report).model_dump_json(exclude_none=True) + "\n"
    )
    file = b"".join(restore_file(frames, registry.code))
    return {
        "bits": hashlib.sha256(unpack_bits(container, registry).data).hexdigest(),
        "file": hashlib.sha256(content_of(name, file)).hexdigest(),
    }


def extend(path, names, make):
    known = json.loads(path.read_text()) if path.exists() else {}
    path.write_text(
        json.dumps(known | {name: make(name) for name in names if name not in known}, indent=0)
        + "\n"
    )


if __name__ == "__main__":
    (GOLDEN / "codes").mkdir(exist_ok=True)
    for q, n in OWN_FIELDS.items():
        if not (path := GOLDEN / "codes" / f"q{q}.npz").exists():
            path.write_bytes(
                CodeFile(build_matrix(q, Fraction(1, 2), n, 2), Fraction(1, 2), 2).to_bytes()
            )
    if not (path := GOLDEN / "codes" / "vector.ncv").exists():
        path.write_bytes(fit(VECTORS, 6, 0, lambda *_: None))
    with_own = Registry(GOLDEN / "codes")
    vector_code = with_own.find("vector")[0].code
    extend(
        GOLDEN / "vector-rows.json",
        ["00" * 6, "00" + "7f" * 5, "ff" * 6, random_bytes(6).hex()],
        lambda row: vector_code.decode_rows(np.uint8([[*bytes.fromhex(row)]]))[0].tolist(),
    )
    extend(GOLDEN / "sha256.json", CASES, lambda name: add_case(name, with_own))
    extend(
        GOLDEN / "shipped-codes.json",
        SHIPPED,
        lambda name: fingerprint(REGISTRY.entry(name)),
    )
