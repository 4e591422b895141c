"""A code's life over HTTP, with two real servers on one folder."""

from contextlib import ExitStack

import pytest

from benchmarks.local_server import local_server
from core.vector.code import load_code
from service.api.routes.examples import VECTOR_CODE
from tests.support import BINARY, GOLDEN, assert_fails, assert_problem, nearcode

FILE = (GOLDEN / "codes" / "vector.ncv").read_bytes()
ID = load_code(FILE).id
KEY = {"NEARCODE_API_KEY": "key"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("codes")


@pytest.fixture(scope="module")
def replicas(folder):
    """The first takes codes, and the second only reads the folder."""
    with ExitStack() as stack:
        servers = [
            stack.enter_context(local_server("--codes-dir", folder, env=env, wait_for="/health"))
            for env in (KEY | {"NEARCODE_CODES_WRITABLE": "true", "NEARCODE_MAX_CODES": "3"}, {})
        ]
        servers[0].client.headers["Authorization"] = "Bearer key"
        yield servers


def test_a_code_moves_from_one_service_to_others(client, replicas, folder):
    writer, reader = (each.client for each in replicas)
    download = client.get(path := f"/codes/{ID}/file")
    assert (download.content, ID in download.headers["Content-Disposition"]) == (FILE, True)
    assert_problem(reader.get(path), 404, ID)
    added, again = (writer.put(path, content=FILE) for _ in range(2))
    assert (added.status_code, again.status_code) == (201, 200)
    assert added.json() == again.json() == client.get(f"/codes/{ID}").json()
    assert added.json() in reader.get("/codes?family=vector").json()["codes"]
    assert reader.get(path).content == (folder / f"{ID}.ncv").read_bytes() == FILE


def test_refusals_name_their_cause_and_write_nothing(replicas, folder):
    writer, reader = (each.client for each in replicas)
    path, before = f"/codes/{ID}/file", set(folder.iterdir())
    assert_problem(reader.put(path, content=FILE), 403, "NEARCODE_CODES_WRITABLE")
    assert_problem(writer.put(path, content=FILE, headers={"Authorization": ""}), 401)
    assert_problem(writer.put(path, content=FILE[:-1], headers=BINARY), 422, "damaged")
    assert_problem(writer.put(path, content=b""), 422, "damaged")
    assert_problem(writer.put(path, content=b"PK\x03\x04"), 422, "RBP")
    assert_problem(writer.put(f"/codes/{VECTOR_CODE}/file", content=FILE), 422, ID)
    bits = reader.get("/codes?family=trellis").json()["codes"][0]["id"]
    assert_problem(reader.get(f"/codes/{bits}/file"), 404, "fitted")
    assert reader.delete(path).headers["Allow"] == "GET, HEAD, PUT"
    assert set(folder.iterdir()) == before


def test_a_damaged_file_is_named_and_counts_towards_the_limit(replicas, folder):
    writer, reader = (each.client for each in replicas)
    ids = [f"vector-d8-b4-{number:016}" for number in range(3)]
    for each in ids:
        (folder / f"{each}.ncv").write_bytes(FILE[:-9])
    toy = reader.get(path := f"/codes/{VECTOR_CODE}/file").content
    assert_problem(reader.get(f"/codes/{ids[0]}"), 422, f"{ids[0]}.ncv", "damaged")
    assert_problem(writer.put(path, content=toy), 413, "NEARCODE_MAX_CODES")
    (folder / f"{ids[0]}.ncv").rename(folder / f"{VECTOR_CODE}.ncv")
    assert_problem(writer.put(path, content=toy), 409, "remove")
    for each in (VECTOR_CODE, *ids[1:]):
        (folder / f"{each}.ncv").unlink()


def test_writing_needs_a_folder():
    assert_fails(nearcode("serve", "--codes-writable"), "needs NEARCODE_CODES_DIR")
