import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from service.api.reading.schemas import CompressAnswer, CompressRequest
from service.api.routes import examples
from service.settings import Settings
from tests.service.nginx import nginx
from tests.support import ROOT, clustered_vectors, npy, random_bytes, system_program

# Each keeps the options of the one before, unless it sets them anew.
UPLOADS = [
    (b"PAR1" + random_bytes(300), {}, "nearcode-warnings: structured_file"),
    (b"PAR1" + random_bytes(900), {"family": "ldgm", "read_as": "bytes"}, "nearcode-family: ldgm"),
    (
        npy(clustered_vectors(99, 8)),
        {"family": "vector", "read_as": "", "bytes": "4"},
        "nearcode-family: vector",
    ),
    (npy(clustered_vectors(9, 8)), {"code": examples.VECTOR_CODE}, "nearcode-family: vector"),
]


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


def execute(route):
    """Returns the table of the answer, once it is there and says 200."""
    if (clear := route.locator("button.btn-clear")).count():
        clear.click()
    route.locator("button.execute").click()
    answer = route.locator(".live-responses-table")
    expect(answer.locator("tbody .response-col_status")).to_have_text("200", timeout=60_000)
    return answer


def test_every_example_runs_behind_a_prefix_with_no_internet(server, tmp_path):
    with (
        nginx(tmp_path, [f"127.0.0.1:{server.port}"], prefix="/some/prefix") as proxy,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=system_program("chromium"))
        page = browser.new_page(viewport={"width": 800, "height": 500})  # Less to draw.
        outside = []
        page.route(
            lambda url: not url.startswith((str(proxy.base_url), "blob:", "data:")),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page.goto(str(proxy.base_url))
        routes = page.locator(".opblock")
        paths = proxy.get("/openapi.json").json()["paths"]
        operations = [each for methods in paths.values() for each in methods.values()]
        expect(routes).to_have_count(len(operations), timeout=60_000)
        for operation in operations:
            if "403" in operation["responses"]:  # This server takes no codes.
                continue
            route = page.locator(f"#operations-{operation['tags'][0]}-{operation['operationId']}")
            route.locator(".opblock-summary-control").click()
            route.locator("button.try-out__btn").click()
            execute(route)
            route.locator(".opblock-summary-control").click()  # A long page is slow to draw.

        compress = routes.first
        compress.locator(".opblock-summary-control").click()
        for name, request in examples.COMPRESS_REQUESTS.items():
            compress.locator(".opblock-section-request-body .examples-select select").select_option(
                name
            )
            expected = server.client.post("/compress", json=request).json()["checksum"]
            expect(execute(compress)).to_contain_text(expected)
        compress.screenshot(path=os.environ.get("DOCS_SCREENSHOT", tmp_path / "docs.png"))

        compress.get_by_label("Request content type").select_option("application/octet-stream")
        for content, options, shown in UPLOADS:
            (upload := tmp_path / f"{len(content)}.bin").write_bytes(content)
            compress.locator("input[type=file]").set_input_files(upload)
            for name, value in options.items():
                field = compress.locator(f"tr[data-param-name={name}]").locator("select, input")
                (field.select_option if name in ("family", "read_as") else field.fill)(value)
            expect(execute(compress)).to_contain_text(shown)
    assert not outside


def test_the_example_row_is_that_of_the_example_vector(client):
    path = f"/codes/{examples.CODE_WITHOUT_FIT}/decode"
    (restored,) = client.post(path, json=examples.DECODE_REQUEST).json()["vectors"]
    assert restored == pytest.approx(examples.ENCODE_REQUEST["vectors"][0], abs=0.05)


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
