"""Ranking on the bytes against decoding and then ranking in NumPy, and a scan's memory."""

import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks.measuring import at_least, at_most, fresh_generator, npy, peak_megabytes, table
from codes.operations.measure import recall
from codes.options import Effort, Metric
from codes.search.ranking import rank
from codes.vector.entry import encoder_of
from codes.vector.fitting import fit_code
from codes.vector.sizes import code_without_fit
from core.vector.centroid.code import CentroidCode
from core.vector.row_code import Coded, RowCode, Rows, batches
from tests.local_server import local_server

_ROWS, _K, _ROUNDS = 100_000, 10, 5
_EMBEDDINGS = np.load(Path(__file__).with_name("embeddings.npy")).astype(np.float32)
_DIMENSIONS = _EMBEDDINGS.shape[1]


def mixtures(count: int) -> Rows:
    """Each is between two real embeddings, so that no two rows are alike."""
    rng = fresh_generator()
    first, second = _EMBEDDINGS[rng.integers(len(_EMBEDDINGS), size=(2, count))]
    return first + rng.random((count, 1), np.float32) * second


def _decode_and_rank(code: RowCode, coded: Coded, query: Rows) -> NDArray[np.int64]:
    rows = code.decode_rows(coded)
    return _best(rows @ query[0] / np.linalg.norm(rows, axis=1))


def _decode_and_rank_in_pieces(code: RowCode, coded: Coded, query: Rows) -> NDArray[np.int64]:
    """The fastest way to it: the floats stay in the cache, and no squares are stored."""
    scores = np.empty(len(coded), np.float32)
    for batch in batches(len(coded), code.dimensions):
        rows = code.decode_rows(coded[batch])
        scores[batch] = rows @ query[0] / np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return _best(scores)


def _best(scores: NDArray[np.float32]) -> NDArray[np.int64]:
    best = np.argpartition(-scores, _K)[:_K]
    return best[np.argsort(-scores[best])][None]


def _seconds(call: Callable[[], object]) -> float:
    start = time.thread_time()
    call()
    return time.thread_time() - start


def _codes() -> Iterator[tuple[str, RowCode]]:
    for size in (48, 192, 384):
        yield "no fit", code_without_fit(_DIMENSIONS, size)
    sample = mixtures(5000)
    for size in (24, 192):
        code = fit_code(sample, size, 0, lambda *_: None).code
        yield "fitted, with " + ("centroids" if isinstance(code, CentroidCode) else "axes"), code


def _speeds() -> Iterator[list[object]]:
    rows, query = mixtures(_ROWS), mixtures(1)
    for name, code in _codes():
        encoder = encoder_of(code, Effort.FAST)
        coded = np.vstack([encoder.encode_rows(rows[each]) for each in batches(*rows.shape)])
        ours = partial(rank, code, [coded], query, _K, Metric.COSINE)
        peers = [
            partial(each, code, coded, query)
            for each in (_decode_and_rank, _decode_and_rank_in_pieces)
        ]
        agreement = recall(peers[0](), ours().indices)
        turns = [[_seconds(each) for each in (ours, *peers)] for _ in range(_ROUNDS)]
        seconds, *others = np.median(turns, axis=0)
        ratios = (at_least(each / seconds, 2) for each in others)
        yield [name, code.size, f"{_ROWS / seconds / 1e6:.2f}", *ratios, at_least(agreement, 1)]


def _write(folder: Path, copies: int) -> tuple[Path, Path]:
    rows = mixtures(_ROWS // 2).astype(np.float16)
    array, parquet = folder / f"{copies}.npy", folder / f"{copies}.parquet"
    np.lib.format.open_memmap(array, "w+", rows.dtype, (copies, *rows.shape))[:] = rows
    group = pa.table({"v": pa.FixedSizeListArray.from_arrays(rows.ravel(), _DIMENSIONS)})
    with pq.ParquetWriter(parquet, group.schema, use_dictionary=False) as writer:
        for _ in range(copies):
            writer.write_table(group)
    return array, parquet


def _memories(folder: Path) -> Iterator[list[object]]:
    np.save(query := folder / "query.npy", mixtures(1))
    flags = "--family", "vector", "--code", f"vector-d{_DIMENSIONS}-b192", "--effort", "fast"
    peaks: dict[str, list[float]] = {}
    for copies in (4, 16):
        for kind, source in zip((".ncz", "Parquet"), _write(folder, copies), strict=True):
            for command, *arguments in (
                ("compress", source, *flags, "-o", packed := folder / "packed", "--force"),
                ("search", packed, query),
            ):
                peak = peak_megabytes(command, *arguments)
                peaks.setdefault(f"{command}, {kind}", []).append(peak)
            source.unlink()
    for name, (few, many) in peaks.items():
        yield [name, f"{few:.0f}", f"{many:.0f}", at_most(many / few, 1.1, 2)]


def search() -> None:
    with threadpool_limits(1):
        table(
            f"One query on {_ROWS:,} rows of {_DIMENSIONS} dimensions, on one core",
            [
                "code",
                "bytes",
                "million rows a second",
                "times decoding and NumPy",
                "times the same in pieces",
                "same ten rows",
            ],
            _speeds(),
        )
    with tempfile.TemporaryDirectory() as folder:
        table(
            "Peak memory of the command, in MB",
            ["command", "200,000 rows", "800,000 rows", "ratio"],
            _memories(Path(folder)),
        )


def many_queries() -> None:
    """Print the peak memory of a server, with its children, that answers 250,000 queries."""
    rng = fresh_generator()
    clusters = rng.normal(size=(300, 32))[rng.integers(300, size=6000)]
    sample = (clusters + 0.3 * rng.normal(size=clusters.shape)).astype(np.float32)
    code = fit_code(sample, 12, 0, lambda *_: None).code
    rows = encoder_of(code, Effort.FAST).encode_rows(sample[:10])
    parts = {"rows": npy(rows), "queries": npy(rng.normal(size=(250_000, 32)).astype(np.float16))}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
        Path(folder, f"{code.id}.ncv").write_bytes(code.file)
        with local_server("--codes-dir", folder) as server:
            process, peak = psutil.Process(server.process.pid), 0
            answer = thread.submit(server.client.post, f"/codes/{code.id}/search", files=parts)
            while not wait([answer], 0.005).done:
                with suppress(psutil.NoSuchProcess):
                    family = process, *process.children(recursive=True)
                    peak = max(peak, sum(each.memory_info().rss for each in family))
    answer.result().raise_for_status()
    print(f"\nThe server's peak for 250,000 queries, in MB: {at_most(peak / 1e6, 800, 0)}")
