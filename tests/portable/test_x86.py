"""With AVX2 alone, or with no extension at all, every method must give the very same bytes."""

import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from numpy._core._multiarray_umath import __cpu_dispatch__

from benchmarks.processors import AVX2
from tests.portable import cases
from tests.support import ROOT

# NumPy and its BLAS choose code by the processor too, and round differently in each.
PLAIN = {
    "NUMBA_CPU_NAME": "generic",
    "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
    "OPENBLAS_CORETYPE": "Nehalem",
}
PROCESSORS = {"plain": PLAIN} | ({"avx2": AVX2} if platform.machine() == "x86_64" else {})


def lines_on(processor):
    command = [sys.executable, "-m", cases.__name__]
    output = subprocess.check_output(command, env=os.environ | processor, cwd=ROOT, text=True)
    return output.splitlines()


def test_other_processors_give_the_same_bytes():
    with ThreadPoolExecutor() as threads:  # Each compiles every method, so they run side by side.
        found = dict(zip(PROCESSORS, threads.map(lines_on, PROCESSORS.values()), strict=True))
    expected = list(cases.lines(cases.CASES))
    for name, lines in found.items():
        assert lines == expected, name
