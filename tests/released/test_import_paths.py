"""Every module, function and class of a release can still be imported from its old place."""

import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from core.moved import MOVED

RELEASED = Path(__file__).parent
WITHOUT_SUCCESSOR = set((RELEASED / "without_successor.txt").read_text().split())
pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")


@pytest.mark.parametrize(
    "record", sorted(RELEASED.glob("*/names.json")), ids=lambda p: p.parent.name
)
def test_released_names_import(record):
    for module, names in json.loads(record.read_text()).items():
        if module not in WITHOUT_SUCCESSOR:
            assert importlib.import_module(module).__doc__, module
        for name in {f"{module}:{name}" for name in names} - WITHOUT_SUCCESSOR:
            assert callable(pkgutil.resolve_name(name)), name


def test_the_table_leads_straight_to_what_exists():
    for new in MOVED.values():
        assert new not in MOVED
        pkgutil.resolve_name(new)


@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("from codes.construction import build_matrix", "codes.rbp.construction"),
        ("from codes.effort import Effort", "codes.options"),
        ("from codes.choice import Choice", "codes.choice.rule"),
    ],
)
def test_an_old_path_warns_at_the_line_that_uses_it(statement, new):
    result = subprocess.run([sys.executable, "-c", statement], capture_output=True, text=True)
    assert result.returncode == 0
    assert result.stderr.startswith("<string>:1: DeprecationWarning")
    assert f"has moved to {new}" in result.stderr


def test_an_old_path_gives_the_same_object():
    assert pkgutil.resolve_name("codes.effort:Effort") is pkgutil.resolve_name(
        "codes.options:Effort"
    )
