"""A code's life over HTTP, with two real servers on one folder."""

import http.client
from contextlib import ExitStack, closing

import numpy as np
import pytest

from codes.vector.loading import load_code
from core.errors import InvalidInputError
from service.api.routes.examples import VECTOR_CODE
from tests.local_server import local_server, wait_until
from tests.service.commands import report_of, run
from tests.support import (
    BINARY,
    EMBEDDINGS,
    GOLDEN,
    assert_problem,
    clustered_vectors,
    npy,
    start_post,
)

FILE = (GOLDEN / "codes" / "vector.ncv").read_bytes()
ID = load_code(FILE).id
KEY = {"NEARCODE_API_KEY": "key"}
SAMPLE = clustered_vectors(200, 16)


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


def test_a_code_fitted_on_one_replica_decodes_on_the_other(replicas, folder, tmp_path):
    writer, reader = (each.client for each in replicas)
    fitted = writer.post("/codes?bytes=12", content=npy(SAMPLE), headers=BINARY)
    entry, path = fitted.json(), fitted.headers["Location"]
    assert (fitted.status_code, entry["bytes"], entry["rows"]) == (201, 12, 200)
    encoded = writer.post(f"{path}/encode", json={"vectors": SAMPLE.tolist()}).json()
    restored = np.array(reader.post(f"{path}/decode", json=encoded).json()["vectors"])
    error = np.square(restored - SAMPLE).sum() / np.square(SAMPLE).sum()
    assert np.isclose(error, encoded["distortion"]) and error < 0.01
    assert reader.get(path).json().items() <= entry.items()

    written = (file := folder / f"{entry['id']}.ncv").stat()
    assert writer.post("/codes", json={"vectors": SAMPLE.tolist(), "bytes": 12}).json() == entry
    np.save(sample := tmp_path / "sample.npy", SAMPLE)
    fit = "codes", "fit", sample, "--bytes", 12, "--url", replicas[0].url
    assert "path" not in report_of(*fit, env=KEY)
    assert report_of(*fit, "--codes-dir", tmp_path, env=KEY)["id"] == entry["id"]
    assert (tmp_path / file.name).read_bytes() == file.read_bytes()
    assert (file.stat().st_ino, file.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


def test_refusals_name_their_cause_and_write_nothing(replicas, folder):
    writer, reader = (each.client for each in replicas)
    path, before = f"/codes/{ID}/file", set(folder.iterdir())
    assert_problem(reader.put(path, content=FILE), 403, "NEARCODE_CODES_WRITABLE")
    assert_problem(writer.put(path, content=FILE, headers={"Authorization": ""}), 401)
    assert_problem(writer.put(path, content=FILE[:-1], headers=BINARY), 422, "damaged")
    assert_problem(writer.put(path, content=b""), 422, "damaged")
    assert_problem(writer.put(path, content=b"PK\x03\x04"), 422, "RBP")
    assert_problem(writer.put(f"/codes/{VECTOR_CODE}/file", content=FILE), 422, ID)
    assert_problem(reader.post("/codes?bytes=8", json={}), 403)
    for query, rows, cause in [
        ("", 200, "give bytes"),
        ("bytes=17", 200, "1 to 16"),
        ("bytes=8", 9, "small"),
    ]:
        refused = writer.post(f"/codes?{query}", content=npy(SAMPLE[:rows]), headers=BINARY)
        assert_problem(refused, 422, cause)
    assert_problem(reader.get("/codes/vector-d16-b8/file"), 404, "fitted")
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


def test_a_code_whose_file_is_lost_encodes_nothing_and_can_be_rescued(replicas, folder):
    writer, path, other = replicas[0].client, f"/codes/{ID}", f"/codes/{VECTOR_CODE}/file"
    assert writer.put(f"{path}/file", content=FILE).is_success
    vectors = {"vectors": SAMPLE[:2].tolist()}
    rows = writer.post(f"{path}/encode", json=vectors).json()
    (file := folder / f"{ID}.ncv").write_bytes(writer.get(other).content)
    assert_problem(writer.post(f"{path}/encode", json=vectors), 422, "another code")
    assert_problem(writer.put(f"{path}/file", content=FILE), 409, file.name)
    file.unlink()
    assert_problem(writer.post(f"{path}/encode", json=vectors), 404, "lost the file")
    assert f"lost the file of {ID}" in replicas[0].log.read_text()
    assert writer.post(f"{path}/decode", json=rows).is_success
    assert writer.put(f"{path}/file", content=writer.get(f"{path}/file").content).status_code == 201
    assert writer.post(f"{path}/encode", json=vectors).json() == rows


def test_writing_needs_a_folder():
    with pytest.raises(InvalidInputError, match="needs NEARCODE_CODES_DIR"):
        run("serve", "--codes-writable")


def test_a_server_killed_during_a_fit_and_an_upload_leaves_the_folder_sound(replicas, folder):
    """It must stay the last, since the writer does not come back."""
    (writer, reader), before = replicas, set(folder.iterdir())
    headers = BINARY | {"Authorization": "Bearer key"}
    toy = reader.client.get(path := f"/codes/{VECTOR_CODE}/file").content
    with (
        closing(http.client.HTTPConnection("127.0.0.1", writer.port)) as upload,
        start_post(writer, "/codes?bytes=48", npy(EMBEDDINGS), headers=headers),
    ):
        upload.request("PUT", path, toy[:-1], headers | {"Content-Length": str(len(toy))})
        wait_until(lambda: writer.metric("nearcode_queue_depth"), 60)
        writer.process.kill()
        writer.process.wait()
    assert set(folder.iterdir()) == before
    listed = reader.client.get("/codes?family=vector").json()["codes"]
    assert {each["id"] for each in listed} == {each.stem for each in before}
