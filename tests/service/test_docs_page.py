"""/docs in a real browser, behind a proxy's prefix and with no internet."""

import io
import json
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from service.api.routes import examples
from tests.local_server import local_server
from tests.service.nginx import nginx
from tests.support import BINARY, clustered_vectors, npy, random_bytes, system_program

BYTES, NPY, FORM = "application/octet-stream", "application/x-npy", "multipart/form-data"
VECTORS = npy(clustered_vectors(99, 8))

# For each example, whether an answer shows what its description claims.
CLAIMS = {
    "Random bits": lambda a: (a["family"], a["rate"]) == ("rbp", 0.5) and a["distortion"] < 0.13,
    "The paper's parameters": lambda a: (a["L"], a["gamma0"], a["gamma1"]) == (1.9, 0.92, 1),
    "Whatever does best": lambda a: a["distortion"] < examples.COMPRESS_ANSWER["distortion"],
    "Sparse bits, kept exactly": lambda a: a["family"] == "exact" and a["rate"] < 0.5,
    "Rows of digits": lambda a: (a["distortion"], a["length"]) == (0, 512) and a["rate"] < 0.5,
    "A picture": lambda a: (a["distortion"], a["array"]["shape"]) == (0, [64, 64]),
    "Embeddings": lambda a: a["info_length"] == 2 * 96 * 8 and a["distortion"] < 0.01,
    "An answer": lambda a: a["length"] == 480,
    "One vector": lambda a: len(a["rows"][0]) == 8 and a["distortion"] < 0.01,
    "One row": lambda a: a["vectors"][0] == pytest.approx(examples.VECTORS[0], abs=0.05),
    "The best two of four rows": lambda a: a["indices"] == [[0, 2]],
    "By distance": lambda a: a["indices"][0][0] == 0 and a["scores"][0] == sorted(a["scores"][0]),
    "A shortlist for each query": lambda a: a["indices"] == [[0, 1], [1, 0]],
    "A toy sample": lambda a: a["bytes"] == 4,
    "For ranking, with queries": lambda a: a["metric"] == "dot" and a["expected_recall"] > 0.5,
    "For a recall": lambda a: a["expected_recall"] >= 0.8 and a["bytes"] < 8,
}


class Route:
    """One operation of the page, after its button "Try it out" was pressed."""

    def __init__(self, block):
        self.block = block

    def execute(self, status="200|201"):
        """Returns the part of the page that shows the answer."""
        if (clear := self.block.locator("button.btn-clear")).count():
            clear.click()
        self.block.locator("button.execute").click()
        answer = self.block.locator(".live-responses-table")
        shown = answer.locator("tbody .response-col_status").inner_text(timeout=120_000)
        assert shown in status.split("|"), answer.inner_text()
        return answer

    def json(self):
        return json.loads(self.execute().locator(".highlight-code pre").inner_text())

    def download(self):
        """Returns the name and the content of the file that the page saves."""
        with self.block.page.expect_download() as event:
            self.execute().get_by_text("Download file").click()
        return event.value.suggested_filename, event.value.path().read_bytes()

    def choose_example(self, name):
        self.block.locator(".opblock-section-request-body .examples-select select").select_option(
            name
        )

    def upload(self, media, *contents):
        self.block.get_by_label("Request content type").select_option(media)
        for number, content in enumerate(contents):
            file = {"name": f"{len(content)}.bin", "mimeType": BYTES, "buffer": content}
            self.block.locator("input[type=file]").nth(number).set_input_files(file)

    def fill(self, **options):
        for name, value in options.items():
            row = self.block.locator(f"tr[data-param-name={name}]")
            if row.locator("select").count():
                row.locator("select").select_option(value)
            else:
                row.locator("input").fill(value)
                self.block.page.wait_for_timeout(400)  # The page reads a box 350 ms after a change.


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with (
        local_server("--codes-dir", tmp_path_factory.mktemp("codes"), "--codes-writable") as server,
        nginx(tmp_path_factory.mktemp("nginx"), [f"127.0.0.1:{server.port}"], "/a/prefix") as proxy,
    ):
        proxy.headers.pop("Content-Type")
        yield proxy


@pytest.fixture(scope="module")
def operations(api):
    paths = api.get("/openapi.json").json()["paths"].values()
    return {each["operationId"]: each for methods in paths for each in methods.values()}


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=system_program("chromium"))


@pytest.fixture
def trying(api, operations, browser):
    """Loads the page, and gives a function that opens an operation by its id."""
    page, outside = browser.new_page(viewport={"width": 800, "height": 500}), []  # Less to draw.
    page.route(
        lambda url: not url.startswith((str(api.base_url), "blob:", "data:")),
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    page.goto(str(api.base_url))
    expect(page.locator(".opblock")).to_have_count(len(operations), timeout=60_000)

    @contextmanager
    def opened(name):
        block = page.locator(f"#operations-{operations[name]['tags'][0]}-{name}")
        block.locator(".opblock-summary-control").click()
        block.locator("button.try-out__btn").click()
        yield Route(block)
        block.locator(".opblock-summary-control").click()  # A long page is slow to draw.

    yield opened
    page.close()
    assert not outside


def test_every_example_runs_and_shows_what_it_claims(trying, operations):
    checked = []
    for name, operation in operations.items():
        body = operation.get("requestBody", {}).get("content", {})
        if body and "application/json" not in body:  # It needs a file, and is tried below.
            continue
        with trying(name) as route:
            if not body:
                route.execute()
            for example, shown in body.get("application/json", {}).get("examples", {}).items():
                route.choose_example(example)
                answer = route.json()
                assert CLAIMS[example](answer), (example, answer)
                assert ("warnings" in answer) == ("It warns" in shown["description"]), example
                checked.append(example)
    assert sorted(checked) == sorted(CLAIMS)


def test_the_boxes_work_with_what_is_filled_in(trying, api):
    with trying("compress") as route:
        route.fill(rate="0.3")
        assert route.json()["rate"] == 0.3
        route.choose_example("Embeddings")
        route.fill(rate="", family="vector", bytes="96")
        assert route.json()["family"] == "vector"
        expect(route.block).to_contain_text("file picker")
    fitted = api.post("/codes?bytes=4", content=VECTORS, headers=BINARY).json()["id"]
    with trying("list_codes") as route:
        assert fitted in [each["id"] for each in route.json()["codes"]]
    with trying("fit_code") as route:
        expect(route.block).to_contain_text("off by default")


def test_every_binary_answer_is_saved_as_the_api_gives_it(trying, api):
    def check(route, path, content, name):
        expected = api.post(path, content=content, headers=BINARY).raise_for_status().content
        assert route.download() == (name, expected)
        return expected

    Image.fromarray(np.tri(40, dtype=bool)).save(png := io.BytesIO(), "PNG")
    uploads = {
        "restored.bin": (random_bytes(300), {"family": "auto"}),
        "restored.png": (png.getvalue(), {"family": "auto", "read_as": "picture"}),
        "restored.npy": (VECTORS, {"family": "vector", "read_as": "", "bytes": "4"}),
    }
    containers = {}
    with trying("compress") as route:
        for name, (content, options) in uploads.items():
            route.upload(BYTES, content)
            route.fill(**options)
            query = "&".join(f"{key}={value}" for key, value in options.items() if value)
            containers[name] = check(route, f"/compress?{query}", content, "compressed.ncz")
        expect(route.block).to_contain_text("nearcode-family: vector")
    with trying("decompress") as route:
        for name, container in containers.items():
            route.upload(BYTES, container)
            check(route, "/decompress", container, name)
    with trying("search_container") as route:
        route.upload(FORM, containers["restored.npy"], VECTORS)
        assert route.json()["indices"][5][0] == 5

    code = f"/codes/{examples.CODE_WITHOUT_FIT}"
    with trying("encode") as route:
        route.upload(NPY, VECTORS)
        rows = check(route, f"{code}/encode", VECTORS, "rows.npy")
    with trying("decode") as route:
        route.upload(NPY, rows)
        check(route, f"{code}/decode", rows, "vectors.npy")

    file = api.get(f"/codes/{examples.VECTOR_CODE}/file").content
    with trying("get_code_file") as route:
        assert route.download() == (f"{examples.VECTOR_CODE}.ncv", file)
    with trying("add_code") as route:
        route.upload(BYTES, file)
        assert route.json()["id"] == examples.VECTOR_CODE
