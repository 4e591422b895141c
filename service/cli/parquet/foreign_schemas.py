"""Keeps the copies of the schema that Spark, Iceberg and Avro put in the metadata from going stale.

Their readers believe such a copy over the file's own schema. While any column is compressed the
copies are set aside, and Spark, which keeps types of its own there, gets a corrected one.
"""

import json
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import pyarrow as pa

from service.cli.parquet.table import Metadata

_SPARK = b"org.apache.spark.sql.parquet.row.metadata"
_KEYS = (_SPARK, b"iceberg.schema", b"parquet.avro.schema", b"avro.schema")
_SET_ASIDE, _COLUMNS = b"nearcode.source.", b"nearcode.source_columns"


def with_true_schemas(old: Metadata, before: Any, after: Any, ours: Collection[str]) -> Metadata:
    """Return the metadata for a file whose Arrow schema changes from `before` to `after`.

    `ours` are the columns of `after` that are compressed, or that name their codes.
    """
    is_set_aside = _COLUMNS in old
    prefix = _SET_ASIDE if is_set_aside else b""
    copies = {key: old[prefix + key] for key in _KEYS if prefix + key in old}
    columns = old.get(_COLUMNS, _names(before))
    new = {
        key: value
        for key, value in old.items()
        if key not in (*_KEYS, _COLUMNS) and not key.startswith(_SET_ASIDE)
    }
    if not ours and columns == _names(after):
        return new | copies
    if ours and copies:
        new |= {_SET_ASIDE + key: value for key, value in copies.items()} | {_COLUMNS: columns}
    # If Spark's copy lacks a column, or makes no sense, Spark does better without one.
    with suppress(KeyError, TypeError, ValueError):
        new[_SPARK] = _spark_schema(json.loads(copies[_SPARK]), after, ours)
    return new


def _spark_schema(source: dict[str, Any], schema: Any, ours: Collection[str]) -> bytes:
    known = {each["name"]: each for each in source["fields"]}
    for field in map(schema.field, ours):
        kind = "string" if field.type == pa.string() else "binary"
        known[field.name] = {"name": field.name, "type": kind, "nullable": True, "metadata": {}}
    return json.dumps(source | {"fields": [known[name] for name in schema.names]}).encode()


def _names(schema: Any) -> bytes:
    return json.dumps(schema.names).encode()
