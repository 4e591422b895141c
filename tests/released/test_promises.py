"""A program written against a release keeps working. Never edit a release's folder."""

import copy
import io
import json
import pkgutil

import numpy as np
import pytest

from core.source import open_source
from core.source.weights_file import read_weights
from service.settings import Settings
from tests.released import surface
from tests.released.breaks import Comparison
from tests.support import npy, pack, random_bytes, unpack_file

RELEASES = sorted(path.parent.name for path in surface.RELEASED.glob("*/openapi.json"))
pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")
each_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, part):
    return json.loads((surface.RELEASED / release / f"{part}.json").read_text())


@each_release
def test_routes_parameters_and_fields(release, client):
    today = client.get("/openapi.json").json()
    assert list(Comparison(recorded(release, "openapi"), today).routes()) == []


@each_release
def test_settings(release):
    old, new = recorded(release, "settings"), Settings.model_json_schema()
    assert list(Comparison({}, {}).schema(old, new, "settings", is_input=True)) == []


@each_release
def test_metrics(release, client):
    old, new = recorded(release, "metrics"), surface.metrics(client)
    assert {name: new.get(name) for name in old} == old


@each_release
def test_flags(release):
    today = surface.flags()
    for command, old in recorded(release, "flags").items():
        assert set(old) <= set(today[command]), command
        assert all(old.get(name) for name, is_required in today[command].items() if is_required)


@each_release
def test_signatures(release):
    for name, old in recorded(release, "signatures").items():
        new = surface.parameters(pkgutil.resolve_name(name))
        assert [each for each, _ in new[: len(old)]] == [each for each, _ in old], name
        assert all(each in old for each in new if each[1]), name


@pytest.mark.parametrize(
    "change",
    [
        lambda schemas: schemas["CompressAnswer"]["properties"].pop("trials"),
        lambda schemas: schemas["CompressAnswer"]["required"].remove("rate"),
        lambda schemas: schemas["TrellisCodeInfo"]["properties"].pop("taps"),
        lambda schemas: schemas["CompressRequest"].update(required=["rate"]),
        lambda schemas: schemas["Effort"]["enum"].pop(),
        lambda schemas: schemas["SegmentInfo"]["properties"]["length"].update(maximum=9),
        lambda schemas: schemas["RestoredBits"]["properties"]["bits"].update(type="array"),
    ],
)
def test_the_comparison_sees_a_narrowing(change):
    old = recorded(RELEASES[0], "openapi")
    new = copy.deepcopy(old)
    change(new["components"]["schemas"])
    assert list(Comparison(old, new).routes())


def size_and_distortion(size, is_weighted, options):
    """The distortion is counted here, from what the container restores."""
    data, weights = random_bytes(size), np.arange(8 * size) % 7 if is_weighted else None
    source = open_source(io.BytesIO(data))
    if is_weighted:
        source = source.weighted(read_weights(io.BytesIO(npy(weights))))
    container = pack(source, **options)[0]
    before, after = (np.frombuffer(each, np.uint8) for each in (data, unpack_file(container)))
    return len(container), np.average(np.unpackbits(before ^ after), weights=weights)


@pytest.mark.parametrize(
    "release", sorted(path.parent.name for path in surface.RELEASED.glob("*/containers.json"))
)
def test_fair_coins_take_no_more_bytes_and_lose_no_more_than_they_did(release):
    """Tuning may change the bytes. outcomes.json has the size and distortion of each container."""
    outcomes = json.loads((surface.RELEASED / "outcomes.json").read_text())
    for *request, container_hash in recorded(release, "containers"):
        size, distortion = size_and_distortion(*request)
        released_size, released_distortion = outcomes[container_hash]
        chance = (released_distortion / (8 * request[0])) ** 0.5  # 3 standard errors of a search.
        assert size <= released_size + 32, request  # The notes' distortions vary in their digits.
        assert distortion <= released_distortion + chance, request
