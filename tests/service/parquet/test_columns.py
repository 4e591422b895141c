"""Each form of a column of vectors comes back as it was, and so does every other column."""

import json

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from core.errors import NearcodeError
from tests.service.commands import report_of, run
from tests.service.parquet.tables import warnings_in

ROWS = np.random.default_rng(0).integers(0, 128, (40, 16))
LISTS = ROWS.tolist()
SPARK_VECTOR = pa.struct(
    [
        pa.field("type", pa.int8(), nullable=False),
        ("size", pa.int32()),
        ("indices", pa.list_(pa.field("element", pa.int32(), nullable=False))),
        ("values", pa.list_(pa.field("element", pa.float64(), nullable=False))),
    ]
)
REQUIRED = pa.field("element", pa.float32(), nullable=False, metadata={"PARQUET:field_id": "7"})
FORMS = {
    "tensor": (pa.fixed_shape_tensor(pa.float32(), [2, 8]), LISTS),
    "int8": (pa.list_(pa.int8()), LISTS),
    "uint8": (pa.list_(pa.uint8(), 16), (2 * ROWS).tolist()),
    "1 x d": (pa.list_(pa.list_(pa.float64())), ROWS[:, None].tolist()),
    "Spark": (SPARK_VECTOR, [{"type": 1, "values": row} for row in LISTS]),
    "required elements": (pa.list_(REQUIRED), LISTS),
    "required in a fixed list": (pa.list_(REQUIRED, 16), LISTS),
}
VECTORS = pa.array(LISTS, pa.list_(pa.float32()))


def round_trip(source, *flags):
    """Return the report, the compressed file and the restored one."""
    packed, back = source.with_name("packed.parquet"), source.with_name("back.parquet")
    report = report_of("compress", source, "--code", "vector-d16-b12", "-o", packed, *flags)
    run("decompress", packed, "-o", back)
    return report, packed, back


def numbers(column):
    rows = column.drop_null().to_pylist()
    return np.ravel([row["values"] if isinstance(row, dict) else row for row in rows]).astype(float)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_restored_to_its_type_with_the_reported_error(tmp_path, form):
    kind, rows = FORMS[form]
    field = pa.field("v", kind, metadata={"PARQUET:field_id": "3"})
    column = pa.array([None, *rows], kind)
    pq.write_table(
        pa.table([column, column], pa.schema([field, ("w", kind)])),
        source := tmp_path / "a.parquet",
    )
    report, _, back = round_trip(source, "--column", "v")
    before, after = pq.read_table(source), pq.read_table(back)
    assert after.schema.equals(before.schema, check_metadata=True)
    assert (after["v"].is_null(), after["w"]) == (before["v"].is_null(), before["w"])
    values = numbers(before["v"])
    error = np.square(numbers(after["v"]) - values).sum() / np.square(values).sum()
    assert error == pytest.approx(report["distortion"]) and error < 0.01


def test_a_file_carries_the_mean_of_rows_that_are_off_centre(tmp_path):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(200, 64)) + 4 * rng.normal(size=64)).astype(np.float32)
    pq.write_table(pa.table({"v": list(rows)}), source := tmp_path / "a.parquet")
    centred = report_of("compress", source, "--bytes", 16, "--effort", "fast")
    plain = report_of("compress", source, "--code", "vector-d64-b16", "--force")
    assert centred["distortion"] < plain["distortion"] / 8
    assert (warnings_in(centred), len(warnings_in(plain))) == ([], 1)


def test_a_list_of_floats_is_still_chosen_beside_the_other_forms(tmp_path):
    table = pa.table({"flags": pa.array(LISTS, pa.list_(pa.int8())), "v": VECTORS})
    pq.write_table(table, source := tmp_path / "a.parquet")
    assert round_trip(source)[0]["columns"] == ["v"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[np.nan], *LISTS], "row 0 .* 1 values, but most rows have 16"),
        ([None, [], *(ROWS / 2).tolist()], "row 1 .* 0 values, but most rows have 16"),
        ([[[1.0] * 16], [[1.0] * 16] * 2], "row 1 .* list of lists"),
        ([[[1.0] * 16], [None]], "row 1 .* null"),
        ([{"type": 1, "values": [1.0] * 16}, {"type": 0, "values": [1.0]}], "row 1 .* sparse"),
    ],
)
def test_the_odd_row_is_blamed(tmp_path, rows, cause):
    pq.write_table(pa.table({"v": rows}), source := tmp_path / "a.parquet")
    with pytest.raises(NearcodeError, match=cause):
        run("compress", source, "--bytes", 8)


def style_of(path, names):
    group = pq.read_metadata(path).row_group(0)
    chunks = {each.path_in_schema: each for each in map(group.column, range(group.num_columns))}
    kept = "compression", "encodings", "is_stats_set", "has_offset_index", "bloom_filter_length"
    order = [(list(chunks)[each.column_index], each.descending) for each in group.sorting_columns]
    return order, {name: [getattr(chunks[name], each) for each in kept] for name in names}


def test_the_other_columns_are_written_as_they_were(tmp_path):
    spark = pa.array(FORMS["Spark"][1], SPARK_VECTOR)  # Four leaves become one.
    ids = np.arange(40)
    table = pa.table(
        {"v": spark, "id": ids[::-1], "x": ids / 3, "s": ids.astype(str), "t": ids % 2}
    )
    pq.write_table(
        table,
        source := tmp_path / "a.parquet",
        compression={"id": "zstd", "x": "gzip", "s": "brotli", "t": "lz4"},
        use_dictionary=["t"],
        column_encoding={"id": "DELTA_BINARY_PACKED", "x": "BYTE_STREAM_SPLIT"},
        write_statistics=["id", "t"],
        write_page_index=True,
        bloom_filter_options={"s": {"ndv": 900}},
        sorting_columns=[pq.SortingColumn(4, descending=True)],
    )
    for written in round_trip(source)[1:]:
        assert style_of(written, table.schema.names[1:]) == style_of(source, table.schema.names[1:])


@pytest.mark.parametrize(
    ("columns", "lost"),
    [
        ("timetz '12:00:00+00' a, 1.5::decimal(5, 2) b, '{}'::json c", None),
        ("timetz '12:00:00+00' a, time '12:00:00' b", "'a' (Time(isAdjustedToUTC=true"),
        ("1::variant a", "'a' (Variant)"),
    ],
)
def test_a_type_of_duckdb_is_kept_or_gets_a_warning(tmp_path, columns, lost):
    source = tmp_path / "a.parquet"
    duckdb.sql(f"copy (select {columns}, {LISTS[0]}::float[] v) to '{source}'")
    report, _, back = round_trip(source)
    is_kept = duckdb.sql(f"from '{back}'").types == duckdb.sql(f"from '{source}'").types
    assert (is_kept, warnings_in(report)) == ((False, ["column_type_lost"]) if lost else (True, []))
    assert not lost or lost in report["warnings"][0]["message"]


def test_no_copy_of_the_schema_goes_stale_and_each_comes_back(tmp_path):
    spark_key = b"org.apache.spark.sql.parquet.row.metadata"
    fields = [
        {"name": "s", "type": "string", "nullable": True, "metadata": {"comment": "mine"}},
        {"name": "v", "type": {"type": "array", "elementType": "float"}, "nullable": True},
    ]
    copies = {
        spark_key: json.dumps({"type": "struct", "fields": fields}, indent=1).encode(),
        b"iceberg.schema": b'{"type": "struct"}',
        b"parquet.avro.schema": b'{"type": "record"}',
    }
    table = pa.table({"s": ["a"] * 40, "v": VECTORS}, metadata=copies)
    pq.write_table(table, source := tmp_path / "a.parquet")
    _, packed, back = round_trip(source)
    metadata = pq.read_metadata(packed).metadata
    assert set(metadata) & set(copies) == {spark_key}
    written = json.loads(metadata[spark_key])["fields"]
    assert [each["name"] for each in written] == pq.read_schema(packed).names
    assert (written[0], written[1]["type"]) == (fields[0], "binary")
    assert pq.read_schema(back).metadata == copies

    pq.write_table(pq.read_table(packed).drop_columns("s"), packed)
    run("decompress", packed, "-o", back, "--force")
    ((key, text),) = pq.read_schema(back).metadata.items()
    assert (key, json.loads(text)["fields"]) == (spark_key, fields[1:])


def test_the_names_of_the_columns_that_compress_adds_must_be_free(tmp_path):
    pq.write_table(pa.table({"v": VECTORS, "v_nearcode_id": ROWS[:, 0]}), source := tmp_path / "a")
    with pytest.raises(NearcodeError, match=r"'v_nearcode_id'.*rename"):
        run("compress", source, "--bytes", 8)
