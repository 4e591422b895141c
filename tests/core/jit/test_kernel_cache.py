import os
import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import numpy as np
from core.entropy.fixed_length import _join, join_fields
print(join_fields(np.array([1, 2], np.uint16), 4)[0], sum(_join.stats.cache_hits.values()))
"""


def test_kernels_are_reused_and_a_damaged_one_is_compiled_again(tmp_path):
    def result_and_hits():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=env, cwd=ROOT).split()

    assert [result_and_hits(), result_and_hits()] == [[b"18", b"0"], [b"18", b"1"]]
    (cached,) = tmp_path.rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert [result_and_hits(), result_and_hits()] == [[b"18", b"0"], [b"18", b"1"]]


def test_a_cache_that_stops_being_writable_is_just_a_miss(tmp_path):
    spoil = (
        "import os, shutil; shutil.rmtree(cache := os.environ['NUMBA_CACHE_DIR']); open(cache, 'w')"
    )
    program = PROGRAM.replace("print(", f"{spoil}\nprint(")
    (tmp_path / "cache").mkdir()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, "-c", program], env=env, cwd=ROOT).split() == [
        b"18",
        b"0",
    ]
