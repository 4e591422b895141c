"""recall@10 of codes that are fitted for search, beside other codes and faiss's, in real bytes.

The rows are token tables of public models, which need no text to be embedded. A `.npz` file of
`rows`, and perhaps `queries`, may replace them. Its rows rank by cosine if they have unit length,
and otherwise by dot product.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import nearcode
from benchmarks.measuring import at_least, at_most, fresh_generator, table
from benchmarks.model_rows import last_hidden_states, token_table
from benchmarks.vector_methods import cpu_timed, faiss_index, rabitq_index
from codes.operations.measure import recall as share_found
from core.vector.row_code import Rows
from nearcode import NearcodeWarning, VectorCode

_ROWS, _QUERIES, _NEIGHBOURS = 4000, 1500, 10
_BITS = (1, 2, 4, 6)
_SMALLEST = 1 / 8  # Bits a dimension. RQ takes too long to train at more, and OPQ beyond 1.
_MISS_FACTOR, _MISS_ALLOWANCE = 1.1, 0.003
_FOR_SEARCH = "nearcode, fitted for search"

Found = NDArray[np.intp]


@dataclass(frozen=True)
class Task:
    """A fit may see `sample` and `known`. `stored` is compressed, and searched with `queries`."""

    name: str
    sample: Rows
    stored: Rows
    known: Rows | None
    queries: Rows

    @classmethod
    def of(cls, name: str, rows: Rows, queries: Rows | None = None, count: int = _ROWS) -> Self:
        rng = fresh_generator()
        rows, known = rng.permutation(rows), None
        if queries is None:
            queries, rows = np.split(rows, [_QUERIES])
        else:
            known, queries = np.array_split(queries, 2)
        return cls(name, *np.array_split(rows[: 2 * count], 2), known, queries)

    @property
    def metric(self) -> str:
        return "cosine" if np.allclose(np.linalg.norm(self.stored, axis=1), 1, 0.01) else "dot"

    def recall(self, found: Found) -> float:
        return share_found(self.by_dot(self.stored), found)

    def by_dot(self, rows: Rows) -> Found:
        return np.argpartition(-self.queries @ rows.T, _NEIGHBOURS)[:, :_NEIGHBOURS]

    def by_metric(self, rows: Rows) -> Found:
        return self.by_dot(_unit(rows) if self.metric == "cosine" else rows)

    def fit_for_search(self, **options: float) -> VectorCode:
        return VectorCode.fit(self.sample, queries=self.known, metric=self.metric, **options)

    def restored(self, code: VectorCode) -> Rows:
        return code.decode(code.encode(self.stored, workers=1), workers=1)


def _unit(rows: Rows) -> Rows:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30)


def _task_in(path: Path) -> Task:
    with np.load(path) as file:
        arrays = [file[name].astype(np.float32) for name in ("rows", "queries") if name in file]
    return Task.of(path.name, *arrays, count=len(arrays[0]))


@contextmanager
def _without_stderr() -> Iterator[None]:
    """faiss says for every codebook, in every round of OPQ, that it would like more rows."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _through_faiss(task: Task, key: str) -> float:
    with _without_stderr():
        index = faiss_index(key, task.sample)
    return task.recall(task.by_metric(index.sa_decode(index.sa_encode(task.stored))))


def _eden(task: Task, bits: int) -> float:
    return max(_through_faiss(task, f"RR,EDEN{bits}{kind}") for kind in ("", "BIASED"))


def _rabitq(task: Task, bits: int) -> float:
    (index := rabitq_index(bits, task.sample)).add(task.stored)
    return task.recall(index.search(task.queries, _NEIGHBOURS)[1])


def _recalls(task: Task, bits: float, has_codebooks: bool) -> Iterator[tuple[str, float]]:
    dimensions = task.sample.shape[1]
    size = int(dimensions * bits / 8)
    for name, code in (
        ("nearcode, no fit", VectorCode(dimensions, size)),
        ("nearcode, fitted", VectorCode.fit(task.sample, bytes=size)),
    ):
        yield name, task.recall(task.by_metric(task.restored(code)))
    # It alone gets no help from normalising: most databases rank unit rows by dot product.
    yield _FOR_SEARCH, task.recall(task.by_dot(task.restored(task.fit_for_search(bytes=size))))
    if bits >= 1:
        yield "EDEN", _eden(task, int(bits))
        yield "RaBitQ", _rabitq(task, int(bits))
    if has_codebooks and bits == 1:
        yield "OPQ", _through_faiss(task, f"OPQ{size},PQ{size}np")
    if has_codebooks and bits == _SMALLEST:
        yield "RQ", _through_faiss(task, f"RQ{size}x8")


def _compare(task: Task, has_codebooks: bool) -> None:
    all_bits = (_SMALLEST, 1) if has_codebooks else _BITS
    with warnings.catch_warnings(action="ignore", category=NearcodeWarning):
        columns = [dict(_recalls(task, bits, has_codebooks)) for bits in all_bits]
    names = dict.fromkeys(name for column in columns[::-1] for name in column)

    def judged(column: dict[str, float]) -> str:
        best = max(recall for name, recall in column.items() if name != _FOR_SEARCH)
        bound = round(_MISS_FACTOR * (1 - best) + _MISS_ALLOWANCE, 3)
        return at_most(1 - column[_FOR_SEARCH], bound, 3)

    table(
        f"{task.name}: recall@{_NEIGHBOURS} by {task.metric} among {len(task.stored)} rows of"
        f" {task.stored.shape[1]} dimensions",
        ["bits a dimension", *(f"{bits:g}" for bits in all_bits)],
        [
            *([name, *(f"{c[name]:.3f}" if name in c else "" for c in columns)] for name in names),
            ["missed, fitted for search", *map(judged, columns)],
        ],
    )


def _off_centre() -> Task:
    return Task.of("BERT's token table", _unit(token_table("google-bert/bert-base-uncased")))


def _unlike_queries() -> Task:
    model = "distilbert/distilgpt2"
    queries = last_hidden_states(model, 2 * _QUERIES)
    return Task.of("DistilGPT2's token table and hidden states", token_table(model), queries)


def _wide() -> Task:
    tables = [
        token_table(each) for each in ("google-bert/bert-base-cased", "FacebookAI/roberta-base")
    ]
    rows = np.hstack([_unit(each[: 2 * _ROWS + _QUERIES]) for each in tables])
    return Task.of("BERT's cased token table beside RoBERTa's", _unit(rows))


def recall(path: Path | None = None) -> None:
    """Off-centre rows, and rows whose queries are unlike them, beside EDEN and RaBitQ."""
    for task in [_task_in(path)] if path else [_off_centre(), _unlike_queries()]:
        _compare(task, has_codebooks=False)


def recall_codebooks() -> None:
    """The same sets beside OPQ and RQ, which take most of its time."""
    for task in _off_centre(), _unlike_queries():
        _compare(task, has_codebooks=True)


def recall_wide() -> None:
    _compare(_wide(), has_codebooks=False)


def _containers(task: Task) -> Iterator[list[object]]:
    for count in (200, 2000):
        rows = task.stored[:count]
        few, cells = Task(task.name, rows, rows, None, task.queries), []
        for bits in (1, 2, 4):
            size = rows.shape[1] * bits // 8
            restored = nearcode.decompress(nearcode.compress(rows, family="vector", bytes=size))
            cells.append(
                at_least(few.recall(few.by_metric(restored)), round(_eden(few, bits), 3), 3)
            )
        yield [count, *cells]


def fitting(path: Path | None = None) -> None:
    """What a fit for search costs, what `min_recall` gives, and containers beside EDEN."""
    if path:
        task = _task_in(path)
    else:
        rows = _unit(token_table("intfloat/e5-small-v2"))
        task = Task.of("e5-small-v2's token table", rows, count=7000)
    dimensions = task.sample.shape[1]
    VectorCode.fit(_unit(task.sample[:1500, :8]), bytes=2, metric="dot")  # Loads the kernels.

    def over_a_plain_fit(fit: Callable[[], VectorCode], most: float) -> list[object]:
        code, seconds = cpu_timed(fit)
        plain = cpu_timed(partial(VectorCode.fit, task.sample, bytes=code.bytes))[1]
        found = task.recall(task.by_dot(task.restored(code)))
        return [
            code.bytes,
            f"{seconds:.1f}",
            at_most(seconds / plain, most, 2),
            code.expected_recall,
            found,
        ]

    with threadpool_limits(1):
        sizes = [dimensions * bits // 8 for bits in (4, 6)]
        sized = [over_a_plain_fit(partial(task.fit_for_search, bytes=each), 2) for each in sizes]
        *asked, found = over_a_plain_fit(partial(task.fit_for_search, min_recall=0.95), 4)
    table(
        f"Fits for search on {len(task.sample)} rows of {task.name}",
        ["asked for", "bytes", "CPU seconds", "over a plain fit", "expected recall", "on new rows"],
        [
            *(["bytes", *cells, f"{measured:.3f}"] for *cells, measured in sized),
            ["min_recall=0.95", *asked, f"{at_least(found, 0.935, 3)}, {at_most(found, 0.975, 3)}"],
        ],
    )
    task = task if path else _off_centre()
    table(
        f"Containers of {task.name} with no option but bytes: recall@{_NEIGHBOURS}, and EDEN's",
        ["rows", "1 bit", "2 bits", "4 bits"],
        _containers(task),
    )
