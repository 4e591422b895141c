"""The speeds that people with embeddings wait for, each as a ratio to a peer, on one core.

All calls go through `import nearcode`, and take turns with their peer. A figure is the median of
the ratios of CPU time. On a processor with AVX-512, both sides are held to AVX2.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from llvmlite import binding as llvm
from threadpoolctl import threadpool_limits

import nearcode
from benchmarks.measuring import MISSED, at_least, at_most, table
from benchmarks.processors import AVX2
from benchmarks.search import mixtures
from benchmarks.vector_methods import faiss_index
from core.vector.row_code import Rows

_BYTES, _K, _TURNS = 192, 10, 7
_ENCODED, _SCANNED, _QUERIES = 10_000, 100_000, 100
_SHORTLISTS, _SHORTLIST = 300, 100

_PEERS_AVX2 = {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "FAISS_OPT_LEVEL": "avx2",
    "FAISS_SIMD_LEVEL": "AVX2",
}

Call = Callable[[], object]


def _seconds(call: Call) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _ratio(first: Call, second: Call) -> float:
    """Return the time of the first call over that of the second."""
    first(), second()
    return float(np.median([_seconds(first) / _seconds(second) for _ in range(_TURNS)]))


def _rank_in_numpy(rows: Rows, queries: Rows) -> None:
    """The rows are unit vectors already, and the best ten are left unsorted."""
    np.argpartition(queries @ rows.T, -_K, axis=1)


def _figures(code: nearcode.VectorCode, rows: Rows, queries: Rows) -> Iterator[str]:
    some, coded = rows[:_ENCODED], code.encode(rows, effort="fast", workers=1)
    eden = faiss_index("RR,EDEN4BIASED", some)
    theirs, ours = eden.sa_encode(some), code.encode(some, workers=1)
    encoding = _ratio(lambda: eden.sa_encode(some), lambda: code.encode(some, workers=1))
    decoding = _ratio(lambda: eden.sa_decode(theirs), lambda: code.decode(ours, workers=1))
    yield from (
        at_least(each, 1) if code.metric else f"{each:.2f}" for each in (encoding, decoding)
    )

    many = queries[:_QUERIES]
    scanning = _ratio(lambda: _rank_in_numpy(rows, many), lambda: code.search(coded, many))
    yield at_least(scanning, 0.8)

    shortlists = coded[: _SHORTLISTS * _SHORTLIST].reshape(_SHORTLISTS, _SHORTLIST, -1)
    scan = partial(code.search, shortlists.reshape(-1, _BYTES), queries[0])
    for rerank in (
        lambda: [code.search(*each) for each in zip(shortlists, queries, strict=True)],
        lambda: code.search(shortlists, queries, per_query=True),
    ):
        yield at_most(_ratio(rerank, scan), 2, 2)

    one_row = np.median([_seconds(lambda: code.encode(rows[0])) for _ in range(200)]) * 1000
    yield f"{one_row:.2f}" if code.is_fitted else at_most(one_row, 1, 2)


def _measure() -> None:
    import faiss

    sample, made = (
        np.load(Path(__file__).with_name("embeddings.npy")),
        mixtures(_SHORTLISTS + _SCANNED),
    )
    queries, rows = np.split(made / np.linalg.norm(made, axis=1, keepdims=True), [_SHORTLISTS])
    codes = {
        "no fit": nearcode.VectorCode(rows.shape[1], _BYTES),
        "fitted": nearcode.VectorCode.fit(sample, bytes=_BYTES),
        "fitted for search": nearcode.VectorCode.fit(sample, bytes=_BYTES, metric="cosine"),
    }
    faiss.omp_set_num_threads(1)
    with threadpool_limits(1):
        table(
            f"Rows of {rows.shape[1]} dimensions at 4 bits, on one core",
            [
                "code",
                "encoding, times EDEN's speed",
                "decoding, times EDEN's speed",
                f"{_QUERIES} queries on {_SCANNED:,} rows, times NumPy's speed on float32",
                f"a call for each shortlist of {_SHORTLIST}, times its share of a scan",
                f"one call for {_SHORTLISTS} of them, likewise",
                "encoding one row, ms",
            ],
            ([name, *_figures(code, rows, queries)] for name, code in codes.items()),
        )


def ranking_speed() -> None:
    limits = AVX2 | _PEERS_AVX2 if llvm.get_host_cpu_features().get("avx512bw") else {}
    command = [sys.executable, "-m", __name__]
    print(text := subprocess.check_output(command, env=os.environ | limits, text=True), end="")
    MISSED.extend(re.findall(r"\| ([^|]*) MISSED", text))


if __name__ == "__main__":
    _measure()
