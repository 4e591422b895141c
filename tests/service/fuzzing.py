"""Mutated inputs for every parser that sees a caller's bytes. Each must be read or refused.

The tests try a few. `python -m tests.service.fuzzing SECONDS [NAME...]` goes on for so long with
each parser, under a cap on memory, and names the slowest input's seed.
"""

import gzip
import hashlib
import io
import json
import resource
import signal
import sys
import time
import zlib
from contextlib import suppress
from itertools import count
from random import Random

import numpy as np

from codes.operations.decompress import restore_file
from codes.option_fields import FitOptions, FlatOptions
from codes.options import Metric
from codes.rate import parse_rate
from codes.search.ranking import rank
from codes.vector.loading import load_code
from core.container import MAGIC, read_frames, serialise
from core.errors import NearcodeError
from core.source import open_source
from core.source.weights_file import read_weights
from service.api.reading.body import gunzip
from service.api.reading.fit_request import sample_in_json
from service.api.reading.json_form import frames_in_json
from service.api.reading.search_request import search_in_json, search_in_multipart
from service.api.reading.submission import from_json, from_multipart
from service.api.routes import examples
from tests.core.source.test_structures import FILES, TEXTS
from tests.support import GOLDEN, REGISTRY, npy

_WORDS = [b"\xff\xff\xff\xff", b"\0\x80\0\0", b"\0", b"1e999", b"-1", b"null", b"\\ud800", b"\r\n"]
_WORDS += [bytes([each]) for each in b'[]{}(),:"# 9']
_FORM = "multipart/form-data; boundary=b"
_LONGEST_RUN = 1 << 17
_SECONDS_FOR_ONE, _MEMORY_BYTES = 60, 6 << 30


def mutated(data, rng):
    """Some bytes changed, added or dropped, or a few repeated, as makes a pattern backtrack."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = int(len(data) * rng.random() ** rng.choice([1, 4]))
        word = rng.choice([rng.choice(_WORDS), rng.randbytes(1), data[start:][: rng.randint(1, 6)]])
        run = word * (int(_LONGEST_RUN ** rng.random()) // (len(word) or 1))
        new, old = rng.choice(3 * [(word, len(word))] + [(word, 0), (b"", len(word)), (run, 0)])
        data = data[:start] + new + data[start + old :]
    return data


def _form(**parts):
    head = '--b\r\nContent-Disposition: form-data; name="{0}"; filename="{0}"\r\n\r\n'
    return b"".join(head.format(key).encode() + parts[key] + b"\r\n" for key in parts) + b"--b--"


def _json(*values):
    return [json.dumps(each).encode() for each in values]


def _read_all(source):
    source.read(0, source.length)
    return source.read_weights and source.read_weights(0, source.length)


def _restore(frames):
    for _ in restore_file(frames, REGISTRY.code):
        pass


def _container(data, rng):
    """One frame is mutated, and the checksums are mended so that it gets to its decoder."""
    frames = [list(serialise(frame)) for frame in read_frames(io.BytesIO(data))]
    chosen = rng.choices(frames, [5 if kind == b"S" else 1 for kind, _ in frames])[0]
    chosen[1] = mutated(chosen[1], rng)
    crc = zlib.crc32(data := MAGIC + b"\1")
    for kind, payload in frames:
        frame = kind + len(payload).to_bytes(4) + payload
        data += frame + (crc := zlib.crc32(frame, crc)).to_bytes(4)
    return data


def _code_file(data, rng):
    content = mutated(data[:-32], rng)
    return content + hashlib.sha256(content).digest()


def _use_code(file):
    code = load_code(file)
    rows = np.random.default_rng(0).integers(256, size=(9, code.size), dtype=np.uint8)
    assert np.isfinite(code.decode_rows(rows)).all()
    queries = np.ones((1, code.dimensions), np.float32)
    assert np.isfinite(rank(code, [rows], queries, 3, Metric.COSINE).scores).all()


_VALUES = np.arange(-9.0, 15).reshape(3, 8)
_ROWS = [[1, 2.5] * 4, "[1,2,3,4,5,6,7,8]", "A" * 43]
_WEIGHTED = {"bits": [[0, 1], [1, "1"]], "weights": [1, "2", 0.5, 0], "rbp": {"L": 1}}

PARSERS = {
    "files": ([*FILES.values(), *TEXTS], lambda data: open_source(io.BytesIO(data))),
    "npy": (
        [npy(each) for each in (_VALUES, _VALUES.T, _VALUES > 0, _VALUES.astype("i1"))],
        lambda data: _read_all(open_source(io.BytesIO(data), must_be_npy=True)),
    ),
    "digits": (
        ["1,0,1\r\n\r\n0 0 1".encode(each) for each in ("utf-8", "utf-16")],
        lambda data: _read_all(open_source(io.BytesIO(data), read_as="digits")),
    ),
    "weights": (
        [b"0,5;1\n2 3e-2\n", b"[[1,2],[3,4]]"],
        lambda data: read_weights(io.BytesIO(data), 4),
    ),
    "rates": ([b"0.25", b" 1/3", b".5e-1"], lambda data: parse_rate(data.decode("latin-1"))),
    "gzip": (
        [gzip.compress(2 * gzip.compress(b"ab", mtime=0), mtime=0)],
        lambda data: gunzip(data, 2, 999),
    ),
    "compress in JSON": (
        _json(
            *(each.value for each in examples.COMPRESS.values()),
            _WEIGHTED,
            {"data": "0123456789abcdef"},
        ),
        lambda data: _read_all(from_json(data, 8, FlatOptions()).source()),
    ),
    "compress in a form": (
        [_form(file=b"x", weights=b"1 2 3 4 5 6 7 8", rate=b"0.5")],
        lambda data: _read_all(from_multipart(data, _FORM, FlatOptions()).source()),
    ),
    "an answer in JSON": (
        _json(examples.COMPRESS_ANSWER),
        lambda data: _restore(frames_in_json(data, 8)),
    ),
    "a sample in JSON": (
        _json({"vectors": _ROWS, "bytes": 4}),
        lambda data: sample_in_json(data, 8, FitOptions()),
    ),
    "search in JSON": (
        _json({"queries": _ROWS, "rows": ["xnvu2g=="], "k": 3, "metric": "dot"}),
        lambda data: search_in_json(data, 8, 8, 4),
    ),
    "search in a form": (
        [_form(queries=npy(_VALUES), rows=npy(np.ones((2, 4), "u1")), k=b"1")],
        lambda data: search_in_multipart(data, _FORM, 4),
    ),
    "containers": (
        [path.read_bytes() for path in sorted(GOLDEN.glob("*.ncz"))],
        lambda data: _restore(read_frames(io.BytesIO(data))),
        _container,
    ),
    "code files": (
        [path.read_bytes() for path in sorted(GOLDEN.glob("**/*.ncv"))],
        _use_code,
        _code_file,
    ),
}


def try_one(name, seed):
    """Returns whether the input was accepted."""
    samples, parse, mutate = (*PARSERS[name], mutated)[:3]
    rng = Random(seed)
    with suppress(NearcodeError):
        parse(mutate(rng.choice(samples), rng))
        return True
    return False


def _seconds(name, seed):
    signal.alarm(_SECONDS_FOR_ONE)  # Ends the process, even inside a regular expression.
    start = time.thread_time()
    try:
        try_one(name, seed)
    except Exception as error:
        print(f"FAULT in {name}, seed {seed}: {error!r:.200}")
    return time.thread_time() - start


def _fuzz(name, seconds):
    end, slowest = time.thread_time() + seconds, (0, None)
    for seed in count():
        if _seconds(name, seed) > slowest[0]:  # Again, since the first run may have compiled.
            slowest = max(slowest, (_seconds(name, seed), seed))
        if time.thread_time() > end:
            break
    print(f"{name}: {seed + 1} inputs; the slowest took {slowest[0]:.3f} s (seed {slowest[1]})")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    for chosen in sys.argv[2:] or PARSERS:
        _fuzz(chosen, float(sys.argv[1]))
