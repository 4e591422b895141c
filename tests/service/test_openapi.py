import subprocess
import sys
from pathlib import Path

import pytest

from service.api.reading.schemas import CompressAnswer, CompressRequest
from service.settings import Settings
from tests.support import ROOT


def test_schemathesis_finds_nothing(server, tmp_path):
    # A body can fit the schema and still be refused, for a wrong checksum or an unknown key.
    checks = "--checks", "all", "--exclude-checks", "positive_data_acceptance"
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{server.url}/openapi.json",
        *checks,
        "--max-examples",
        "60",
        "--seed",
        "1",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-6000:]


def test_the_manual_names_every_setting_and_field():
    deployment, api = ((ROOT / "docs" / name).read_text() for name in ("deployment.md", "api.md"))
    assert [
        name for name in Settings.model_fields if f"`NEARCODE_{name.upper()}`" not in deployment
    ] == []
    assert [
        name
        for name in CompressRequest.model_fields | CompressAnswer.model_fields
        if f"`{name}`" not in api
    ] == []


def test_every_operation_has_a_summary_of_its_own(client):
    for operations in client.get("/openapi.json").json()["paths"].values():
        for operation in operations.values():
            assert operation["summary"] != operation["summary"].title()  # As FastAPI makes them.


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/health", "GET, HEAD"),
        ("/docs", "GET, HEAD"),
        ("/docs-assets/favicon.png", "GET, HEAD"),
        ("/compress", "POST"),
    ],
)
def test_a_wrong_method_is_told_all_the_right_ones(client, path, allowed):
    response = client.delete(path)
    assert (response.status_code, response.headers["Allow"]) == (405, allowed)
