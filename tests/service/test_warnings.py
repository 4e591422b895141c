"""Warnings and `read_as`, through a running service and the command."""

import gzip
import io
import json

import numpy as np
import pytest

from tests.service.commands import forked
from tests.support import BINARY, assert_problem, b64, npy, random_bits, random_bytes

ARCHIVE = gzip.compress(random_bytes(400))
BITS = random_bits(12 * 40).unpack().reshape(12, 40).astype(bool)


def test_an_answer_lists_its_warnings_and_still_posts_back(client):
    answer = client.post("/compress", json={"data": b64(ARCHIVE)}).json()
    (warning,) = answer["warnings"]
    assert (warning["code"], "read_as=bytes" in warning["message"]) == ("structured_file", True)
    assert client.post("/decompress", json=answer).is_success
    headers = client.post("/compress", content=ARCHIVE, headers=BINARY).headers
    assert headers["Nearcode-Warnings"] == "structured_file"


def test_read_as_is_a_field_a_parameter_and_a_part(client):
    assert (
        "warnings"
        not in client.post("/compress", json={"data": b64(ARCHIVE), "read_as": "bytes"}).json()
    )
    for response in (
        client.post("/compress?read_as=BYTES", content=ARCHIVE, headers=BINARY),
        client.post("/compress", files={"file": ARCHIVE}, data={"read_as": "bytes"}),
    ):
        assert (response.status_code, response.headers.get("Nearcode-Warnings")) == (200, None)


@pytest.mark.parametrize("dtype", ["i1", "i4"])
def test_integer_values_are_pointed_to_the_family_that_keeps_them(client, dtype):
    request = {"data": b64(npy(np.random.default_rng(0).normal(0, 9, (40, 16)).astype(dtype)))}
    assert "family=vector to keep" in client.post("/compress", json=request).text
    answer = client.post("/compress?family=vector&bytes=12", json=request).json()
    assert answer["distortion"] < 0.01 and "warnings" not in answer


def test_lines_of_digits_come_back_as_rows(client):
    text = "\n".join("".join(map(str, row)) for row in BITS.astype(int))
    path = "/compress?read_as=digits&max_distortion=0"
    container = client.post(path, content=text.encode(), headers=BINARY).content
    restored = client.post("/decompress", content=container, headers=BINARY).content
    assert (np.load(io.BytesIO(restored)) == BITS).all()
    assert client.post(path, json={"bits": text}).json()["array"]["shape"] == [12, 40]


@pytest.mark.parametrize(
    ("data", "is_doubted"),
    [
        (random_bytes(16).hex(), True),
        ("0x" + "1F" * 15, True),
        (b64(bytes(300)), False),
        ("1234", False),
    ],
)
def test_hexadecimal_is_not_taken_for_base64_in_silence(client, data, is_doubted):
    warnings = client.post("/compress", json={"data": data}).json().get("warnings", [])
    assert ("hex_read_as_base64" in [each["code"] for each in warnings]) == is_doubted


def test_transposed_weights_are_told(client):
    def warnings(source, weights):
        response = client.post("/compress", files={"file": npy(source), "weights": weights})
        return response.headers.get("Nearcode-Warnings")

    weights = np.arange(BITS.size).reshape(BITS.shape)
    np.savetxt(text := io.BytesIO(), weights.T)
    for source in (BITS, np.packbits(BITS, axis=1)):
        assert warnings(source, npy(weights)) is warnings(source, npy(weights.ravel())) is None
        assert warnings(source, npy(weights.T)) == "weights_transposed"
        assert warnings(source, text.getvalue()) == "weights_transposed"


def test_a_decimal_comma_is_named(client):
    for weights in (b"0,5\n" * 7 + b"1", b"0,5;1,25;" * 4):
        response = client.post("/compress", files={"file": b"x", "weights": weights})
        assert_problem(response, 422, "decimal comma")
    assert client.post("/compress", files={"file": b"x", "weights": b"0,5\n" * 4}).is_success
    assert_problem(
        client.post("/compress?L=1,9", content=b"x", headers=BINARY), 422, "decimal comma"
    )
    body, headers = b'{"bits": "1", "rate": 0,5}', {"Content-Type": "application/json"}
    assert_problem(client.post("/compress", content=body, headers=headers), 422, "decimal comma")


def test_the_command_warns_alike_here_and_through_a_service(server, tmp_path):
    for where in ([], ["--url", server.url]):
        result = forked(
            "compress", "-", "-o", tmp_path / "out", "-f", "--json", *where, input=ARCHIVE
        )
        (warning,) = json.loads(result.stdout)["warnings"]
        assert "gzip" in warning["message"]
        assert (
            result.stderr.decode() == f"nearcode: warning: {warning['message']} [structured_file]\n"
        )
    assert json.loads(forked("compress", "-", "--json", input=ARCHIVE).stderr)["warnings"] == [
        warning
    ]
