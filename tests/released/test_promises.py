"""A program written against a release keeps working. Never edit a release's folder."""

import copy
import hashlib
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
from tests.support import npy, pack, random_bytes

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


def container_hash(size, is_weighted, options):
    source = open_source(io.BytesIO(random_bytes(size)))
    if is_weighted:
        source = source.weighted(read_weights(io.BytesIO(npy(np.arange(8 * size) % 7))))
    return hashlib.sha256(pack(source, **options)[0]).hexdigest()[:16]


@pytest.mark.parametrize(
    "release", sorted(path.parent.name for path in surface.RELEASED.glob("*/containers.json"))
)
def test_fair_coins_give_the_released_containers(release):
    for *request, expected in recorded(release, "containers"):
        assert container_hash(*request) == expected, request
