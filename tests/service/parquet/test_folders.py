"""A folder of Parquet files is one dataset, with one code."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from core.errors import NearcodeError
from tests.service.commands import report_of, run
from tests.service.parquet.tables import MERGERS, graded_rows, restored, warnings_in, write_rows

ROWS = graded_rows(4000, 3)
PARTS = {
    "city=Bonn/0.parquet": range(1990),
    "city=Bonn/1.parquet": range(1990, 1990),
    "city=Bonn/2.parquet": range(1990, 2000),
    "city=S%C3%A8te/0.parquet": range(2000, 4000),
}


def write_folder(folder, step=1):
    for name, part in PARTS.items():
        write_rows(folder / name, ROWS[part.start : part.stop : step], part.start)
    (folder / "_SUCCESS").touch()
    (folder / "city=Bonn" / ".0.parquet.crc").write_bytes(b"crc")
    return folder


def files_in(folder):
    return sorted(str(each.relative_to(folder)) for each in folder.rglob("*") if each.is_file())


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    source = write_folder(tmp_path_factory.mktemp("folder") / "items")
    return source.with_name("items.ncz"), report_of("compress", source, "--bytes", 8)


def test_a_folder_gets_one_code_and_comes_back_with_its_partitions(packed, tmp_path):
    folder, report = packed
    assert (report["files"], report["rows"], warnings_in(report)) == (4, 4000, [])
    assert report["code_bytes"] and "only copy" in report["note"]
    assert report["bytes"] == sum((folder / name).stat().st_size for name in PARTS)
    assert report_of("inspect", folder).items() <= report.items()

    rows = np.float32(list(restored(folder, tmp_path)[0].values()))
    assert files_in(folder) == files_in(tmp_path / "back") == list(PARTS)
    error = np.square(rows - ROWS).sum() / np.square(ROWS).sum()
    assert error == pytest.approx(report["distortion"], rel=1e-3)
    assert (
        restored(folder / "city=Bonn/2.parquet", tmp_path / "back")[0][1990] == rows[1990].tolist()
    )


@pytest.mark.parametrize("tool", MERGERS)
def test_a_folder_that_was_compressed_whole_restores_after_a_merge(packed, tool, tmp_path):
    MERGERS[tool](packed[0], merged := tmp_path / "merged.parquet")
    (tmp_path / "whole").mkdir()
    assert restored(merged, tmp_path) == restored(packed[0], tmp_path / "whole")


def test_search_counts_through_the_files_and_prints_a_column_or_a_partition(packed, tmp_path):
    np.save(queries := tmp_path / "q.npy", ROWS[[5, 1995, 3000]])
    search = "search", packed[0], queries, "-k", 1, "--metric", "l2"
    found = report_of(*search, "--id-column", "city")
    assert (found["indices"], found["ids"]) == (
        [[5], [1995], [3000]],
        [["Bonn"], ["Bonn"], ["Sète"]],
    )
    lines = run(*search, "--id-column", "city").stdout.splitlines()
    assert [line.split()[1] for line in lines] == ["city", "Bonn", "Bonn", "Sète"]
    with pytest.raises(NearcodeError, match="no columns named 'town'"):
        run(*search, "--id-column", "town")


def test_a_fit_takes_the_rows_of_all_files(tmp_path):
    np.save(array := tmp_path / "a.npy", ROWS[::10])
    reports = [
        report_of("codes", "fit", sample, "--bytes", 12, "--codes-dir", tmp_path)
        for sample in (array, write_folder(tmp_path / "items", 10))
    ]
    assert reports[0] == reports[1]


def test_a_code_must_pay_for_its_copy_in_every_file(tmp_path):
    for start in range(0, 1000, 25):
        write_rows(tmp_path / "items" / f"{start}.parquet", ROWS[start : start + 25])
    compress = "compress", tmp_path / "items", "--bytes", 8, "--force"
    as_if_once, counted = report_of(*compress, "--code-copies", 1), report_of(*compress)
    assert as_if_once["code_bytes"] > 8 * 25 and counted["code_bytes"] == 0
    assert counted["bytes"] < 0.8 * as_if_once["bytes"]


def test_a_folder_is_fitted_for_a_recall_and_then_searched_by_that_metric(tmp_path):
    source, queries = write_folder(tmp_path / "items", 2), ROWS[1:400:2] * 3
    asked = write_rows(tmp_path / "queries" / "0.parquet", queries[:100]).parent
    report = report_of(
        "compress", source, "--metric", "dot", "--queries", asked, "--min-recall", 0.9
    )
    assert report["expected_recall"] >= 0.9
    found = report_of("search", tmp_path / "items.ncz", write_rows(tmp_path / "q", queries[100:]))
    truth = (-queries[100:] @ ROWS[::2].T).argsort()[:, :10]
    assert (truth[:, :, None] == np.array(found["indices"])[:, None]).any(2).mean() > 0.85


def test_a_bad_file_is_named_and_nothing_is_written(tmp_path):
    source = write_folder(tmp_path / "items", 100)
    write_rows(source / "city=Aix" / "0.parquet", ROWS[:2, :15])
    with pytest.raises(NearcodeError, match=r"city=Aix/0.parquet: row 0 .* most rows have 16"):
        run("compress", source, "--bytes", 8)
    (source / "city=Aix" / "0.parquet").write_bytes(b"")
    with pytest.raises(NearcodeError, match=r"city=Aix/0.parquet: the Parquet file is damaged"):
        run("compress", source, "--bytes", 8)
    assert list(tmp_path.iterdir()) == [source]


def test_no_file_of_the_user_is_replaced_unasked_or_left_among_the_results(tmp_path):
    source, out = write_folder(tmp_path / "items", 100), tmp_path / "out"
    (source / "README").write_text("Items.")
    compress = "compress", source, "--code", "vector-d16-b8", "-o"
    assert warnings_in(report_of(*compress, out)) == ["files_left_out"]
    run(*compress, out, "--force")
    assert files_in(out) == list(PARTS)
    for target, cause in [
        (out, "add --force"),
        (source / "inner", "one in the other"),
        (tmp_path, "one in the other"),
        ("-", "must name a folder"),
    ]:
        with pytest.raises(NearcodeError, match=cause):
            run(*compress, target)
    pq.write_table(pq.read_table(out), out / "mine.parquet")
    with pytest.raises(NearcodeError, match=r"holds mine\.parquet"):
        run(*compress, out, "--force")
    with pytest.raises(NearcodeError, match="give --bytes"):
        run("compress", source)
    (source / "_delta_log").mkdir()
    with pytest.raises(NearcodeError, match="Delta table"):
        run(*compress, tmp_path / "delta")


def test_a_checksum_of_an_old_file_is_not_left_beside_a_new_one(tmp_path):
    source, copy = write_folder(tmp_path / "items", 100), write_folder(tmp_path / "copy", 100)
    with pytest.raises(NearcodeError, match=r"\.0\.parquet\.crc, which would mix"):
        run("compress", source, "--code", "vector-d16-b8", "-o", copy, "--force")
