"""The trellis family, and which of its codes ship."""

from collections.abc import Iterator
from concurrent.futures import Executor
from fractions import Fraction
from itertools import product

from codes.catalogue.definition import MEASURED_BITS, MEASURING_SEED, Definition, Tuning
from codes.catalogue.index import Catalogue
from codes.catalogue.tables import Row
from codes.trellis.construction import measure, search_taps
from codes.trellis.entry import MEMORIES, TrellisCodeInfo, TrellisEntry, shipped_entries
from codes.trellis.planner import TrellisPlanner

KEYS = list(product(MEMORIES.values(), (Fraction(percent, 100) for percent in range(10, 91))))


def _build(key: tuple[int, Fraction]) -> tuple[str, Row]:
    memory, rate = key
    # Codes of short period differ more from each other, so they repay a longer search.
    by_memory = {9: 6, 12: 5, 16: 4} if rate.denominator <= 20 else {9: 4, 12: 3, 16: 2}
    rounds = by_memory[memory] + (rate.denominator <= 10 and memory < 16)
    code = search_taps(memory, rate, rounds, seed=0)
    return code.id, {"rate": str(rate), "memory": memory, "taps": code.taps}


def _build_missing(catalogue: Catalogue, pool: Executor) -> Iterator[tuple[str, Row]]:
    return pool.map(_build, [key for key in KEYS if key not in catalogue.trellis])


def _measured_row(entry: TrellisEntry, _: Tuning) -> Row:
    """Measure a code. The search is exhaustive, so there is nothing to tune."""
    expected = measure(entry.code, -(-MEASURED_BITS // entry.n), MEASURING_SEED)
    return {"expected_distortion": round(expected, 5)}


DEFINITION = Definition(
    planner=TrellisPlanner,
    description=TrellisCodeInfo,
    shipped=shipped_entries,
    build_missing=_build_missing,
    tune=_measured_row,
)
