"""Builds the shipped codes that are missing: `python -m codes.ship`.

A code that is already listed is never touched, because stored data depends on it.
"""

from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import product

from codes.code_file import SUFFIX, CodeFile
from codes.construction import build_matrix, default_reduction
from codes.entries import MEMORIES
from codes.generators import search_taps
from codes.registry import Registry
from codes.tables import DATA, update_table
from core.trellis.code import TrellisCode

RBP_RATES = [Fraction(percent, 100) for percent in (10, 20, 25, 30, 33, 40, 50, 60, 70, 75, 80, 90)]
RBP_KEYS = [
    *product((2, 4, 16, 64, 256), RBP_RATES, (240, 480, 1200, 3600, 12000)),
    (64, Fraction(33, 100), 9600),
]
TRELLIS_KEYS = list(
    product(MEMORIES.values(), (Fraction(percent, 100) for percent in range(10, 91)))
)


def _build_rbp(key: tuple[int, Fraction, int]) -> CodeFile:
    b = default_reduction(*key)
    return CodeFile(build_matrix(*key, b), key[1], b)


def _build_trellis(key: tuple[int, Fraction]) -> TrellisCode:
    memory, rate = key
    # Codes of short period differ more from each other, so they repay a longer search.
    rounds = (
        {9: 6, 12: 5, 16: 4}[memory] if rate.denominator <= 20 else {9: 4, 12: 3, 16: 2}[memory]
    )
    return search_taps(memory, rate, rounds + (rate.denominator <= 10 and memory < 16), seed=0)


def main() -> None:
    registry = Registry()
    rbp_keys = [key for key in RBP_KEYS if key not in registry.rbp]
    trellis_keys = [key for key in TRELLIS_KEYS if key not in registry.trellis]
    with ProcessPoolExecutor() as pool:
        for file in pool.map(_build_rbp, rbp_keys):
            (DATA / "rbp" / f"{file.id}{SUFFIX}").write_bytes(file.to_bytes())
            update_table(
                "rbp",
                file.id,
                {
                    "q": file.matrix.q,
                    "rate": str(file.rate),
                    "n": file.n,
                    "b": file.b,
                    "sha256": file.sha256,
                },
            )
            print(file.id, flush=True)
        for (memory, rate), code in zip(
            trellis_keys, pool.map(_build_trellis, trellis_keys), strict=True
        ):
            update_table(
                "trellis", code.id, {"rate": str(rate), "memory": memory, "taps": code.taps}
            )
            print(code.id, flush=True)


if __name__ == "__main__":
    main()
