import base64
import io
import json

import numpy as np
import pytest

from core.bits import Bits
from tests.local_server import wait_until
from tests.reference.rbp import parse_alist, row_sum
from tests.support import (
    BINARY,
    assert_problem,
    b64,
    distortion,
    npy,
    pack,
    random_bits,
    random_bytes,
)

SOURCE = random_bytes(4000)


@pytest.mark.parametrize("family", ["rbp", "trellis", "ldgm"])
def test_json_round_trip(client, family):
    answer = client.post("/compress", json={"data": b64(SOURCE), "family": family}).json()
    restored = client.post("/decompress", json=answer).json()
    assert answer["distortion"] == distortion(SOURCE, base64.b64decode(restored["data"])) < 0.12
    assert (answer["family"], answer["length"], restored["length"]) == (family, 32_000, 32_000)
    assert answer["rate"] == answer["info_length"] / 32_000
    assert answer["shannon_distortion"] == pytest.approx(0.11, abs=0.001)
    assert (answer["iterations"] > answer["trials"] > 0) == (family != "trellis")
    assert "weighted_distortion" not in answer


@pytest.mark.parametrize("length", [0, 1, 7, 1199, 1201])
def test_bits_round_trip(client, length):
    bits = "".join(map(str, random_bits(length).unpack()))
    answer = client.post("/compress", json={"bits": bits, "n": 1200}).json()
    restored = client.post("/decompress?output=bits", json=answer).json()
    assert restored["length"] == length
    assert sum(a != b for a, b in zip(bits, restored["bits"], strict=True)) == round(
        answer["distortion"] * length
    )


def test_binary_and_multipart_give_what_one_thread_gives_in_process(client):
    source = random_bytes(30_000)
    response = client.post("/compress?rate=0.3&seed=5", content=source, headers=BINARY)
    assert response.content == pack(Bits.from_bytes(source), rate=0.3, seed=5)[0]
    assert (
        response.content
        == client.post("/compress?seed=5", files={"file": source}, data={"rate": "0.3"}).content
    )
    restored = client.post("/decompress", content=response.content, headers=BINARY).content
    assert float(response.headers["Nearcode-Distortion"]) == distortion(source, restored)
    assert client.post("/decompress", files={"upload": response.content}).content == restored
    assert client.post("/decompress?output=data", content=response.content, headers=BINARY).json()[
        "data"
    ] == b64(restored)


def test_restored_blocks_satisfy_the_published_matrix(client):
    answer = client.post("/compress", json={"data": b64(random_bytes(4500)), "n": 12_000}).json()
    (segment,) = answer["segments"]
    q, columns, rows = parse_alist(client.get(f"/codes/{segment['code']}/matrix").text)
    bits = client.post("/decompress?output=bits", json=answer).json()["bits"]
    symbols = [int(bits[i : i + 6], 2) for i in range(0, len(bits), 6)]
    assert (q, columns, answer["info_length"]) == (64, 2000, 18_000)
    assert not any(
        row_sum(row, symbols[start : start + columns], q)
        for start in (0, 2000, 4000)
        for row in rows
    )


def test_codes_are_listed_and_filtered(client):
    (code,) = client.get(
        "/codes", params={"family": "RBP", "q": 64, "rate": "0,33", "n": 9600}
    ).json()["codes"]
    assert (code["k"], code["polynomial"], code["rate"]) == (3168, 67, 0.33)
    assert code["shannon_distortion"] < code["expected_distortion"] < 0.19
    assert client.get(f"/codes/{code['id']}").json() == code
    trellis = client.get("/codes?family=trellis&rate=1/2").json()["codes"]
    assert [code["memory"] for code in trellis] == [9, 12, 16]
    assert_problem(client.get(f"/codes/{trellis[0]['id']}/matrix"), 404, "taps")
    assert_problem(client.get("/codes/nothing"), 404, "/codes")
    assert_problem(client.get("/codes?rat=0.5"), 422, "did you mean rate")
    assert client.get("/codes?q=3").json() == {"codes": []}


def test_an_unknown_key_names_the_nearest(client):
    response = client.post("/compress", json={"bits": "1", "q": 256, "rate": 0.52})
    assert_problem(response, 422, "q=256, rate=0.5, n=12000")
    assert client.post("/compress", json={"bits": "1"} | response.json()["nearest"][0]).is_success


def test_the_papers_parameters_replace_the_tuned_ones(client):
    rbp = {"L": 1.9, "gamma0": 1, "gamma1": 1, "max_iterations": 3, "max_trials": 2}
    answer = client.post("/compress", json={"data": b64(SOURCE[:1500]), "rbp": rbp}).json()
    assert (answer["iterations"], answer["trials"]) == (6, 2)
    binary = client.post("/compress", params=rbp, content=SOURCE[:1500], headers=BINARY)
    assert float(binary.headers["Nearcode-Distortion"]) == answer["distortion"]


@pytest.mark.parametrize("family", ["rbp", "trellis"])
def test_weights_as_json_npy_and_text_agree(client, family):
    weights = np.arange(8 * 600) % 4
    answer = client.post(
        "/compress", json={"data": b64(SOURCE[:600]), "weights": weights.tolist(), "family": family}
    ).json()
    assert answer["weighted_distortion"] < 0.5 * answer["distortion"]
    for file in (
        npy(weights.reshape(600, 8)),
        json.dumps(weights.tolist()).encode("utf-16"),
        "\r\n".join(map(str, weights)).encode(),
    ):
        response = client.post(
            f"/compress?family={family}", files={"file": SOURCE[:600], "weights": file}
        )
        assert (
            float(response.headers["Nearcode-Weighted-Distortion"]) == answer["weighted_distortion"]
        )


def test_an_array_comes_back_as_an_array_however_it_is_sent(client):
    array = np.random.default_rng(0).normal(size=(9, 101)).astype(np.float16)
    response = client.post(
        "/compress", content=npy(array), headers={"Content-Type": "application/x-npy"}
    )
    assert client.post("/compress", content=npy(array), headers=BINARY).content == response.content
    restored = client.post("/decompress", content=response.content, headers=BINARY)
    assert restored.headers["content-type"] == "application/x-npy"
    flips = np.load(io.BytesIO(restored.content)) != (array > 0)
    magnitudes = np.abs(array, dtype=float)
    assert float(response.headers["Nearcode-Weighted-Distortion"]) == pytest.approx(
        np.average(flips, weights=magnitudes / np.linalg.norm(magnitudes, axis=1, keepdims=True))
    )
    answer = client.post("/compress", json={"data": b64(npy(array))}).json()
    assert client.post("/decompress", json=answer).json()["data"] == b64(restored.content)


def test_text_is_exact_and_a_bound_holds(client):
    text = b"What it stored always opens. " * 50
    answer = client.post("/compress", json={"data": b64(text)}).json()
    assert (answer["family"], answer["distortion"]) == ("exact", 0)
    assert client.post("/decompress", json=answer).json()["data"] == b64(text)
    bounded = client.post("/compress", json={"data": b64(SOURCE), "max_distortion": 0.1}).json()
    assert (round(bounded["rate"], 1), bounded["distortion"] <= 0.1) == (0.6, True)


def test_metrics_count_what_was_done(server):
    names = [
        'nearcode_source_bits_total{family="rbp"}',
        'nearcode_distortion_count{family="rbp"}',
        'nearcode_requests_total{route="/compress",status="200"}',
        'nearcode_request_duration_seconds_count{route="/compress"}',
        "nearcode_repairs_total",
    ]
    before = [server.metric(name) for name in names]
    answer = server.client.post(
        "/compress", json={"data": b64(SOURCE), "rbp": {"max_iterations": 2}}
    ).json()
    assert [server.metric(name) - old for name, old in zip(names, before, strict=True)] == [
        32_000,
        1,
        1,
        1,
        answer["repairs"],
    ]


def test_logs_are_json_with_an_id_and_no_payload(server):
    response = server.client.post(
        "/compress?rate=SECRET", json={"data": "SECRET"}, headers={"X-Request-ID": "trace-1"}
    )
    assert response.headers["X-Request-ID"] == "trace-1"
    assert (
        len(
            server.client.get("/codes/SECRET", headers={"X-Request-ID": "a b"}).headers[
                "X-Request-ID"
            ]
        )
        == 32
    )
    wait_until(lambda: "/codes/{id}" in server.log.read_text().splitlines()[-1])
    (line,) = [
        line
        for line in map(json.loads, server.log.read_text().splitlines())
        if line.get("request_id") == "trace-1"
    ]
    assert (line["route"], line["status"]) == ("/compress", 422)
    assert "SECRET" not in server.log.read_text()
