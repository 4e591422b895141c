"""metric, queries and min_recall mean the same over HTTP, in the command and in Python."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nearcode
from core.errors import InvalidInputError
from tests.codes.vector.test_search_fit import gaussian, unlike_queries
from tests.local_server import local_server
from tests.service.commands import report_of, run
from tests.support import assert_problem, b64, npy

ROWS, QUERIES = gaussian(900, 1), unlike_queries(4200, 2)
OPTIONS = {"metric": "dot", "min_recall": 0.9}
FLAGS = ("--metric", "dot", "--min-recall", 0.9)


@pytest.fixture(scope="module")
def writable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("codes")
    with local_server("--codes-dir", folder, "--codes-writable") as server:
        yield server


@pytest.fixture
def files(tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    np.save(tmp_path / "queries.npy", QUERIES)
    return tmp_path / "rows.npy", "--queries", tmp_path / "queries.npy"


def test_every_way_to_fit_gives_one_code_that_knows_its_metric(writable, files, tmp_path):
    code = nearcode.VectorCode.fit(ROWS, queries=QUERIES, **OPTIONS)
    assert (code.metric, code.entry["recall_rows"]) == ("dot", 300)
    assert code.expected_recall >= 0.9
    assert code.id != nearcode.VectorCode.fit(ROWS, **OPTIONS).id

    form = {"vectors": npy(ROWS), "queries": npy(QUERIES)}
    body = {"vectors": ROWS.tolist(), "queries": [b64(each.tobytes()) for each in QUERIES]}
    with nearcode.Client(writable.url) as client:
        remote = client.fit(ROWS, queries=QUERIES, **OPTIONS)
    answers = [
        writable.client.post("/codes", files=form, data=OPTIONS).json(),
        writable.client.post("/codes", json=body | OPTIONS).json(),
        writable.client.get(f"/codes/{code.id}").json(),
        remote.entry,
        report_of("codes", "fit", *files, *FLAGS, "-o", tmp_path),
        report_of("codes", "fit", *files, *FLAGS, "--url", writable.url),
    ]
    for answer in answers:
        found = answer["id"], answer["metric"], answer["expected_recall"]
        assert found == (code.id, "dot", code.expected_recall)


def test_every_way_to_compress_gives_one_container(writable, files, tmp_path):
    options = {"family": "vector"} | OPTIONS
    result = nearcode.compress(ROWS, queries=QUERIES, **options)
    assert result.expected_recall >= 0.9
    with nearcode.Client(writable.url) as client:
        remote = client.compress(ROWS, queries=QUERIES, **options)
    assert (remote.data, remote.expected_recall) == (result.data, result.expected_recall)
    body = {"data": b64(npy(ROWS)), "queries": QUERIES.tolist()} | options
    assert writable.client.post("/compress", json=body).json()["distortion"] == result.distortion
    done = report_of("compress", *files, "--family", "vector", *FLAGS, "-o", tmp_path / "rows.ncz")
    assert done["expected_recall"] == result.expected_recall
    assert (tmp_path / "rows.ncz").read_bytes() == result.data


@pytest.mark.parametrize(
    ("path", "queries", "cause"),
    [
        ("/codes?metric=dot", npy(QUERIES), "either bytes"),
        ("/codes?min_recall=0", npy(QUERIES), "min_recall"),
        ("/codes?bytes=8", b"text", "queries: "),
        ("/codes?bytes=8", npy(QUERIES * np.nan), "queries: row 0"),
        ("/codes?bytes=8", npy(QUERIES[:0]), "at least 30 queries"),
        ("/compress?family=vector&max_distortion=0.1", npy(QUERIES), "max_distortion cannot"),
        ("/compress?family=vector&code=vector-d32-b8", npy(QUERIES), "code cannot"),
        ("/compress?read_as=signs", npy(QUERIES), "belong to the vector family"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_had_is_told(writable, path, queries, cause):
    response = writable.client.post(path, files={"file": npy(ROWS), "queries": queries})
    assert_problem(response, 422, cause)


def test_measuring_shows_what_a_fit_for_the_queries_gains(files):
    done = report_of("codes", "measure", *files, "--metric", "dot", "--bytes", 8)
    (size,) = done["sizes"]
    assert size["for_search"]["recall"] > size["fitted"]["recall"] + 0.05
    assert size["for_search"]["distortion"] > size["fitted"]["distortion"]
    np.save(files[2], QUERIES[:, :9])
    with pytest.raises(InvalidInputError, match="queries have 9 dimensions"):
        run("codes", "measure", *files)


def test_a_parquet_column_is_fitted_for_its_metric_and_searched_by_it(tmp_path):
    pq.write_table(pa.table({"vector": list(ROWS)}), source := tmp_path / "rows.parquet")
    pq.write_table(pa.table({"asked": list(QUERIES[:300])}), asked := tmp_path / "asked.parquet")
    report = report_of("compress", source, "--queries", asked, *FLAGS)
    assert report["expected_recall"] >= 0.9
    found = np.array(report_of("search", tmp_path / "rows.ncz.parquet", asked)["indices"])
    truth = np.argsort(-QUERIES[:300] @ ROWS.T)[:, :10]
    assert (found[:, :, None] == truth[:, None, :]).any(axis=2).mean() > 0.87
