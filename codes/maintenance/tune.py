"""Tunes and measures the shipped codes, and rewrites `data/tuned.json`: `make tune`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import partial

from codes.catalogue.definition import Tuning
from codes.catalogue.entry import Entry
from codes.catalogue.tables import Row, update_table
from codes.options import Effort
from codes.registry import Registry
from codes.registry.families import definition_of


def _tuned_row(tuning: Tuning, entry: Entry) -> Row:
    tune = definition_of(entry.family).tune
    assert tune
    return tune(entry, tuning)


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
    tunable = (entry for entry in Registry().find() if definition_of(entry.family).tune)
    entries = [each for each in tunable if any(fnmatch(each.id, p) for p in arguments.patterns)]
    tuning = Tuning(arguments.effort or list(Effort), arguments.steps, arguments.seed)
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(_tuned_row, tuning), entries)
        for done, (entry, row) in enumerate(zip(entries, rows, strict=True), 1):
            update_table("tuned", entry.id, row)
            print(f"{done}/{len(entries)} {entry.id} {row['expected_distortion']}", flush=True)


if __name__ == "__main__":
    main()
