"""The Python in the manual runs as it stands, and passes mypy in strict mode."""

import re
import subprocess
import sys
import warnings

import pytest

from tests.support import ROOT

PAGES = ["README.md", "docs/python.md"]


def program_in(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    with warnings.catch_warnings():
        exec(program_in(page).replace("http://localhost:8000", server.url), {})


def test_the_examples_are_well_typed(tmp_path):
    for number, page in enumerate(PAGES):
        (tmp_path / f"page_{number}.py").write_text(program_in(page))
    command = [sys.executable, "-m", "mypy", "--strict", *tmp_path.iterdir()]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
