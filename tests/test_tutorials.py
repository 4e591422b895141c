"""Each page in docs/tutorials runs from top to bottom, in an empty folder.

| a block of | is |
| `sh` | run by bash, which stops at the first failure. Variables carry over to later blocks |
| `sh` with just `nearcode serve ...` | started on a free port, which then replaces 8000 |
| `python` | run in one namespace for the whole page |
| `text` | what the block before it printed: these lines in order, with numbers within a tenth |

The folder has a link to `benchmarks`, for its sample data.
"""

import io
import os
import re
import shlex
import subprocess
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import pytest

from tests.local_server import NEARCODE, clean_environment, local_server
from tests.support import ROOT, system_program

PAGES = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.-])(\d+(?:\.\d+)?)(?![\w.-])")


def is_same_line(shown, printed):
    shown, printed = (NUMBER.split(" ".join(line.split())) for line in (shown, printed))
    numbers = [list(map(float, parts[1::2])) for parts in (shown, printed)]
    return shown[::2] == printed[::2] and numbers[0] == pytest.approx(numbers[1], rel=0.1)


class Reader:
    """Follows a page in the working directory. Its server ends with `stack`."""

    def __init__(self, stack):
        self._stack, self._port, self._printed = stack, None, ""
        self._names = {"__name__": "__main__"}
        path = f"{Path(NEARCODE).parent}{os.pathsep}{os.environ['PATH']}"
        self._variables = clean_environment(PATH=path)

    def follow(self, page):
        for language, block in BLOCK.findall(page):
            if language == "text":
                self._compare(block)
                continue
            if "localhost:8000" in block:
                assert self._port, "the page calls a service that it has not started"
                block = block.replace("localhost:8000", f"127.0.0.1:{self._port}")
            self._printed = {"sh": self._run_shell, "python": self._run_python}[language](block)

    def _run_shell(self, block):
        if block.startswith("nearcode serve"):
            flags = shlex.split(block, comments=True)[2:]
            self._port = self._stack.enter_context(local_server(*flags, wait_for="/health")).port
            return ""
        if "curl" in block:
            system_program("curl")
        result = subprocess.run(
            ["bash", "-aeuo", "pipefail", "-c", f"{block}env -0 > .variables"],
            env=self._variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        assert result.returncode == 0, f"{block}\n{result.stdout}"
        saved = Path(".variables").read_text().split("\0")[:-1]
        self._variables = dict(each.split("=", 1) for each in saved)
        return result.stdout

    def _run_python(self, block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block, self._names)
        return printed.getvalue()

    def _compare(self, block):
        rest = iter(self._printed.splitlines())
        for line in block.splitlines():
            is_found = any(is_same_line(line, each) for each in rest)
            assert is_found, f"the page shows {line!r}, but the output was:\n{self._printed}"


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    with ExitStack() as stack:
        yield Reader(stack)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_tutorial_runs_and_prints_what_it_shows(page, reader):
    assert BLOCK.search(page.read_text())
    reader.follow(page.read_text())


@pytest.mark.parametrize(
    ("command", "shown"),
    [("false | cat", ""), ("echo $X", "rate 0.7"), ("echo $X", "size 0.5"), ("true", "rate 0.5")],
)
def test_a_page_that_is_wrong_fails(reader, command, shown):
    reader.follow("```sh\nX='rate  0.5'\n```\n```sh\necho $X\n```\n```text\nrate 0.51\n```")
    with pytest.raises(AssertionError):
        reader.follow(f"```sh\n{command}\n```\n```text\n{shown}\n```")
