"""Small cases of every method, whose bytes must be the same on every processor.

Run as a program, it prints a line for each case, or for those that are named.
"""

import hashlib
import io
import sys
from functools import partial

import numpy as np

from benchmarks.drawn import blobs, markov_chain, related_columns
from codes.adaptive.memory import MemoryEstimate
from codes.adaptive.plans import AdaptivePlan
from codes.options import Effort
from codes.registry import Registry
from codes.running.plan import write_container
from core.jobs import run_inline
from core.source import Source
from tests.portable.permutation import permutations
from tests.support import GOLDEN, column_bits, opened, pack, random_bits, unpack_file, weighted

REGISTRY = Registry(GOLDEN / "codes")


def fair(length, is_weighted, **options):
    bits = random_bits(length)
    source = weighted(bits, np.arange(length) % 5) if is_weighted else Source.of_bits(bits)
    return round_trip(source, **options)


def array(values, code_id="", **options):
    """`code_id` is that of the method that the case is meant to reach."""
    container, restored = round_trip(opened(values), **options)
    assert code_id.encode() in container
    return container, restored


def round_trip(source, **options):
    container, _ = pack(source, REGISTRY, **options)
    return container, unpack_file(container, REGISTRY)


def flipped():
    """A request gets this only in a narrow range of rates, so it is planned here."""
    source, file = opened(WITH_MEMORY["picture"]), io.BytesIO()
    budget = source.length // 3
    plan = AdaptivePlan.flipped(
        source, MemoryEstimate.of(source), budget, Effort.BALANCED, run_inline
    )
    assert write_container(source, plan, 0, run_inline, file).distortion > 0
    return file.getvalue(), unpack_file(file.getvalue())


def golden():
    return [unpack_file(file.read_bytes(), REGISTRY) for file in sorted(GOLDEN.glob("*.ncz"))]


def rows(count, dimensions):
    """Made of integers, so that the source itself is the same everywhere."""
    draws = np.random.default_rng(0).integers(-99, 99, (3, count, dimensions)).sum(axis=0)
    return (draws * np.arange(1, dimensions + 1) / 999).astype(np.float32)


FAIR = {
    **{f"rbp-q{q}": (4000, {"q": q}) for q in (2, 16, 64, 256)},
    "trellis": (4000, {"family": "trellis"}),
    "ldgm": (20_000, {"family": "ldgm"}),
}
WITH_MEMORY = {
    "sequence": markov_chain(np.random.default_rng(0), 8000, 0.1),
    "picture": blobs(np.random.default_rng(0), (64, 96)),
    "table": related_columns(np.random.default_rng(0), 300, 32),
}
DISCS = np.hypot(*np.ogrid[-40:40, -45:45]) < np.reshape([22.5, 30.5, 37.5], (3, 1, 1))
CASES = {
    **{
        name + "-weighted" * is_weighted: partial(fair, length, is_weighted, **options)
        for name, (length, options) in FAIR.items()
        for is_weighted in (False, True)
    },
    "shaped": partial(array, column_bits([0.03, 0.3], 2000), "shaped", rate=0.3),
    **{
        f"{method}-{kind}": partial(array, bits, code_id, family="auto", **options)
        for kind, bits in WITH_MEMORY.items()
        for method, code_id, options in [
            ("exact", "adaptive", {"max_distortion": 0}),
            ("passes", "passes", {"rate": 0.25}),
        ]
    },
    "coarse": partial(array, DISCS, "coarse", family="auto", max_distortion=0.02),
    "thinned-picture": flipped,
    "vector-fitted": partial(
        array, rows(50, 16), family="vector", code=REGISTRY.find("vector")[0].id
    ),
    "vector-no-fit": partial(array, rows(50, 72), family="vector", code="vector-d72-b27"),
    "vector-short": partial(array, rows(50, 8), family="vector", code="vector-d8-b3"),
    "golden": golden,
    "permutations": permutations,
}


def lines(names):
    for name in names:
        yield " ".join([name, *(hashlib.sha256(each).hexdigest()[:16] for each in CASES[name]())])


if __name__ == "__main__":
    for line in lines(sys.argv[1:] or CASES):
        print(line, flush=True)
