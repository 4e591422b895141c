"""Whatever another tool did to the files, no row is decoded with a wrong code in silence."""

import shutil

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from core.errors import NearcodeError
from tests.released.surface import RELEASED
from tests.service.commands import report_of, run
from tests.service.parquet.tables import MERGERS, graded_rows, restored, warnings_in, write_rows

SHARDS = [graded_rows(25, 0), graded_rows(1500, 1), graded_rows(1500, 2)]
OF_THE_RELEASE = RELEASED / "0.3.0" / "files"


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    """A folder of three files with three codes, of which two are fitted, and what they restore."""
    sources, folder = tmp_path_factory.mktemp("sources"), tmp_path_factory.mktemp("shards")
    expected, reports = {}, []
    for number, rows in enumerate(SHARDS):
        source = write_rows(sources / f"{number}.parquet", rows, len(expected))
        reports.append(report_of("compress", source, "--bytes", 8, "-o", folder / source.name))
        expected |= restored(folder / source.name, sources)[0]
    assert len({each["codes"][0] for each in reports}) == 3
    assert np.square(list(expected.values()) - np.vstack(SHARDS)).mean() < 1e-4
    return folder, expected, reports


@pytest.mark.parametrize("tool", MERGERS)
def test_merged_shards_restore_and_rank_each_row_by_its_own_code(shards, tool, tmp_path):
    folder, expected, reports = shards
    MERGERS[tool](folder, merged := tmp_path / "merged.parquet")
    assert restored(merged, tmp_path) == (expected, [])
    assert pq.read_schema(tmp_path / "back").names == ["id", "v"]
    assert sorted(report_of("inspect", merged)["codes"]) == sorted(r["codes"][0] for r in reports)

    rows = np.float32(list(expected.values()))
    np.save(queries := tmp_path / "q.npy", rows[[3, 500, 2500]])
    truth = np.linalg.norm(rows[[3, 500, 2500], None] - rows, axis=2).argsort()[:, :4].tolist()
    found = report_of("search", merged, queries, "-k", 4, "--metric", "l2", "--id-column", "id")
    assert found["ids"] == truth
    assert pq.read_table(merged)["id"].to_numpy()[found["indices"]].tolist() == truth


def test_a_wrong_code_is_refused_though_the_metadata_is_gone(shards, tmp_path):
    folder, _, reports = shards
    duckdb.sql(
        f"copy (from '{folder}/1.parquet') to '{(copy := tmp_path / 'copy')}' (format parquet)"
    )
    np.save(queries := tmp_path / "q.npy", SHARDS[1][0])
    for command in (["decompress", copy, "-o", tmp_path / "back"], ["search", copy, queries]):
        with pytest.raises(NearcodeError, match=f"compressed with '{reports[1]['codes'][0]}'"):
            run(*command, "--code", "vector-d16-b8")


def test_shards_merged_without_their_ids_are_refused(shards, tmp_path):
    pq.write_table(pq.read_table(shards[0], columns=["id", "v"]), merged := tmp_path / "merged")
    with pytest.raises(NearcodeError, match=r"3025 rows, but only 25 .* again with that column"):
        run("decompress", merged, "-o", tmp_path / "back")


def test_rows_that_lack_an_id_need_one_from_the_user(shards, tmp_path):
    folder, expected, _ = shards
    parts = pq.read_table(folder / "1.parquet"), pq.read_table(folder / "0.parquet").select([0, 1])
    pq.write_table(pa.concat_tables(parts, promote_options="default"), merged := tmp_path / "m")
    with pytest.raises(NearcodeError, match="have no id in 'v_nearcode_id'"):
        restored(merged, tmp_path)
    found, warnings = restored(merged, tmp_path, "--code", "vector-d16-b8")
    assert (found, warnings) == ({id: expected[id] for id in range(1525)}, ["code_unchecked"])


@pytest.mark.parametrize(("columns", "warnings"), [(None, []), (["id", "v"], ["code_unchecked"])])
def test_a_file_that_pyarrow_cut_keeps_its_fitted_code(shards, tmp_path, columns, warnings):
    folder, expected, _ = shards
    pq.write_table(
        pq.read_table(folder / "1.parquet", columns=columns)[9:12], cut := tmp_path / "c"
    )
    assert restored(cut, tmp_path) == ({id: expected[id] for id in (34, 35, 36)}, warnings)


def test_the_code_survives_a_cut_beside_a_column_that_needs_arrows_schema(tmp_path):
    table = pq.read_table(write_rows(source := tmp_path / "a.parquet", SHARDS[1]))
    pq.write_table(table.append_column("s", table["id"].cast(pa.large_string())), source)
    run("compress", source, "--bytes", 8, "-o", packed := tmp_path / "b")
    pq.write_table(pq.read_table(packed)[9:12], cut := tmp_path / "cut")
    assert restored(cut, tmp_path)[0][9] == restored(packed, tmp_path)[0][9]
    assert pq.read_schema(tmp_path / "back").field("s").type == pa.large_string()


def test_an_extracted_code_opens_a_filtered_copy_and_takes_more_rows(shards, tmp_path):
    folder, expected, reports = shards
    (code_id,) = reports[1]["codes"]
    assert "note" not in reports[0]
    assert f"only copy of the code {code_id}" in reports[1]["note"]
    duckdb.sql(f"copy (from '{folder}/1.parquet' where id = 99) to '{tmp_path}/one.parquet'")
    with pytest.raises(NearcodeError, match=f"needs the code '{code_id}'.*codes extract"):
        restored(tmp_path / "one.parquet", tmp_path)

    saved = report_of("codes", "extract", folder, "-o", codes := tmp_path / "codes")
    assert saved["codes"] == [code_id, *reports[2]["codes"]]
    assert restored(tmp_path / "one.parquet", tmp_path, "--codes-dir", codes)[0][99] == expected[99]
    more = write_rows(tmp_path / "more.parquet", SHARDS[1][:5], 25)
    assert "note" not in report_of("compress", more, "--code", code_id, "--codes-dir", codes)
    assert restored(tmp_path / "more.ncz.parquet", tmp_path)[0][25] == expected[25]


def test_a_container_gives_up_its_code_too(tmp_path):
    np.save(source := tmp_path / "a.npy", SHARDS[1])
    report = report_of("compress", source, "--family", "vector", "--bytes", 8)
    assert "nearcode codes extract" in report["note"]
    saved = report_of("codes", "extract", f"{source}.ncz", "-o", tmp_path / "codes")
    flags = "--family", "vector", "--code", *saved["codes"], "--codes-dir", tmp_path / "codes"
    again = report_of("compress", source, *flags, "-o", named := tmp_path / "named.ncz")
    assert (again["distortion"], "note" in again) == (report["distortion"], False)
    with pytest.raises(NearcodeError, match="carries no fitted code"):
        run("codes", "extract", named, "-o", tmp_path)


def test_a_file_of_the_release_is_trusted_only_as_it_was_written(tmp_path):
    original = shutil.copy(OF_THE_RELEASE / "no-fit.ncz.parquet", tmp_path)
    assert not warnings_in(report_of("decompress", original, "-o", tmp_path / "a"))
    pq.write_table(pq.read_table([original, original]), merged := tmp_path / "merged")
    assert warnings_in(report_of("decompress", merged, "-o", tmp_path / "b")) == ["code_unchecked"]
    saved = report_of(
        "codes", "extract", OF_THE_RELEASE / "two-columns.ncz.parquet", "-o", tmp_path
    )
    for name in (f"{code_id}.ncv" for code_id in saved["codes"]):
        assert (tmp_path / name).read_bytes() == (OF_THE_RELEASE / "codes" / name).read_bytes()
    assert len(saved["codes"]) == 2
