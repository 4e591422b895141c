"""The JSON tables in `data/`, each keyed by code id, one code a line.

`rbp.json` and `trellis.json` list the shipped codes and only ever grow. `tuned.json` holds what
encoders use and what they were measured to reach, and may change freely.
"""

import json
from pathlib import Path
from typing import Any, Literal

DATA = Path(__file__).parent / "data"

Table = dict[str, dict[str, Any]]
TableName = Literal["rbp", "trellis", "tuned"]


def read_table(name: TableName) -> Table:
    table: Table = json.loads((DATA / f"{name}.json").read_text())
    return table


def update_table(name: TableName, code_id: str, row: dict[str, Any]) -> None:
    lines = (
        f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in (read_table(name) | {code_id: row}).items()
    )
    draft = DATA / f"{name}.draft"
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    draft.replace(DATA / f"{name}.json")
