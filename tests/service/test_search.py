"""Ranking over HTTP and on the command line, and measuring a sample."""

import base64
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nearcode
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
    crowd = npy(np.zeros((3, 2_000_000), np.int8))
    assert_problem(post(rows=rows, candidates=crowd), 413, "sorting the candidates")
    assert post(rows=npy(np.empty((2**59, 0, 8), np.uint8))).json()["indices"] == [[], [], []]


def test_each_query_reranks_its_own_shortlist(client, stored, tmp_path):
    def post(query="", **body):
        return client.post(f"{PATH}/search?k=4{query}", **body)

    lists = [stored[start : start + 9] for start in (0, 50, 100)]
    alone = [
        post(json={"queries": query.tolist(), "rows": rows}).json()["indices"][0]
        for query, rows in zip(QUERIES, lists, strict=True)
    ]
    request = {"queries": QUERIES.tolist(), "rows": lists}
    answer = post(json=request | {"per_query": True}).json()
    assert answer["indices"] == alone and "warnings" not in answer
    stack = np.array([[list(base64.b64decode(row)) for row in rows] for rows in lists], np.uint8)
    files = {"queries": npy(QUERIES), "rows": npy(stack)}
    assert post("&per_query=true", files=files).json() == answer

    pooled = post(files=files).json()
    assert [each["code"] for each in pooled["warnings"]] == ["shortlists_pooled"]
    flat = post(json=request | {"rows": [row for rows in lists for row in rows]}).json()
    assert pooled["indices"] == flat["indices"]
    assert post(files=files, data={"per_query": "false"}).json() == flat

    np.save(rows := tmp_path / "rows.npy", stack)
    np.save(queries := tmp_path / "queries.npy", QUERIES)
    search = "search", rows, queries, "-k", 4, "--code", "vector-d16-b8"
    assert report_of(*search, "--per-query") == answer
    assert report_of(*search) == pooled

    assert_problem(
        post("&per_query=1", json=request | {"rows": lists[:2]}), 422, "(3, shortlist, 8)"
    )
    assert_problem(post(json=request | {"rows": [lists[0], stored]}), 422, "shortlist 1 ")
    assert_problem(post("&per_query=1", json=request | {"rows": stored}), 422, "not (200, 8)")
    assert post("&per_query=1", json={"queries": [], "rows": []}).json()["indices"] == []


def test_the_command_reranks_candidates_in_every_kind_of_file(tmp_path):
    code, flags = nearcode.VectorCode(16, bytes=8), ("--code", "vector-d16-b8")
    candidates = np.array([[3, 199, 50], [8, -1, 8], [-1, -1, -1]])
    for name, array in (
        ("rows", ROWS),
        ("q", QUERIES),
        ("c", candidates),
        ("bare", code.encode(ROWS)),
    ):
        np.save(tmp_path / name, array)
    pq.write_table(
        pa.table({"id": np.arange(200) + 1000, "v": list(ROWS)}), tmp_path / "rows.parquet"
    )
    for source, packed in ("rows.npy", "rows.ncz"), ("rows.parquet", "packed.parquet"):
        run("compress", tmp_path / source, "--family", "vector", *flags, "-o", tmp_path / packed)
    rest = tmp_path / "q.npy", "--candidates", tmp_path / "c.npy"
    answer = report_of("search", tmp_path / "bare.npy", *rest, *flags)
    expected = code.search(code.encode(ROWS), QUERIES, candidates=candidates)
    assert answer["indices"] == expected.indices.tolist()
    assert answer["scores"][1:] == [[expected.scores[1, 0], None, None], [None] * 3]
    assert report_of("search", tmp_path / "rows.ncz", *rest) == answer
    named = report_of("search", tmp_path / "packed.parquet", *rest, "--id-column", "id")
    assert named.pop("ids")[1] == [1008, None, None] and named == answer
    assert len(run("search", tmp_path / "rows.ncz", *rest).stdout.splitlines()) == 1 + 4
    with pytest.raises(InvalidInputError, match="--candidates"):
        run("search", tmp_path / "rows.ncz", tmp_path / "q.npy", "--per-query")


@pytest.mark.parametrize("shape", [(2, 100), (0,), ()])
def test_the_command_restores_bare_rows(shape, tmp_path):
    code = nearcode.VectorCode(16, bytes=8)
    np.save(rows := tmp_path / "rows.npy", coded := code.encode(np.resize(ROWS, (*shape, 16))))
    run("decompress", rows, "--code", code.id, "-o", restored := tmp_path / "restored.npy")
    assert np.array_equal(np.load(restored), code.decode(coded))
    for flags, cause in ((), "--code"), (("--code", "vector-d16-b9"), "rows of 9 uint8"):
        with pytest.raises(InvalidInputError, match=cause):
            run("decompress", rows, *flags, "-o", tmp_path / "other.npy")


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


def test_the_recipe_for_sqlite_runs():
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    (recipe,) = re.findall(r"```python\n(import [^`]*sqlite3[^`]*)```", pages)
    exec(recipe, names := {})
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


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (pa.array(["a", "b"], pa.string_view()), "b"),
        (pa.array([b"a", b"b"], pa.binary_view()), "62"),
        (pa.array([0, 1], pa.timestamp("ns")), "1970-01-01 00:00:00.000000001"),
        (pa.array([0, None], pa.timestamp("ns")), None),
    ],
)
def test_a_search_names_ids_of_any_type_and_warns_of_null_queries(ids, expected, tmp_path):
    rows, packed, queries = (tmp_path / f"{name}.parquet" for name in ("rows", "packed", "q"))
    pq.write_table(pa.table({"id": ids, "v": list(ROWS[:2])}), rows)
    pq.write_table(pa.table({"v": [None, ROWS[1]]}), queries)
    run("compress", rows, "--code", "vector-d16-b8", "-o", packed)
    found = report_of("search", packed, queries, "-k", 1, "--metric", "l2", "--id-column", "id")
    assert found["ids"] == [[expected]]
    assert [each["code"] for each in found["warnings"]] == ["null_queries"]
