"""The RBP family, and which of its codes ship."""

from collections.abc import Iterator
from concurrent.futures import Executor
from fractions import Fraction
from itertools import product

from codes.catalogue.definition import Definition
from codes.catalogue.index import Catalogue
from codes.catalogue.tables import Row
from codes.rbp.code_file import SUFFIX, CodeFile
from codes.rbp.construction import build_matrix, default_reduction
from codes.rbp.entry import SHIPPED_FOLDER, RbpCodeInfo, read_entry, shipped_entries
from codes.rbp.planner import RbpPlanner
from codes.rbp.tuning import tuned_row

RATES = [Fraction(percent, 100) for percent in (10, 20, 25, 30, 33, 40, 50, 60, 70, 75, 80, 90)]
KEYS = [
    *product((2, 4, 16, 64, 256), RATES, (240, 480, 1200, 3600, 12000)),
    (64, Fraction(33, 100), 9600),
]


def _build(key: tuple[int, Fraction, int]) -> tuple[str, Row]:
    q, rate, n = key
    b = default_reduction(*key)
    file = CodeFile(build_matrix(*key, b), rate, b)
    (SHIPPED_FOLDER / f"{file.id}{SUFFIX}").write_bytes(file.to_bytes())
    return file.id, {"q": q, "rate": str(rate), "n": n, "b": b, "sha256": file.sha256}


def _build_missing(catalogue: Catalogue, pool: Executor) -> Iterator[tuple[str, Row]]:
    return pool.map(_build, [key for key in KEYS if key not in catalogue.rbp])


DEFINITION = Definition(
    planner=RbpPlanner,
    own_options=("q", "rbp"),
    description=RbpCodeInfo,
    shipped=shipped_entries,
    file_readers={SUFFIX: read_entry},
    build_missing=_build_missing,
    tune=tuned_row,
)
