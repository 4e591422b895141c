"""With AVX2 alone, or with no extension at all, every method must give the very same bytes."""

import os
import platform
import subprocess
import sys

import pytest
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


@pytest.mark.parametrize("processor", [PLAIN, AVX2], ids=["plain", "avx2"])
def test_another_processor_gives_the_same_bytes(processor):
    if processor is AVX2 and platform.machine() != "x86_64":
        pytest.skip("AVX2 is an extension of x86")
    command = [sys.executable, "-m", cases.__name__]
    output = subprocess.check_output(command, env=os.environ | processor, cwd=ROOT, text=True)
    assert output.splitlines() == list(cases.lines(cases.CASES))
