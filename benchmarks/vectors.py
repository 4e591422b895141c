"""Rows of floats at 1/4 to 8 bits a dimension, beside faiss and turbovec: error, recall and speed.

With no file named, the rows are the token table of the package wordllama (MIT), 32,000 x 256.
"""

import io
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks import vector_methods as methods
from benchmarks.measuring import at_least, at_most, fresh_generator, table
from benchmarks.plots import figure
from benchmarks.vector_methods import Method, cpu_timed
from codes.cpus import available_cpus
from codes.options import Effort
from codes.vector.fitting import fit_code
from codes.vector.sizes import code_without_fit
from core.vector.row_code import Rows, batches
from tests.local_server import local_server

_QUERIES, _ROWS, _NEIGHBOURS = 1000, 10_000, 10
_LARGEST = {"PQ": 1 / 4, "OPQ": 1 / 4, "RQ": 1 / 8}  # Bytes a dimension. Beyond, they train long.
_WIDE_BEAM = 16  # For RQ's recall. It is timed with its default beam of 5, which is faster.
_MARGINS = (-0.005, -0.005, 0.02, 0.02)
_UNFITTED, _FITTED = "nearcode, no fit", "nearcode, fitted"
_EDEN = "RR,EDEN4BIASED"
_BITS = (1, 2, 4, 8)
_TURNS, _SCANNED_ROWS = 5, 100_000


@dataclass(frozen=True)
class Split:
    queries: Rows
    stored: Rows
    sample: Rows

    def result(self, method: Method) -> "Result":
        restored = method.decode(method.encode(self.stored))
        return Result(method.size, _error(restored, self.stored), self._recall(restored))

    def _recall(self, restored: Rows) -> float:
        found, true = (self._nearest(rows) for rows in (restored, self.stored))
        return float((found[:, :, None] == true[:, None, :]).any(axis=2).mean())

    def _nearest(self, rows: Rows) -> NDArray[np.intp]:
        return np.argpartition(-self.queries @ _unit(rows).T, _NEIGHBOURS)[:, :_NEIGHBOURS]


@dataclass(frozen=True)
class Result:
    size: int
    error: float
    recall: float


def _error(restored: Rows, rows: Rows) -> float:
    return float(np.square(restored - rows).sum() / np.square(rows).sum())


def _unit(rows: Rows) -> Rows:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30)


def _split(path: Path | None) -> Split:
    """Cosine ignores norms, so every method gets unit rows."""
    if path:
        rows = np.load(path)
    else:
        from safetensors.numpy import load_file

        package = Path(find_spec("wordllama").origin).parent
        (rows,) = load_file(package / "weights" / "l2_supercat_256.safetensors").values()
    rows = _unit(fresh_generator().permutation(rows)[: _QUERIES + 2 * _ROWS].astype(np.float32))
    queries = len(rows) * _QUERIES // (_QUERIES + 2 * _ROWS)
    return Split(*np.split(rows, [queries, (queries + len(rows)) // 2]))


def _curves(split: Split, sizes: list[int]) -> dict[str, list[Result]]:
    """On the way, prints what fitting and encoding take at the third size."""
    dimensions, curves, timed = split.stored.shape[1], defaultdict(list), {}
    for size in sizes:
        curves[_UNFITTED].append(split.result(methods.ours(code_without_fit(dimensions, size))))
        fit, seconds = cpu_timed(fit_code, split.sample, size, 0, lambda *_: None)
        curves[_FITTED].append(split.result(methods.ours(fit.code)))
        costs = {_FITTED: (seconds, *_speeds(methods.ours(fit.code), split.stored))}
        for name, key in methods.faiss_keys(dimensions, size).items():
            if size <= _LARGEST[name] * dimensions:
                index, seconds = cpu_timed(methods.faiss_index, key, split.sample)
                costs[name] = seconds, *_speeds(methods.of_faiss(index), split.stored)
                if name == "RQ":
                    index.rq.max_beam_size = _WIDE_BEAM
                curves[name].append(split.result(methods.of_faiss(index)))
        timed[size] = costs
    table(
        f"Fitted codes at {sizes[2]} bytes, in CPU time",
        ["method", "fitting, s", "rows encoded a second", "rows decoded a second"],
        ([name, *(f"{each:.0f}" for each in costs)] for name, costs in timed[sizes[2]].items()),
    )
    for name, key in [*(("EDEN", f"RR,EDEN{bits}BIASED") for bits in _BITS), ("SQ8", "SQ8")]:
        curves[name].append(split.result(methods.of_faiss(methods.faiss_index(key, split.sample))))
    curves["RaBitQ"] = [split.result(methods.rabitq(bits, split.sample)) for bits in _BITS]
    curves["turbovec"] = [split.result(methods.turbovec(bits, split.sample)) for bits in (2, 4)]
    return curves


def _quality(split: Split, has_targets: bool) -> None:
    sizes = [max(split.stored.shape[1] // part, 1) for part in (32, 16, 8, 4, 2, 1)]
    curves = _curves(split, sizes)

    def cells(results: list[Result]) -> list[str]:
        """A peer with a few more bytes stands under the size before."""
        texts = dict.fromkeys(sizes, "")
        for each in results:
            size = max(size for size in sizes if size <= each.size)
            more = f" (+{each.size - size})" * (each.size > size)
            texts[size] = f"{each.error:.3g}, {each.recall:.3f}{more}"
        return list(texts.values())

    # A peer's few more bytes are not held against it.
    peers = [each for name in curves.keys() - {_UNFITTED, _FITTED} for each in curves[name]]
    leads = [
        mine.recall - max(each.recall for each in peers if each.size < 2 * mine.size)
        for mine in curves[_FITTED]
    ]
    judged = list(map(at_least, leads, _MARGINS, [3] * 4)) if has_targets else []
    judged += [f"{each:.3f}" for each in leads[len(judged) :]]
    table(
        f"Squared error, and recall@{_NEIGHBOURS} by cosine: {len(split.queries)} queries,"
        f" {len(split.stored)} rows",
        ["bytes a row", *sizes],
        [*([name, *cells(each)] for name, each in curves.items()), ["lead in recall", *judged]],
    )
    if has_targets:
        _plot(curves, sizes)


def _plot(curves: dict[str, list[Result]], sizes: list[int]) -> None:
    with figure("vectors", panels=2) as (errors, recalls):
        for name, results in curves.items():
            style = "o-" if name in (_UNFITTED, _FITTED) else ".--"
            places = [each.size for each in results]
            errors.semilogy(places, [each.error for each in results], style, label=name)
            recalls.plot(places, [each.recall for each in results], style)
        for axes, label in ((errors, "squared error"), (recalls, f"recall@{_NEIGHBOURS}")):
            axes.set_xscale("log", base=2)
            axes.set_xticks(sizes, map(str, sizes))
            axes.set(xlabel="bytes a row of wordllama's token table", ylabel=label)
        errors.legend(fontsize="small")


def _speeds(method: Method, rows: Rows) -> tuple[float, float]:
    """Rows encoded and decoded in a second of CPU time."""
    coded, encoding = cpu_timed(method.encode, rows)
    return len(rows) / encoding, len(rows) / cpu_timed(method.decode, coded)[1]


def _race(embeddings: Rows) -> None:
    """All take turns, so that they meet the same noise. Speeds are medians."""
    code, rows = code_without_fit(384, 192), np.resize(embeddings, (_ROWS, 384))
    racers = {f"nearcode, {each}": methods.ours(code, each) for each in Effort}
    racers |= {key: methods.of_faiss(methods.faiss_index(key, rows)) for key in (_EDEN, "SQ8")}
    errors = {
        name: _error(each.decode(each.encode(embeddings)), embeddings)
        for name, each in racers.items()
    }
    turns = [[_speeds(each, rows) for each in racers.values()] for _ in range(_TURNS)]
    speeds = dict(zip(racers, np.median(turns, axis=0), strict=True))
    table(
        "One core, with no fit, at 384 dimensions and 4 bits",
        ["method", "bytes", "squared error", "rows encoded a second", "rows decoded a second"],
        (
            [name, each.size, f"{errors[name]:.3g}", *(f"{speed:.0f}" for speed in speeds[name])]
            for name, each in racers.items()
        ),
    )
    fast, balanced = (speeds[f"nearcode, {each}"] / speeds[_EDEN] for each in ("fast", "balanced"))
    print(f"\nfast over EDEN: error {at_most(errors['nearcode, fast'] / errors[_EDEN], 0.65, 2)}")
    print(f"encoding {at_least(fast[0], 1)}, decoding {at_least(fast[1], 1)}")
    print(f"balanced over fast: encoding {at_least(balanced[0] / fast[0], 0.33)}")


def _scans(embeddings: Rows) -> None:
    code, query = code_without_fit(384, 192), embeddings[:1]
    coded = np.resize(methods.ours(code).encode(embeddings), (_SCANNED_ROWS, code.size))
    index = methods.turbovec_index(4, embeddings, np.resize(embeddings, (_SCANNED_ROWS, 384)))

    def on_the_bytes() -> NDArray[np.intp]:
        scores = map(code.scorer(query), (coded[each] for each in batches(len(coded), 384)))
        dots, squares = map(np.concatenate, zip(*scores, strict=True))
        return np.argpartition(-dots[:, 0] / np.sqrt(squares), _NEIGHBOURS)

    def decoded() -> NDArray[np.intp]:
        rows = code.decode_rows(coded)
        return np.argpartition(-(rows @ query[0]) / np.linalg.norm(rows, axis=1), _NEIGHBOURS)

    scans: dict[str, Callable[[], object]] = {
        "nearcode, on the bytes": on_the_bytes,
        "nearcode, decoded and ranked in NumPy": decoded,
        "turbovec": partial(index.search, query, _NEIGHBOURS),
    }
    turns = [[cpu_timed(each)[1] for each in scans.values()] for _ in range(_TURNS)]
    speeds = _SCANNED_ROWS / np.median(turns, axis=0) / 1e6
    table(
        f"One query by cosine over {_SCANNED_ROWS} such rows, in CPU time",
        ["method", "million rows a second"],
        zip(scans, (f"{each:.3g}" for each in speeds), strict=True),
    )
    print(f"\nOn the bytes over decoded: {at_least(speeds[0] / speeds[1], 2)}")


def _one_row(embeddings: Rows) -> None:
    """With the plainest client, whose own time counts too."""
    np.save(file := io.BytesIO(), embeddings[:1])
    path, headers = "/codes/vector-d384-b192/encode", {"Content-Type": "application/x-npy"}
    with local_server() as server, closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        seconds = []
        for _ in range(1000):
            start = time.perf_counter()
            connection.request("POST", path, file.getvalue(), headers)
            assert connection.getresponse().read().startswith(b"\x93NUMPY")
            seconds.append(time.perf_counter() - start)
    print(f"\nOne row through /encode, ms: {at_most(1000 * statistics.median(seconds), 3, 2)}")


def vector_speed() -> None:
    import faiss

    embeddings = _unit(np.load(Path(__file__).with_name("embeddings.npy")).astype(np.float32))
    faiss.omp_set_num_threads(1)
    with threadpool_limits(1):
        _race(embeddings)
        _scans(embeddings)
    faiss.omp_set_num_threads(available_cpus())
    _one_row(embeddings)


def vectors(path: Path | None = None) -> None:
    _quality(_split(path), has_targets=not path)
