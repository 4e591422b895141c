"""The JSON tables in `data/`, with one code, or one contender of `auto`, a line.

A family's table lists its shipped codes and only ever grows. `tuned.json` holds what encoders use
and what they were measured to reach, and may change freely.
"""

import json
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

DATA = Path(__file__).parents[1] / "data"

Row = dict[str, Any]


def shipped_rows(family: str) -> Iterator[Row]:
    """Yield the row of each shipped code, with its id and its tuned values added."""
    tuned = _parsed((DATA / "tuned.json").read_text())
    for code_id, row in read_table(family).items():
        yield row | {"id": code_id, "rate": Fraction(row["rate"])} | tuned.get(code_id, {})


@lru_cache(1)
def _parsed(text: str) -> dict[str, Row]:
    """Parse the large table of tuned values once, though every family reads it."""
    table: dict[str, Row] = json.loads(text)
    return table


def read_table(name: str) -> dict[str, Row]:
    table: dict[str, Row] = json.loads((DATA / f"{name}.json").read_text())
    return table


def update_table(name: str, code_id: str, row: Row) -> None:
    """Add or replace one row of a table on disk."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in (read_table(name) | {code_id: row}).items()
    )
    draft = DATA / f"{name}.draft"
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    draft.replace(DATA / f"{name}.json")
