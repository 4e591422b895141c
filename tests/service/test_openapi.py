import os
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from service.api.schemas import CompressAnswer, CompressRequest
from service.settings import Settings
from tests.support import ROOT, random_bytes, system_program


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


def test_try_it_out_works_on_every_route_with_no_internet(server, tmp_path):
    (upload := tmp_path / "upload.bin").write_bytes(random_bytes(300))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=system_program("chromium")).new_page()
        outside = []
        page.route(
            lambda url: not url.startswith((server.url, "blob:", "data:")),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page.goto(f"{server.url}/docs")
        routes = page.locator(".opblock")
        expect(routes).to_have_count(
            len(server.client.get("/openapi.json").json()["paths"]), timeout=60_000
        )
        for route in routes.all():
            route.locator(".opblock-summary-control").click()
            route.get_by_role("button", name="Try it out").click()
            route.get_by_role("button", name="Execute").click()
            expect(route.locator(".live-responses-table tbody .response-col_status")).to_have_text(
                "200", timeout=60_000
            )
        compress = routes.first
        expect(compress.locator(".live-responses-table")).to_contain_text("info_bits")
        compress.screenshot(path=os.environ.get("DOCS_SCREENSHOT", tmp_path / "docs.png"))

        compress.get_by_label("Request content type").select_option("application/octet-stream")
        compress.locator("input[type=file]").set_input_files(upload)
        compress.get_by_role("button", name="Execute").click()
        expect(compress.locator(".live-responses-table")).to_contain_text(
            "nearcode-distortion", timeout=60_000
        )
    assert not outside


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
