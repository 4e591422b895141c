"""Copies a Parquet file with some columns changed, and writes the others as they were written."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice, takewhile
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from core.errors import Caveat
from service.cli.parquet.table import Column, Table, storage_type

_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "LZ4_HADOOP": "LZ4"}
_ZSTD_LEVEL = 3  # A file does not say its level. This is Zstandard's default, and pyarrow's is 1.
_ENCODINGS = {
    "BYTE_STREAM_SPLIT",
    "DELTA_BINARY_PACKED",
    "DELTA_BYTE_ARRAY",
    "DELTA_LENGTH_BYTE_ARRAY",
}
_BLOOM_ERRORS, _BLOOM_BITS = 0.01, 10  # The share of false hits, and the bits that a value needs.
_ANNOTATED_GROUP = re.compile(r"group field_id=\S+ (.*) \((?!List|Map)(\w+).*\) \{")


def rewrite(
    table: Table,
    output: IO[bytes],
    schema: Any,
    convert: Callable[[Any], Mapping[str, Column]],
    sources: Mapping[str, str],
    growth: int = 0,
) -> list[Caveat]:
    """Write the table's rows under a new schema, and warn of the types that could not be kept.

    `sources` names each new or changed column, and the old column whose codec it takes. `convert`
    gives their values for a batch, whose rows it makes `growth` bytes longer.
    """
    # Read first: damaged metadata then raises, where a look at the codec would abort the process.
    batches = table.batches(growth=growth)
    first = list(islice(batches, 1))
    options = _writer_options(table, schema, sources, has_rows=bool(first))
    places = list(_old_places(table, schema, sources))
    with pq.ParquetWriter(output, schema, **options) as writer:
        for batch in chain(first, batches):
            new = convert(batch)
            columns = [
                new[name] if place is None else batch.column(place)
                for name, place in zip(schema.names, places, strict=True)
            ]
            writer.write_batch(pa.record_batch(columns, schema=schema), len(batch))
        writer.add_key_value_metadata(schema.metadata or {})
    written = pq.read_metadata(output).schema
    return _lost_types(table.footer.schema, written, _kept_leaves(table, schema, sources))


def _writer_options(
    table: Table, schema: Any, sources: Mapping[str, str], has_rows: bool
) -> dict[str, Any]:
    """Return the options of pyarrow's writer that come nearest to how the table was written."""
    leaves = list(table.footer.schema)
    times = [_type_of(each) for each in leaves if each.logical_type.type == "TIME"]
    options = {
        "use_deprecated_int96_timestamps": bool(table.int96_columns),
        "use_compliant_nested_type": not any(".list.item" in each.path for each in leaves),
        "store_decimal_as_integer": any(
            each.logical_type.type == "DECIMAL" and each.physical_type.startswith("INT")
            for each in leaves
        ),
        "write_time_adjusted_to_utc": bool(times) and all(t["isAdjustedToUTC"] for t in times),
        "write_page_checksum": True,
    }
    pq.ParquetWriter(empty := io.BytesIO(), schema, store_schema=False, **options).close()
    plain = pq.ParquetFile(empty)
    # Arrow's copy of the schema repeats the metadata with its codes, so it may be left out.
    options["store_schema"] = not plain.schema_arrow.remove_metadata().equals(
        schema.remove_metadata(), check_metadata=True
    )
    if not has_rows:
        return options
    return options | _column_options(table, schema, sources, [each.path for each in plain.schema])


def _column_options(
    table: Table, schema: Any, sources: Mapping[str, str], paths: list[str]
) -> dict[str, Any]:
    """Return each leaf's codec, encoding, statistics and indexes, as in the first row group."""
    groups = list(map(table.footer.row_group, range(table.footer.num_row_groups)))
    group = next(each for each in groups if each.num_rows)
    kept = {old: paths[new] for old, new in _kept_leaves(table, schema, sources).items()}
    chunks = {path: group.column(old) for old, path in kept.items()}
    codecs = {path: chunk.compression for path, chunk in chunks.items()}
    # Vectors hardly repeat, so only the text that names their code gains by a dictionary.
    dictionaries = [
        path for path, each in chunks.items() if any("DICT" in name for name in each.encodings)
    ]
    statistics = [path for path, each in chunks.items() if each.is_stats_set]
    old_leaves = dict(zip(table.schema.names, _leaf_ranges(table.schema), strict=True))
    for field, leaves in zip(schema, _leaf_ranges(schema), strict=True):
        if field.name in sources:
            like = group.column(old_leaves[sources[field.name]][-1])
            codecs |= {paths[leaf]: like.compression for leaf in leaves}
            if field.type == pa.string():
                dictionaries.append(field.name)
            if field.type != pa.binary():  # That is a code's file, which has no useful bounds.
                statistics += [paths[leaf] for leaf in leaves]
    order = group.sorting_columns
    if any(each.sorting_columns != order for each in groups):
        order = ()
    return {
        "compression": {path: _CODECS.get(codec, codec) for path, codec in codecs.items()},
        "compression_level": {path: _ZSTD_LEVEL for path in codecs if codecs[path] == "ZSTD"},
        "use_dictionary": dictionaries,
        "column_encoding": {
            path: encoding
            for path, each in chunks.items()
            for encoding in sorted(_ENCODINGS.intersection(each.encodings))
            if path not in dictionaries
        },
        "write_statistics": statistics,
        "write_page_index": any(each.has_offset_index for each in chunks.values()),
        "bloom_filter_options": {
            path: _bloom_filter(each) for path, each in chunks.items() if each.bloom_filter_offset
        },
        "sorting_columns": [
            pq.SortingColumn(
                paths.index(kept[each.column_index]), each.descending, each.nulls_first
            )
            for each in takewhile(lambda each: each.column_index in kept, order)
        ],
    }


def _bloom_filter(chunk: Any) -> dict[str, float]:
    """Return the options for a filter as large as the chunk's. Old files do not say its length."""
    length = chunk.bloom_filter_length
    values = 8 * (1 << length.bit_length() - 1) // _BLOOM_BITS if length else chunk.num_values
    return {"ndv": max(values, 1), "fpp": _BLOOM_ERRORS}


def _old_places(table: Table, schema: Any, sources: Mapping[str, str]) -> Iterator[int | None]:
    """Yield each column's index in the table, or None if it changes. Names may occur twice."""
    indices = {name: iter(table.schema.get_all_field_indices(name)) for name in schema.names}
    return (None if name in sources else next(indices[name]) for name in schema.names)


def _kept_leaves(table: Table, schema: Any, sources: Mapping[str, str]) -> dict[int, int]:
    """Map the old index of each leaf column that does not change to its new one."""
    old = _leaf_ranges(table.schema)
    places = zip(_old_places(table, schema, sources), _leaf_ranges(schema), strict=True)
    pairs = (zip(old[place], new, strict=True) for place, new in places if place is not None)
    return dict(chain.from_iterable(pairs))


def _leaf_ranges(schema: Any) -> list[range]:
    """Return the indices of the Parquet columns that each field of an Arrow schema is made of."""
    ranges, start = [], 0
    for field in schema:
        ranges.append(range(start, start := start + _leaf_count(field.type)))
    return ranges


def _leaf_count(arrow_type: Any) -> int:
    nested = storage_type(arrow_type)
    return sum(_leaf_count(nested.field(at).type) for at in range(nested.num_fields)) or 1


def _lost_types(old: Any, new: Any, leaves: dict[int, int]) -> list[Caveat]:
    """Warn of the logical types that pyarrow reads but cannot write, such as INTERVAL."""
    # A type that annotates a group, as VARIANT does, shows only in the schema's text.
    groups = set(_ANNOTATED_GROUP.findall(str(old))) - set(_ANNOTATED_GROUP.findall(str(new)))
    lost = [f"{name!r} ({kind})" for name, kind in sorted(groups)] + [
        f"{old[before].path!r} ({old[before].logical_type})"
        for before, after in leaves.items()
        if _type_of(old[before]) not in ({}, _type_of(new[after]))
    ]
    message = f"pyarrow keeps the values of {', '.join(lost)}, but cannot write that type"
    return [Caveat("column_type_lost", message)] if lost else []


def _type_of(leaf: Any) -> dict[str, Any]:
    """Return a leaf's logical type, or nothing if it says no more than the physical type."""
    found = json.loads(leaf.logical_type.to_json())
    is_plain = found["Type"] == "None" or (found.get("isSigned") and found["bitWidth"] >= 32)
    return {} if is_plain else {key: found[key] for key in found if "converted" not in key}
