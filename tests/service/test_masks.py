"""Masks, labels and pictures through each way in: HTTP, the command and Python."""

import base64
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest

import nearcode
from benchmarks.drawn import smooth_noise
from tests.pictures import pages_of, saved
from tests.service.commands import forked, report_of, run
from tests.support import BINARY, assert_fails, assert_problem, b64, npy

RNG = np.random.default_rng(0)
FIELD = smooth_noise(RNG, (48, 64), 4)
MASK, LABELS = FIELD > 0, np.digitize(FIELD, [-0.5, 0, 0.5]).astype("f4")
PNG = saved(MASK * np.uint8(200), dpi=(300, 300))
SPARSE = RNG.random((40, 300)) < 0.05
pytestmark = pytest.mark.filterwarnings("ignore::nearcode.NearcodeWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("data", "options", "read_as"),
    [
        (npy(MASK * np.uint8(255)), {"rate": 0.9}, "mask"),
        (npy(LABELS), {}, "labels"),
        (npy(LABELS.astype("u1")), {}, "labels"),
        (PNG, {"rate": 0.9}, "picture"),
        (npy(SPARSE), {"rate": 0.15}, "mask"),
        (npy(FIELD), {"rate": 0.9}, "signs"),
        (npy(np.packbits(SPARSE, axis=1)), {}, "packed"),
        (b"1.0,0.0\n0.0,0.0\n" * 99, {"read_as": "digits"}, "digits"),
        (bytes(99), {}, "bytes"),
        (npy(FIELD), {"family": "vector", "bytes": 16, "effort": "fast"}, "vectors"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_every_way_in_says_what_happened_and_restores_the_same(server, data, options, read_as):
    http, names = server.client, ("read_as", "method", "ones_lost")
    answer = http.post("/compress", json={"data": b64(data), **options}).json()
    said = [answer.get(name) for name in names]
    assert said[:2] == [read_as, answer["segments"][0]["code"].split("-")[0]]

    Path("in").write_bytes(data)
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    flags = [str(word).replace("_", "-") for word in flags]
    report = report_of("compress", "in", *flags)
    report.pop("warnings", None)
    assert [report.get(name) for name in names] == said
    remote = report_of("compress", "in", *flags, "--force", "--url", server.url)
    assert remote | {"warnings": None} == report | {"warnings": None}
    noted = dict.fromkeys(["read_as", "ones_lost"])
    assert report | noted == report_of("inspect", "in.ncz") | noted
    with nearcode.Client(server.url) as client:
        for result in nearcode.compress(data, **options), client.compress(data, **options):
            assert [getattr(result, name) for name in names] == said
            assert result.data == Path("in.ncz").read_bytes()

    restored = base64.b64decode(http.post("/decompress", json=answer).json()["data"])
    run("decompress", "in.ncz", "-o", "out", "--url", server.url)
    assert restored == Path("out").read_bytes() == nearcode.decompress(result, raw=True)
    if read_as == "picture":
        assert pages_of(restored) == pages_of(data)
    elif answer["family"] == "exact" and read_as not in ("signs", "digits"):
        assert restored == data


@pytest.mark.parametrize(
    ("source", "name"), [(SPARSE, "ones_lost"), (FIELD, "read_as")], ids=["sparse", "signs"]
)
def test_only_a_large_container_spends_bytes_on_what_happened(source, name):
    rng = np.random.default_rng(0)
    for size, is_noted in (4000, False), (400_000, True):
        result = nearcode.compress(rng.choice(source.ravel(), size), rate=0.1, effort="fast")
        Path("in.ncz").write_bytes(result.data)
        said = pytest.approx(result.ones_lost, rel=1e-3) if name == "ones_lost" else "signs"
        expected = said if is_noted else None
        assert report_of("inspect", "in.ncz").get(name) == expected


def test_the_share_of_ones_lost_is_counted():
    result = nearcode.compress(SPARSE, rate=0.15)
    assert result.ones_lost == (~nearcode.decompress(result)[SPARSE]).mean() > 0
    assert nearcode.compress(SPARSE, max_distortion=0).ones_lost == 0
    assert nearcode.compress(~SPARSE, max_distortion=0).ones_lost is None


def test_a_picture_goes_in_and_out_under_its_media_type(client):
    container = client.post("/compress", content=PNG, headers={"Content-Type": "image/png"}).content
    restored = client.post("/decompress", content=container, headers=BINARY)
    assert restored.headers["content-type"] == "image/png"
    assert "restored.png" in restored.headers["content-disposition"]


def test_the_service_refuses_a_picture_that_it_could_not_restore(client):
    bomb = b"P6 9000 9000 255\n"
    for request in (
        {"content": bomb, "headers": BINARY},
        {"files": {"file": bomb, "weights": b"1"}},
    ):
        assert_problem(client.post("/compress", **request), 413, "MAX_DECOMPRESSED_BYTES")


def test_a_json_answer_with_other_values_is_refused(client):
    answer = client.post("/compress", json={"data": b64(npy(MASK * 7)), "rate": 0.9}).json()
    payload = base64.b64decode(answer["array"]["values"])
    for values in None, b64(payload[:-1] + b"\x08"), b64(payload[:9]):
        damaged = answer | {"array": answer["array"] | {"values": values}}
        assert_problem(client.post("/decompress", json=damaged), 422, "damaged")


def test_bytes_that_are_not_values_get_a_warning():
    packed = RNG.integers(256, size=(64, 64), dtype=np.uint8)
    result = nearcode.compress(packed, family="vector", bytes=32, effort="fast")
    assert [each.code for each in result.warnings] == ["bytes_are_not_values"]
    with pytest.warns(nearcode.NearcodeWarning, match="look like packed bits"):
        nearcode.VectorCode(64, bytes=32).encode(packed)
    with pytest.warns(nearcode.NearcodeWarning, match="look like packed bits"):
        nearcode.VectorCode.fit(packed[:, :32], bytes=8)


def test_many_files_keep_their_times_and_one_failure_stops_no_other():
    for name, data in ("a.png", PNG), ("b.npy", npy(LABELS)), ("bad.npy", npy(LABELS)[:-1]):
        Path(name).write_bytes(data)
        os.utime(name, ns=(10**18, 10**18 + len(name)))
    result = forked("compress", "a.png", "bad.npy", "gone", "b.npy", "--rate", 0.9, "--json")
    assert_fails(result, "bad.npy: the .npy file has")
    assert_fails(result, "gone: No such file")
    assert b"warning: a.png: the pixels" in result.stderr
    outputs = [json.loads(line)["output"] for line in result.stdout.splitlines()]
    assert outputs == ["a.png.ncz", "b.npy.ncz"]

    assert_fails(forked("decompress", *outputs, "--force"), "a.png exists")
    assert Path("a.png").read_bytes() == PNG
    Path("back").mkdir()
    run("decompress", *outputs, "-o", "back")
    assert np.array_equal(np.load(io.BytesIO(Path("back/b.npy").read_bytes())), LABELS)
    Path("a.png").unlink()
    run("decompress", "a.png.ncz")
    times = {Path(each).stat().st_mtime_ns for each in ("a.png", "a.png.ncz", "back/b.npy")}
    assert times == {10**18 + 5}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a", "b", "-o", "out"], "must name a folder"),
        (["a", "-"], "standard input"),
        (["a", "a.ncz", "--force"], "would replace the input a.ncz"),
        (["a", "other/a", "-o", "."], "would replace that of a"),
    ],
)
def test_many_files_are_refused_before_any_work_if_their_outputs_clash(arguments, cause):
    Path("a").write_bytes(bytes(99))
    assert_fails(forked("compress", *arguments), cause)
    assert [path.name for path in Path().iterdir()] == ["a"]
