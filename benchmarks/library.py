"""The package `nearcode`: its start, its cost for a row, its memory, its client and its codec."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from scipy import ndimage

import nearcode
from benchmarks.measuring import at_least, at_most, fresh_generator, table
from nearcode.zarr import NearcodeCodec
from tests.local_server import NEARCODE, local_server

_DIMENSIONS, _BYTES = 384, 192
_MAP_BYTES, _CLIENT_BYTES = 2_000_000_000, 100_000_000
_TIMED = "import time; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
_ENCODE = f"nearcode.VectorCode({_DIMENSIONS}, {_BYTES}).encode"
_FIRST_CALLS = {
    "bits": "nearcode.compress(os.urandom(1500))",
    "`auto`": "nearcode.compress(os.urandom(10_000), family='auto')",
    "a vector": f"{_ENCODE}(range({_DIMENSIONS}))",
}
# RssAnon leaves out the pages of the map. It is sampled after each job.
_ENCODE_A_MAP = f"""
import re, sys, pathlib, numpy, nearcode
peak = 0
def sample(_):
    global peak
    status = pathlib.Path("/proc/self/status").read_text()
    peak = max(peak, 1024 * int(re.search(r"RssAnon:\\s*(\\d+)", status)[1]))
rows = {_ENCODE}(numpy.load(sys.argv[1], mmap_mode="r"), progress=sample)
sample(1)
print((peak - rows.nbytes) / 1e6)
"""
_INTERRUPTED = """
import os, signal, threading, time, nearcode
options = dict(family="{}", effort="best")
nearcode.compress(os.urandom(1500), **options)
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
start = time.perf_counter()
try:
    nearcode.compress(os.urandom(10_000_000), **options)
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
        thread.join()
    print(time.perf_counter() - start - 1)
"""


def _printed(program: str, *arguments: object) -> float:
    return float(subprocess.check_output([sys.executable, "-c", program, *map(str, arguments)]))


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _vectors(size: int) -> np.ndarray:
    return fresh_generator().standard_normal((size // 4 // _DIMENSIONS, _DIMENSIONS), np.float32)


def _start() -> Iterator[tuple[str, str]]:
    imports = [
        _printed(_TIMED.format("import nearcode")) / _printed(_TIMED.format("import numpy"))
        for _ in range(15)
    ]
    yield "`import nearcode`, over `import numpy`", at_most(statistics.median(imports), 1.5, 2)
    for name, call in _FIRST_CALLS.items():
        runs = [_printed(_TIMED.format(f"import os, nearcode; {call}")) for _ in range(5)]
        yield f"import and first call, {name}, s", at_most(statistics.median(runs), 2, 2)
    slowest = max(_printed(_INTERRUPTED.format(each)) for each in ("rbp", "ldgm", "trellis"))
    yield "from Ctrl-C until the threads have ended, at `best`, s", at_most(slowest, 1, 2)


def _rows(folder: Path) -> Iterator[tuple[str, str]]:
    code, vectors = nearcode.VectorCode(_DIMENSIONS, _BYTES), _vectors(400_000_000)
    each = [_seconds(lambda row=row: code.encode(row)) for row in vectors[:2000]]
    yield "encoding one row, ms", at_most(1e3 * statistics.median(each), 1, 2)

    np.save(path := folder / "rows.npy", vectors)
    command = [NEARCODE, "compress", path, "-f", "--family", "vector", "--code", code.id]
    program = f"import sys, numpy, nearcode; {_ENCODE}(numpy.load(sys.argv[1], mmap_mode='r'))"
    ratios = [
        _seconds(lambda: subprocess.check_output(command))
        / _seconds(lambda: subprocess.check_output([sys.executable, "-c", program, path]))
        for _ in range(3)
    ]
    yield (
        "a script's speed on 400 MB, over the command's",
        at_least(statistics.median(ratios), 0.95),
    )

    copies = _MAP_BYTES // vectors.nbytes
    np.lib.format.open_memmap(path, "w+", np.float32, (copies, *vectors.shape))[:] = vectors
    beyond = _printed(_ENCODE_A_MAP, path)
    yield "memory for a map of 2 GB, beyond the output and the map, MB", at_most(beyond, 300, 0)

    sent = vectors[: _CLIENT_BYTES // vectors[0].nbytes + 1]
    with local_server() as server, nearcode.Client(server.url) as client:
        remote = client.code(code.id)
        rows = remote.encode(sent)
        is_right = (rows == code.encode(sent)).all(1) & (
            remote.decode(rows) == code.decode(rows)
        ).all(1)
    yield "100 MB through `Client` and back: share of equal rows", at_least(is_right.mean(), 1)


def _wear(values: np.ndarray, **options: Any) -> Iterator[str]:
    """The error of the other rows of a chunk, as its first row is rewritten again and again."""
    array = zarr.create_array(
        {}, data=values, chunks=values.shape, serializer=NearcodeCodec(**options), compressors=None
    )
    scale = values[1:].size if values.dtype == bool else np.square(values[1:]).sum()
    for rewrites in range(11):
        if rewrites in (0, 1, 10):
            yield f"{np.square(array[1:] - 1.0 * values[1:]).sum() / scale:.4f}"
        array[0] = fresh_generator().permutation(values[0])


def library() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table("The Python interface", ["measure", "result"], [*_start(), *_rows(Path(folder))])
    vectors = np.load(Path(__file__).with_name("embeddings.npy")).astype(np.float32)
    field = ndimage.gaussian_filter(fresh_generator().normal(size=(256, 256)), 1)
    table(
        "Distortion of a Zarr chunk after one of its rows was rewritten",
        ["array", "never", "once", "ten times"],
        [
            ["embeddings, `code=vector-d384-b96`", *_wear(vectors, code="vector-d384-b96")],
            ["embeddings, `bytes=96`, which fits each chunk", *_wear(vectors, bytes=96)],
            ["a busy mask, `rate=0.2`", *_wear(field > 0, rate=0.2)],
            ["the same, exact", *_wear(field > 0)],
        ],
    )
