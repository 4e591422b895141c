import base64
import io
import json
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort
from codes.registry import Registry
from codes.vector.entry import encoder_of
from codes.vector.matrix import Matrix
from codes.vector.plan import VectorPlan
from codes.vector.sizes import code_without_fit
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from service.api.reading.vector_schemas import EncodeRequest
from service.api.routes.vectors import _is_brief
from tests.local_server import local_server
from tests.service.commands import forked
from tests.support import BINARY, GOLDEN, assert_problem, b64, clustered_vectors, npy

NPY = {"Content-Type": "application/x-npy"}
CODE = Registry(GOLDEN / "codes").find("vector")[0].id
ENCODE, DECODE = f"/codes/{CODE}/encode", f"/codes/{CODE}/decode"
ROWS = clustered_vectors(300, 16, seed=5)
JSON_LEAVES = st.none() | st.integers() | st.floats() | st.text("[],.-e1A/ ")


def array_in(response):
    assert response.headers["content-type"] == "application/x-npy", response.text
    return np.load(io.BytesIO(response.content))


def error_of(restored, rows):
    return np.square(restored - np.float64(rows)).sum() / np.square(np.float64(rows)).sum()


def test_rows_kept_in_sqlite_decode_alone_after_a_restart(tmp_path):
    np.save(tmp_path / "sample.npy", clustered_vectors(1000, 16))
    result = forked(
        "codes",
        "fit",
        tmp_path / "sample.npy",
        "--bytes",
        5,
        "--codes-dir",
        tmp_path / "own",
        "--json",
    )
    fitted = json.loads(result.stdout)
    assert b"Learning centroids" in result.stderr
    flags, path = ("--codes-dir", tmp_path / "own"), f"/codes/{fitted['id']}"
    with local_server(*flags) as server, closing(sqlite3.connect(tmp_path / "db")) as database:
        (listed,) = server.client.get("/codes?family=vector").json()["codes"]
        assert (listed["id"], listed["dimensions"], listed["bytes"]) == (fitted["id"], 16, 5)
        assert listed["expected_distortion"] == fitted["expected_distortion"]
        coded = array_in(server.client.post(f"{path}/encode", content=npy(ROWS), headers=NPY))
        batch = array_in(server.client.post(f"{path}/decode", content=npy(coded), headers=NPY))
        with database:
            database.execute("create table rows (id integer primary key, data blob)")
            database.executemany("insert into rows values (?, ?)", enumerate(map(bytes, coded)))
    with local_server(*flags) as server, closing(sqlite3.connect(tmp_path / "db")) as database:
        for number, data in database.execute("select * from rows where id % 7 = 0"):
            answer = server.client.post(f"{path}/decode", json={"rows": [b64(data)]}).json()
            assert answer["vectors"] == [batch[number].tolist()]
    assert error_of(batch, ROWS) == pytest.approx(fitted["expected_distortion"], rel=0.3)


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8"])
def test_npy_json_and_containers_agree_and_report_the_true_error(client, dtype):
    rows = ROWS.astype(dtype)
    response = client.post(ENCODE, content=npy(rows), headers=NPY)
    coded = array_in(response)
    restored = array_in(client.post(DECODE, content=npy(coded), headers=NPY))
    assert (coded.dtype, coded.shape, restored.dtype) == (np.uint8, (300, 6), np.float32)
    assert float(response.headers["Nearcode-Distortion"]) == pytest.approx(error_of(restored, rows))

    answer = client.post(ENCODE, json={"vectors": rows.tolist()}).json()
    assert answer == {
        "rows": [b64(row) for row in coded],
        "distortion": pytest.approx(error_of(restored, rows)),
    }
    assert (
        client.post(ENCODE, json={"vectors": np.float64(rows).astype(str).tolist()}).json()
        == answer
    )
    assert client.post(DECODE, json=answer).json() == {"vectors": restored.tolist()}

    container = client.post(f"/compress?family=vector&code={CODE}", content=npy(rows), headers=NPY)
    assert container.headers["Nearcode-Distortion"] == response.headers["Nearcode-Distortion"]
    assert len(container.content) < coded.size + 250
    assert (
        array_in(client.post("/decompress", content=container.content, headers=BINARY)) == restored
    ).all()


def test_a_code_with_no_fit_works_wherever_an_id_does_but_is_not_listed(client):
    path, rows = "/codes/vector-d16-b12", (ROWS * 20).astype("i2")
    coded = client.post(f"{path}/encode", content=npy(rows), headers=NPY).content
    restored = array_in(client.post(f"{path}/decode", content=coded, headers=NPY))
    entry = client.get(path).json()
    assert (entry["dimensions"], entry["bytes"]) == (16, 12)
    assert error_of(restored, rows) == pytest.approx(entry["expected_distortion"], rel=0.2)
    assert entry not in client.get("/codes").json()["codes"]
    query = "family=vector&code=vector-d16-b12"
    container = client.post(f"/compress?{query}", content=npy(rows), headers=NPY).content
    assert (
        array_in(client.post("/decompress", content=container, headers=BINARY)) == restored
    ).all()
    assert_problem(client.get("/codes/vector-d16-b17"), 404, "from 1 to 16")


def test_json_rows_may_be_base64_or_text_and_one_may_stand_alone(client):
    def encoded(vectors):
        return client.post(ENCODE, json={"vectors": vectors}).json()["rows"]

    forms = [ROWS[0].tolist(), b64(ROWS[0].astype("<f4").tobytes()), str(ROWS[0].tolist())]
    (expected,) = encoded(forms[:1])
    assert encoded(forms) == [expected] * 3
    assert [encoded(form) for form in forms] == [[expected]] * 3


@given(st.recursive(JSON_LEAVES, st.lists, max_leaves=8))
def test_any_json_is_read_as_rows_or_refused(value):
    with suppress(InvalidInputError):
        assert EncodeRequest.check({"vectors": value}).matrix(2).shape[1:] == (2,)


@pytest.mark.parametrize("shape", [(0, 16), (16,), (2, 3, 16)], ids=str)
def test_any_shape_comes_back(client, shape):
    data = npy(np.resize(ROWS, shape))
    coded = client.post(ENCODE, content=data, headers=NPY).content
    container = client.post(
        f"/compress?family=vector&code={CODE}", content=data, headers=NPY
    ).content
    assert array_in(client.post(DECODE, content=coded, headers=NPY)).shape == shape
    assert array_in(client.post("/decompress", content=container, headers=BINARY)).shape == shape


def test_a_carried_code_opens_anywhere_and_its_share_is_told(client, tmp_path):
    rows = ROWS + 100  # A code that knows this mean is worth its bytes.
    request = {"data": b64(npy(rows)), "family": "vector", "bytes": 4}
    answer = client.post("/compress", json=request).json()
    carried = len(base64.b64decode(answer["carried_code"]))
    assert (answer["family"], answer["code_share"]) == ("vector", carried / (carried + 1200))
    file = base64.b64decode(client.post("/decompress", json=answer).json()["data"])
    assert answer["distortion"] == pytest.approx(error_of(np.load(io.BytesIO(file)), rows))
    damaged = answer | {"carried_code": "A" + answer["carried_code"][1:]}
    assert_problem(client.post("/decompress", json=damaged), 422, "hash")

    result = forked("compress", "-", "--family", "vector", "--bytes", 4, "--json", input=npy(rows))
    assert json.loads(result.stderr)["code_share"] == answer["code_share"]
    assert forked("decompress", "-", "-o", "-", input=result.stdout).stdout == file


def test_the_fields_of_a_carried_code_are_there_even_if_no_fit_pays(client):
    data, path = npy(ROWS[:3]), "/compress?family=vector&bytes=4"
    answer = client.post(path, json={"data": b64(data)}).json()
    assert (answer["code_share"], answer["carried_code"]) == (0, "")
    assert client.post("/decompress", json=answer).is_success
    assert client.post(path, content=data, headers=NPY).headers["Nearcode-Code-Share"] == "0.0"
    result = forked("compress", "-", "--family", "vector", "--bytes", 4, "--json", input=data)
    assert json.loads(result.stderr).items() >= {"code_share": 0, "code_bytes": 0}.items()


def test_useless_results_are_told(client):
    unlike = np.random.default_rng(0).normal(size=(50, 16))
    (warning,) = client.post(ENCODE, json={"vectors": unlike.tolist()}).json()["warnings"]
    assert warning["code"] == "unlike_the_sample"
    small = npy((ROWS + 100).astype("u1"))
    response = client.post("/compress?family=vector&bytes=16", content=small, headers=NPY)
    assert "larger_than_the_source" in response.headers["Nearcode-Warnings"]


def with_value(row, value):
    rows = ROWS.astype(float)
    rows[row, 3] = value
    return rows


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        (ENCODE, with_value(217, np.nan), "row 217 (counting from 0) has a NaN"),
        (ENCODE, with_value(9, 1e300), "row 9 (counting from 0) has a norm above"),
        (ENCODE, ROWS[:, :15], "15 dimensions, but the code takes 16"),
        (ENCODE, ROWS > 0, "array of floats or integers"),
        (ENCODE, {"vectors": [[0] * 16, [0] * 3]}, "row 1 (counting from 0) has 3 dimensions"),
        (ENCODE, {"vectors": [[None] * 16]}, "row 0 (counting from 0) holds something"),
        (ENCODE, {"vectors": [["n/a"] * 16]}, "row 0 (counting from 0) holds something"),
        (ENCODE, {"vectors": [0.5] * 15}, "shape (1, 15), but it should be (rows, 16)"),
        (ENCODE, {"vectors": [[[0.5] * 16] * 2]}, "shape (1, 2, 16), but it should be (rows, 16)"),
        (ENCODE, {"vectors": [b64(bytes(63))]}, "63 bytes, which are not float32s"),
        (ENCODE, {"vectors": [b64(b"\xff" * 64)]}, "row 0 (counting from 0) has a NaN"),
        (ENCODE, {"vectors": ["[1,,2]"]}, "row 0 (counting from 0) holds something"),
        (ENCODE, np.empty((2**57, 0, 16), "i1"), "no array of float32 can have the shape"),
        (DECODE, np.empty((2**60, 0, 6), "u1"), "no array of float32 can have the shape"),
        (ENCODE, {"vectors": 0.5}, "list of rows"),
        (f"{ENCODE}?effort=fast", {"vectors": [], "effort": "best"}, "twice"),
        (DECODE, np.zeros((2, 7), np.uint8), "rows of 6 uint8, not uint8 of shape (2, 7)"),
        (DECODE, {"rows": ["AAAAAAAA", "AAAA"]}, "row 1 (counting from 0) has 3 bytes"),
        (f"/compress?family=vector&code={CODE}", with_value(217, np.inf), "row 217"),
        (f"/compress?family=vector&code={CODE}", ROWS[:, :15], "15 dimensions"),
        (f"/compress?family=vector&code={CODE}&bytes=5", ROWS, "6 bytes a row, not 5"),
        ("/compress?family=vector&code=vector-d16-b6-0123456789abcdef", ROWS, "NEARCODE_CODES_DIR"),
        ("/compress?family=vector", ROWS, "needs bytes"),
        ("/compress?family=vector&bytes=17", ROWS, "from 1 to 16"),
        ("/compress?family=vector&bytes=4&rate=0.5", ROWS, "rate cannot be used"),
        ("/compress?family=vector&bytes=4", ROWS > 0, "array of floats"),
        ("/compress?bytes=4", ROWS, "belong to the vector family"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " in value else "",
)
def test_bad_requests_name_their_cause(client, path, body, cause):
    sent = {"json": body} if isinstance(body, dict) else {"content": npy(body), "headers": NPY}
    assert_problem(client.post(path, **sent), 422, cause)


def test_only_a_vector_code_takes_rows(client):
    other = client.get("/codes?q=64&rate=0.5").json()["codes"][0]["id"]
    for code, cause in (
        (other, "only vector codes"),
        ("nothing", "no code here has this id"),
        ("vector-d384", "vector-d{dimensions}-b{bytes}"),
    ):
        assert_problem(client.post(f"/codes/{code}/decode", json={"rows": []}), 404, cause)


def test_rows_are_counted_and_limited(server):
    names = 'nearcode_info_bits_total{family="vector"}', "nearcode_restored_bits_total"
    before = [server.metric(name) for name in names]
    server.client.post(DECODE, json=server.client.post(ENCODE, json={"vectors": [[1] * 16]}).json())
    assert [server.metric(name) - old for name, old in zip(names, before, strict=True)] == [48, 512]
    many = npy(np.zeros((2_100_000, 6), np.uint8))
    assert_problem(server.client.post(DECODE, content=many, headers=NPY), 413, "DECOMPRESSED")


def test_a_row_alone_gets_the_bytes_that_it_gets_among_many(client):
    """A few rows are coded on the event loop, and many on the workers."""
    rows, path = clustered_vectors(100, 384), "/codes/vector-d384-b96/encode"
    together = array_in(client.post(path, content=npy(rows), headers=NPY))
    for row, coded in zip(rows[:3], together, strict=False):
        assert (array_in(client.post(path, content=npy(row), headers=NPY)) == coded).all()
        assert client.post(path, json={"vectors": row.tolist()}).json()["rows"] == [
            b64(coded.tobytes())
        ]
    assert_problem(client.post(path, content=npy(rows[0] * np.nan), headers=NPY), 422, "NaN")
    assert_problem(client.post(path, content=npy(rows[0])[:-1], headers=NPY), 422, "declares")
    twice = client.post(f"{path}?effort=fast&effort=best", content=npy(rows[0]), headers=NPY)
    assert_problem(twice, 422, "given twice")


@pytest.mark.parametrize(
    ("shape", "size", "effort", "is_brief"),
    [
        ((1, 384), 192, "balanced", True),
        ((2, 1536), 384, "balanced", True),
        ((1, 384), 192, "best", False),
        ((1, 8192), 192, "fast", False),
        ((400, 8), 6, "fast", False),
    ],
)
def test_the_event_loop_takes_only_what_is_brief(shape, size, effort, is_brief):
    encoder = encoder_of(code_without_fit(shape[1], size), Effort(effort))
    assert _is_brief(VectorPlan(Matrix(FlatArray.of_values(np.ones(shape))), encoder)) == is_brief
