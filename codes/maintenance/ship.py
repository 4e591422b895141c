"""Builds the shipped codes that are missing: `python -m codes.maintenance.ship`.

A code that is already listed is never touched, because stored data depends on it.
"""

from concurrent.futures import ProcessPoolExecutor

from codes.catalogue.tables import update_table
from codes.options import Family
from codes.registry import Registry
from codes.registry.families import definition_of


def main() -> None:
    registry = Registry()
    with ProcessPoolExecutor() as pool:
        for family in Family:
            for code_id, row in definition_of(family).build_missing(registry, pool):
                update_table(family, code_id, row)
                print(code_id, flush=True)


if __name__ == "__main__":
    main()
