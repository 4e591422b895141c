import subprocess

from benchmarks.measuring import yardstick_flags
from tests.support import ROOT, system_program


def test_the_yardstick_uses_whole_registers_on_intel():
    compiler, flags = system_program("gcc"), yardstick_flags("x86_64")
    if b"x86_64" not in subprocess.check_output([compiler, "-dumpmachine"]):
        assert "-mprefer-vector-width=512" not in yardstick_flags("aarch64")
        return
    on_intel = [*flags, "-march=icelake-server", "-S", "-o", "-"]
    assert b"%zmm" in subprocess.check_output([compiler, *on_intel, ROOT / "benchmarks/viterbi.c"])
