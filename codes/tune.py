"""Tunes and measures the shipped codes, and rewrites `data/tuned.json`: `python -m codes.tune`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from fnmatch import fnmatch
from functools import partial
from itertools import pairwise
from typing import Any

from codes import generators, tune_rbp
from codes.effort import Effort
from codes.entries import Entry, RbpEntry
from codes.registry import Registry
from codes.tables import update_table
from core.rbp.parameters import Parameters

_MEASURED_BITS = 1_200_000
_COMPARED_BITS = 240_000
_MEASURING_SEED = 2**40  # No search draws this one.


def tuned_row(entry: Entry, efforts: list[Effort], steps: int, seed: int) -> dict[str, Any]:
    if not isinstance(entry, RbpEntry):
        blocks = -(-_MEASURED_BITS // entry.n)
        expected = generators.measure(entry.code, blocks, _MEASURING_SEED)
        return {"expected_distortion": round(expected, 5)}
    tuned = {effort: entry.parameters(effort) for effort in Effort}
    for effort in efforts:
        # A step at the best effort takes ten times as long, and its score is flatter.
        count = steps // 5 if effort is Effort.BEST else steps
        tuned[effort] = tune_rbp.tune(entry.code, effort, tuned[effort], count, seed)
    _never_worse(entry, tuned, seed)
    expected = tune_rbp.measure(
        entry.code, tuned[Effort.BALANCED], _MEASURED_BITS, _MEASURING_SEED
    ).distortion
    return {
        "expected_distortion": round(expected, 5),
        "tuned": {effort: asdict(parameters) for effort, parameters in tuned.items()},
    }


def _never_worse(entry: RbpEntry, tuned: dict[Effort, Parameters], seed: int) -> None:
    """An effort that ended up behind the one below takes its parameters; `best` runs them twice."""

    def distortion(effort: Effort) -> float:
        return tune_rbp.measure(entry.code, tuned[effort], _COMPARED_BITS, seed).distortion

    for lower, higher in pairwise(Effort):
        if distortion(higher) > distortion(lower):
            trials = 2 if higher is Effort.BEST else 1
            tuned[higher] = replace(tuned[lower], min_trials=trials, max_trials=trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "patterns", nargs="*", default=["*"], help="ids to tune, such as 'rbp-q64-*-n12000-*'"
    )
    parser.add_argument(
        "--steps",
        type=int,
        default=100,
        help="steps of each search, which starts from the present table",
    )
    parser.add_argument("--effort", type=Effort, action="append", help="tune only this effort")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    entries = [
        entry
        for entry in Registry().find()
        if any(fnmatch(entry.id, pattern) for pattern in arguments.patterns)
    ]
    with ProcessPoolExecutor() as pool:
        efforts = arguments.effort or list(Effort)
        tune = partial(tuned_row, efforts=efforts, steps=arguments.steps, seed=arguments.seed)
        rows = pool.map(tune, entries)
        for done, (entry, row) in enumerate(zip(entries, rows, strict=True), 1):
            update_table("tuned", entry.id, row)
            print(f"{done}/{len(entries)} {entry.id} {row['expected_distortion']}", flush=True)


if __name__ == "__main__":
    main()
