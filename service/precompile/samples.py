"""Small requests that between them call every kernel, with every set of argument types.

tests/service/test_precompile.py fails when a kernel or a request is not covered here.
"""

import io
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codes.operations.compress import compress
from codes.operations.decompress import restore_file
from codes.options import DEFAULT_Q, DEFAULT_RATE, Effort, Family, Metric, Options
from codes.rbp.construction import build_matrix
from codes.rbp.default_parameters import default_parameters
from codes.registry import Registry
from codes.search.ranking import rank
from codes.vector.entry import encoder_of, example_entries
from codes.vector.fitting import fit
from codes.vector.loading import load_code
from codes.vector.search_fit import mean_code
from codes.vector.sizes import code_without_fit
from core.bits import Bits
from core.code import StopFlag
from core.container import read_frames
from core.jobs import run_inline
from core.rbp.code import RbpCode
from core.rbp.encoder import RbpEncoder
from core.rbp.field import POLYNOMIALS
from core.rbp.matrix import Matrix
from core.shaped.model import estimate
from core.source import open_source
from core.source.flat_array import FlatArray
from core.vector.centroid.tables import CENTROIDS
from core.vector.score_aware.tables import Centroids, read_tables
from service.precompile.compilers import Sample

_registry = cache(Registry)


def _coins(*shape: int, ones: Any = 0.5) -> NDArray[np.bool_]:
    bits: NDArray[np.bool_] = np.random.default_rng(0).random(shape) < ones
    return bits


def _round_trip(array: NDArray[Any], options: Options, is_weighted: bool = False) -> None:
    np.save(file := io.BytesIO(), array)
    source = open_source(file)
    if is_weighted:
        source = source.weighted(FlatArray.of_values(np.arange(source.length) % 5))
    compress(source, options, _registry(), run_inline, container := io.BytesIO())
    container.seek(0)
    list(restore_file(read_frames(container), _registry().code))


def _fair(family: Family | None, effort: Effort, is_weighted: bool = False) -> None:
    _round_trip(_coins(12_800), Options(family, effort=effort), is_weighted)


def _biased(effort: Effort) -> None:
    columns = _coins(2000, 3, ones=[0.002, 0.1, 0.4])
    _round_trip(columns, Options(rate=Fraction(1, 4), effort=effort))
    _round_trip(columns, Options(rate=Fraction(1, 4), effort=effort), is_weighted=True)
    _round_trip(columns, Options(max_distortion=0, effort=effort))


def _with_memory(effort: Effort) -> None:
    """Compress a picture of blobs, a table of noisy copies of a few columns, and a mask."""
    picture = np.kron(_coins(16, 24), np.ones((4, 4), bool)) ^ _coins(64, 96, ones=0.03)
    noise = _coins(600, 24, ones=0.05)[300:]
    table = _coins(300, 6)[:, np.random.default_rng(0).integers(6, size=24)] ^ noise
    for bits in picture, table:
        _round_trip(bits, Options(max_distortion=0, effort=effort))
        for rate, is_weighted in (Fraction(1, 10), False), (Fraction(3, 10), True):
            _round_trip(bits, Options(Family.AUTO, rate=rate, effort=effort), is_weighted)
    disc = np.hypot(*np.ogrid[-40:40, -40:40]) < 30
    _round_trip(disc, Options(Family.AUTO, max_distortion=0.02, effort=effort))


def _rows(count: int, dimensions: int = 8) -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal((count, dimensions), np.float32)


def _vectors() -> None:
    _round_trip(_rows(2, 64), Options(Family.VECTOR, bytes=24))


def _vector_codes() -> None:
    """Use a code with no fit, one with centroids, two for search, and an earlier release's."""
    rows, fitted = _rows(2), load_code(fit(_rows(1500), 2, 0, lambda *_: None))
    for_search = mean_code(np.eye(8, dtype=np.float32), 2, Metric.DOT)
    stage = Centroids(1, np.ones(1, np.uint8), np.zeros((1, CENTROIDS, 8), np.int8))
    staged = load_code(replace(read_tables(for_search.file), centroids=stage).to_file())
    for code in code_without_fit(8, 2), fitted, for_search, staged, next(example_entries()).code:
        for effort in Effort:
            coded = encoder_of(code, effort).encode_rows(rows)
        stored = np.frombuffer(coded.tobytes(), np.uint8).reshape(coded.shape)
        for each in coded, stored:  # Numba tells read-only arrays from others.
            rank(code, [each], code.decode_rows(each), 1, Metric.L2)


def rbp_search(q: int) -> None:
    """Search a code of a single check, since none ships for some fields."""
    code = RbpCode("sample", Matrix(q, 3, np.array([3]), np.arange(3), np.ones(3, np.int64)))
    encoder = RbpEncoder(code, default_parameters(q, code.k / code.n, code.n, Effort.FAST))
    encoder.encode(Bits.pack(_coins(code.n)), None, 0, StopFlag())


def _default_without_its_search() -> None:
    """Run what follows the default's search, which a first request may be compiling itself."""
    entry = _registry().find(Family.RBP, q=DEFAULT_Q)[0]
    estimate(entry.code.decode(Bits.pack(_coins(entry.k)), entry.n))


USUAL: list[Sample] = [
    _default_without_its_search,
    partial(_fair, Family.LDGM, Effort.BALANCED),
    partial(_fair, Family.TRELLIS, Effort.BALANCED),
    _vectors,
    partial(_biased, Effort.BALANCED),
    partial(_fair, None, Effort.BALANCED),
]
"""What most callers need."""

EVERY: list[Sample] = [
    *USUAL,
    partial(_with_memory, Effort.BALANCED),
    *(
        partial(_fair, family, effort, is_weighted)
        for is_weighted in (False, True)
        for family in (Family.TRELLIS, Family.LDGM)
        for effort in Effort
    ),
    *(partial(sample, effort) for sample in (_biased, _with_memory) for effort in Effort),
    _vector_codes,
    partial(build_matrix, 4, DEFAULT_RATE, 48, 1),
    *(partial(rbp_search, q) for q in POLYNOMIALS),
]
