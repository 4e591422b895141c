"""Ranking over HTTP and on the command line, and measuring a sample."""

import re

import numpy as np
import pytest

from core.errors import InvalidInputError
from tests.codes.search.test_ranking import best_first, plain_scores
from tests.service.commands import report_of, run
from tests.support import ROOT, assert_problem, b64, clustered_vectors, npy

PATH = "/codes/vector-d16-b8"
ROWS, QUERIES = clustered_vectors(200, 16), clustered_vectors(3, 16, seed=1)


@pytest.fixture(scope="module")
def stored(client):
    return client.post(f"{PATH}/encode", json={"vectors": ROWS.tolist()}).json()["rows"]


def test_every_way_to_ask_gives_the_ranking_of_the_restored_rows(client, stored, tmp_path):
    restored = np.array(client.post(f"{PATH}/decode", json={"rows": stored}).json()["vectors"])
    request = {"queries": QUERIES.tolist(), "rows": stored}
    answer = client.post(f"{PATH}/search", json=request).json()
    assert (
        answer["indices"]
        == best_first(plain_scores(restored, QUERIES, "cosine"), "")[:, :10].tolist()
    )

    answer = client.post(f"{PATH}/search", json=request | {"k": 4, "metric": "L2"}).json()
    assert np.allclose(
        answer["scores"], np.sort(plain_scores(restored, QUERIES, "l2"))[:, :4], 1e-3
    )
    as_base64 = request | {"queries": [b64(each.tobytes()) for each in QUERIES]}
    assert client.post(f"{PATH}/search?k=4&metric=l2", json=as_base64).json() == answer
    coded = client.post(
        f"{PATH}/encode", content=npy(ROWS), headers={"Content-Type": "application/x-npy"}
    )
    files = {"queries": npy(QUERIES), "rows": coded.content}
    assert client.post(f"{PATH}/search?k=4", files=files, data={"metric": "l2"}).json() == answer

    np.save(rows := tmp_path / "rows.npy", ROWS)
    np.save(queries := tmp_path / "queries.npy", QUERIES)
    run("compress", rows, "--family", "vector", "--code", "vector-d16-b8")
    search = "search", f"{rows}.ncz", queries, "-k", 4, "--metric", "l2"
    assert report_of(*search) == answer
    lines = [line.split() for line in run(*search).stdout.splitlines()]
    assert [int(row) for _, row, _ in lines[1:]] == np.ravel(answer["indices"]).tolist()


def test_one_flat_query_few_rows_and_none(client, stored):
    def indices(**request):
        return client.post(f"{PATH}/search", json=request).json()["indices"]

    assert indices(queries=ROWS[2].tolist(), rows=stored[:3])[0][0] == 2
    assert np.shape(indices(queries=QUERIES.tolist(), rows=stored[:3])) == (3, 3)
    assert indices(queries=QUERIES.tolist(), rows=[]) == [[], [], []]
    assert indices(queries=[], rows=stored) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"queries": [[1, 2]]}, "(1, 2)"),
        ({"queries": [["nan"] * 16]}, "NaN"),
        ({"queries": [[0] * 16]}, "all zeros"),
        ({"rows": ["AAAA"]}, "has 3 bytes"),
        ({"k": 0}, "k:"),
        ({"metric": "hamming"}, "cosine"),
        ({"metrik": "dot"}, "did you mean metric"),
        ({"k": 2}, "given twice"),
    ],
)
def test_a_bad_request_names_its_cause(client, stored, change, cause):
    request = {"queries": QUERIES.tolist(), "rows": stored} | change
    assert_problem(client.post(f"{PATH}/search?k=3", json=request), 422, cause)


def test_a_bad_form_names_its_cause(client):
    def post(path=f"{PATH}/search", **parts):
        return client.post(path, files={"queries": npy(QUERIES)} | parts)

    rows = npy(np.ones((9999, 8), np.uint8))
    assert_problem(post(), 422, "part named rows")
    assert_problem(post(rows=b"rows"), 422, "rows: this is not a .npy")
    assert_problem(post(rows=npy(ROWS)), 422, "8 uint8")
    assert_problem(post(rows=rows, queries=npy(ROWS[:, :9])), 422, "(200, 9)")
    many = npy(np.ones((999, 16), np.float16))
    assert_problem(post(f"{PATH}/search?k=9999", rows=rows, queries=many), 413, "nearcode search")
    assert post(rows=npy(np.empty((2**59, 0, 8), np.uint8))).json()["indices"] == [[], [], []]


def test_the_command_names_a_file_of_the_wrong_kind(tmp_path):
    np.save(queries := tmp_path / "queries.npy", QUERIES)
    run("compress", queries, "--max-distortion", 0)
    for rows, asked, cause in [
        (f"{queries}.ncz", queries, "bits, not vectors"),
        (queries, queries, "--family vector"),
        (queries, f"{queries}.ncz", "not a .npy file"),
    ]:
        with pytest.raises(InvalidInputError, match=cause):
            run("search", rows, asked)


def test_the_recipe_for_sqlite_runs(server):
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    (recipe,) = re.findall(r"```python\n(import [^`]*sqlite3[^`]*)```", pages)
    exec(recipe.replace("http://localhost:8000", server.url), names := {})
    assert names["best"][0] == 42


def test_measuring_holds_rows_out_and_counts_copies_once(tmp_path):
    rows = np.random.default_rng(0).normal(size=(400, 16)) * np.geomspace(1, 0.05, 16)
    np.save(sample := tmp_path / "sample.npy", np.tile(rows, (3, 1)))
    measure = "codes", "measure", sample, "--bytes", 12, "--bytes", 4
    report = report_of(*measure)
    lots = report["fitted_rows"], report["searched_rows"], report["queries"]
    assert (report["rows"], report["distinct_rows"], lots) == (1200, 400, (200, 160, 40))
    small, large = report["sizes"]
    assert (small["bytes"], small["bits_per_dimension"]) == (4, 2)
    assert 4**-6 < large["no_fit"]["distortion"] < 4**-2 < small["no_fit"]["distortion"] < 1
    assert 0.3 < small["no_fit"]["recall"] < large["no_fit"]["recall"] <= 1
    assert large["fitted"]["distortion"] < large["no_fit"]["distortion"]
    assert large["fitted"]["code_bytes"] > large["no_fit"]["code_bytes"] == 0

    table = run(*measure[:-2], "--plot", plot := tmp_path / "plot.svg").stdout
    assert f"{large['fitted']['recall']:.3f}" in table.splitlines()[-1]
    assert "recall@10 among 160 rows" in plot.read_text()


def test_measuring_refuses_what_would_say_nothing(tmp_path):
    np.save(sample := tmp_path / "sample.npy", np.tile(ROWS[:50], (9, 1)))
    for flags, cause in [
        ((), "there are 50"),
        (("--bytes", 17), "1 to 16"),
        (("--plot", "a"), "png"),
    ]:
        with pytest.raises(InvalidInputError, match=cause):
            run("codes", "measure", sample, *flags)
