"""A column of vectors in files that pyarrow, Polars and DuckDB write and read."""

import hashlib
import sys
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from codes.options import Effort
from codes.vector.entry import encoder_of
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from core.errors import DamagedDataError, NearcodeError
from service.cli.parquet import table as parquet_table
from tests.service.commands import report_of, run
from tests.support import GOLDEN, clustered_vectors

CODE = code_without_fit(16, 8)
ROWS = clustered_vectors(90, 16).astype(np.float16).astype(np.float32)
CODED = encoder_of(CODE, Effort.BALANCED).encode_rows(ROWS)
NULLS = [0, 1, 17, *range(30, 60)]  # With groups of 30, one has nothing else.


def with_nulls(rows):
    rest = iter(rows)
    return [None if at in NULLS else next(rest) for at in range(len(rows) + len(NULLS))]


VECTORS = with_nulls(ROWS.tolist())
OTHERS = {"id": list(range(len(VECTORS))), "tags": [[str(at)] for at in range(len(VECTORS))]}


def write(path, vectors=VECTORS, kind=None, others=OTHERS, **options):
    column = pa.array(vectors, kind or pa.list_(pa.float32()))
    table = pa.table(others | {"v": column}, metadata={"owner": "me"})
    pq.write_table(table, path, row_group_size=30, **options)
    return path


def by_duckdb(path):
    source = write(path.with_suffix(".in"))
    duckdb.sql(f"copy (select id, tags, v::float[] v from read_parquet('{source}')) to '{path}'")


def by_polars(kind):
    return lambda path: pl.DataFrame(OTHERS | {"v": pl.Series(VECTORS, dtype=kind)}).write_parquet(
        path
    )


WRITERS = {
    "list": write,
    "large list of float64": lambda path: write(path, kind=pa.large_list(pa.float64())),
    "fixed list of float16": lambda path: write(path, kind=pa.list_(pa.float16(), 16)),
    "Polars list": by_polars(pl.List(pl.Float32)),
    "Polars array": by_polars(pl.Array(pl.Float64, 16)),
    "DuckDB": by_duckdb,
}


def as_each_reads(path):
    by_duck = duckdb.sql(f"from '{path}'")
    columns = map(list, zip(*by_duck.fetchall(), strict=True))
    return [
        pq.read_table(path).to_pydict(),
        pl.read_parquet(path).to_dict(as_series=False),
        dict(zip(by_duck.columns, columns, strict=True)),
    ]


@pytest.mark.parametrize("writer", WRITERS)
def test_the_round_trip_as_each_tool_reads_it(tmp_path, writer):
    WRITERS[writer](source := tmp_path / "a.parquet")
    packed, back = tmp_path / "a.ncz.parquet", tmp_path / "back.parquet"
    report = report_of("compress", source, "--code", CODE.id)
    assert pq.read_schema(packed).field("v").type == pa.binary(8)
    beside = {"v_nearcode_id": [CODE.id] * len(VECTORS), "v_nearcode_file": [None] * len(VECTORS)}
    rows = {"v": with_nulls(list(map(bytes, CODED)))}
    assert as_each_reads(packed) == 3 * [OTHERS | rows | beside]

    run("decompress", packed, "-o", back)
    restored = CODE.decode_rows(CODED)
    assert np.isclose(
        report["distortion"], np.square(restored - ROWS).sum() / np.square(ROWS).sum()
    )
    assert report_of("inspect", packed)["distortion"] == report["distortion"]
    expected = restored.astype(np.float16) if "float16" in writer else restored
    assert as_each_reads(back) == 3 * [OTHERS | {"v": with_nulls(expected.tolist())}]
    assert not pq.read_metadata(back).row_group(0).column(2).has_dictionary_page
    assert pq.read_schema(back).types == pq.read_schema(source).types
    assert pq.read_metadata(back).num_row_groups == pq.read_metadata(source).num_row_groups
    assert (pq.read_schema(back).metadata or {}) == (pq.read_schema(source).metadata or {})


def test_search_counts_the_nulls_and_large_groups_are_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_table, "_BATCH_BYTES", 999)
    monkeypatch.setattr(parquet_table, "_ROWS_AT_ONCE", 4)
    run("compress", write(tmp_path / "a.parquet"), "--bytes", 12, "-o", packed := tmp_path / "b")
    assert pq.read_metadata(packed).num_row_groups > 5
    found = report_of("search", packed, tmp_path / "a.parquet", "-k", 1, "--metric", "l2")
    assert found["indices"] == [[at] for at, row in enumerate(VECTORS) if row]


def test_the_file_carries_a_fitted_code_even_from_a_service(tmp_path, server):
    code = load_code((GOLDEN / "codes" / "vector.ncv").read_bytes())
    rows = clustered_vectors(40, code.dimensions)
    source = write(tmp_path / "a.parquet", rows.tolist(), others={})
    run("compress", source, "--code", code.id, "--url", server.url, "-o", packed := tmp_path / "b")
    run("decompress", packed, "-o", back := tmp_path / "back.parquet")
    expected = code.decode_rows(encoder_of(code, Effort.BALANCED).encode_rows(rows))
    assert pq.read_table(back)["v"].to_pylist() == expected.tolist()
    assert packed.stat().st_size < 1.4 * len(code.file) + 4000
    assert not any(b"nearcode" in key for key in pq.read_metadata(back).metadata)


def test_two_columns_are_named_and_restored_together_or_alone(tmp_path):
    source = write(tmp_path / "a.parquet", others={"w": VECTORS})
    one, both, back = (tmp_path / name for name in ("one", "both", "back"))
    with pytest.raises(NearcodeError, match=r"--column.*'w', 'v'"):
        run("compress", source, "--bytes", 8)
    run("compress", source, "--column", "w", "--max-distortion", 0.05, "-o", one)
    assert 0 < report_of("inspect", one)["distortion"] <= 0.05
    run("compress", one, "--bytes", 8, "-o", both)
    assert report_of("decompress", both, "-o", back)["columns"] == ["w", "v"]
    run("decompress", both, "--column", "w", "-o", back, "--force")
    assert report_of("inspect", back)["columns"] == ["v"]


def test_a_copy_without_the_metadata_opens_by_the_id_of_its_code(tmp_path):
    run(
        "compress", write(tmp_path / "a.parquet"), "--code", CODE.id, "-o", packed := tmp_path / "b"
    )
    part, back = tmp_path / "part.parquet", tmp_path / "back"
    duckdb.sql(f"copy (select v from read_parquet('{packed}') where id = 2) to '{part}'")
    with pytest.raises(NearcodeError, match="--code"):
        run("decompress", part, "-o", back)
    with pytest.raises(NearcodeError, match="a row of 8 bytes"):
        run("decompress", part, "-o", back, "--code", "vector-d16-b9")
    run("decompress", part, "-o", back, "--code", CODE.id)
    assert pq.read_table(back)["v"].to_pylist() == CODE.decode_rows(CODED[:1]).tolist()


def test_fitting_reads_a_column_as_it_reads_an_array(tmp_path):
    np.save(array := tmp_path / "a.npy", ROWS)
    reports = [
        report_of("codes", "fit", sample, "--bytes", 12, "--codes-dir", tmp_path)
        for sample in (array, write(tmp_path / "a.parquet"))
    ]
    assert reports[0] == reports[1] and reports[0]["distinct_rows"] == 90


@pytest.mark.parametrize(
    ("row", "flags", "cause"),
    [
        ([1.0] * 15, (), "row 70 .* 15 values, but the rows before it have 16"),
        ([], (), "row 70 .* 0 values"),
        ([None] * 16, (), "row 70 .* a null"),
        ([np.inf] * 16, (), "row 70 .* infinity"),
        (None, ("--column", "id"), "'id' holds int64.*'v'"),
        (None, ("--column", "V"), "no columns named 'V'"),
        (None, ("--family", "auto"), "--family vector"),
    ],
)
def test_a_bad_column_is_named_and_nothing_is_written(tmp_path, row, flags, cause):
    source = write(tmp_path / "a.parquet", [*VECTORS[:70], row, *VECTORS[71:]])
    with pytest.raises(NearcodeError, match=cause):
        run("compress", source, "--bytes", 8, *flags)
    assert list(tmp_path.iterdir()) == [source]


def test_damage_is_noticed(tmp_path):
    source = write(tmp_path / "a.parquet", compression="none")
    run("compress", source, "--code", CODE.id, "-o", packed := tmp_path / "b")
    data = packed.read_bytes()
    for damaged in (
        data[:-9],
        data.replace(bytes(CODED[5]), bytes(8)),
        data.replace(b't":1', b't":2'),
    ):
        packed.write_bytes(damaged)
        with pytest.raises(DamagedDataError):
            run("decompress", packed, "-o", tmp_path / "back")


@pytest.mark.parametrize(("year", "unit"), [(2020, "ns"), (9999, "us")])
def test_the_timestamps_of_spark_are_kept(tmp_path, year, unit):
    start = pa.scalar(datetime(year, 1, 1), pa.timestamp(unit)).value
    times = pa.array([{"at": start + 1}], pa.struct({"at": pa.timestamp(unit)}))
    source = write(tmp_path / "a.parquet", ROWS[:1].tolist(), None, {"t": times}, flavor="spark")
    run("compress", source, "--bytes", 8, "-o", packed := tmp_path / "b")
    assert pq.read_table(packed, coerce_int96_timestamp_unit=unit)["t"].chunk(0) == times


def test_a_type_that_pyarrow_cannot_write_gets_a_warning(tmp_path):
    columns = f"interval 3 day span, uuid() u, 7 n, {ROWS[0].tolist()}::float[] v"
    duckdb.sql(f"copy (select {columns}) to '{(source := tmp_path / 'a.parquet')}'")
    (warning,) = report_of("compress", source, "--bytes", 8)["warnings"]
    assert (
        warning["code"] == "column_type_lost" and "of 'span' (Interval), but" in warning["message"]
    )


def test_a_fixed_array_of_duckdb_is_read_unless_its_nulls_are_miswritten(tmp_path):
    source, arrays = write(tmp_path / "a.parquet"), tmp_path / "arrays.parquet"
    select = f"select v::float[16] v from '{source}'"
    duckdb.sql(f"copy ({select} where v is not null) to '{arrays}'")
    assert report_of("compress", arrays, "--code", CODE.id)["rows"] == len(ROWS)
    duckdb.sql(f"copy ({select}) to '{arrays}'")
    with pytest.raises(DamagedDataError, match=r"cast it to FLOAT\[\]"):
        run("compress", arrays, "--code", CODE.id, "--force")


def test_other_options_still_mean_the_bytes_of_the_file(tmp_path):
    run("compress", source := write(tmp_path / "a.parquet"), "--max-distortion", 0)
    run("decompress", f"{source}.ncz", "-o", back := tmp_path / "back")
    assert back.read_bytes() == source.read_bytes()
    with pytest.raises(NearcodeError, match="--column is for a Parquet file"):
        run("decompress", f"{source}.ncz", "-o", "-", "--column", "v")


def test_without_pyarrow_the_extra_is_named(tmp_path, monkeypatch):
    source = write(tmp_path / "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for module in [each for each in sys.modules if each.startswith("service.cli.parquet")]:
        monkeypatch.delitem(sys.modules, module)
    with pytest.raises(NearcodeError, match="extra `parquet`"):
        run("compress", source, "--bytes", 8)


def test_a_file_of_the_first_format_opens_for_ever(tmp_path):
    """Never write this file again."""
    run("decompress", Path(__file__).parents[1] / "format-1.ncz.parquet", "-o", tmp_path / "back")
    column = pq.read_table(tmp_path / "back")["v"].combine_chunks()
    assert (column.type, column.null_count) == (pa.large_list(pa.float64()), 1)
    assert hashlib.sha256(column.flatten().to_numpy()).hexdigest()[:16] == "7044cdf719f27ce3"
