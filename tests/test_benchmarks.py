import subprocess

from benchmarks import processors
from benchmarks.measuring import yardstick_flags
from tests.support import ROOT, system_program


def test_the_yardstick_uses_whole_registers_on_intel():
    compiler, flags = system_program("gcc"), yardstick_flags("x86_64")
    if b"x86_64" not in subprocess.check_output([compiler, "-dumpmachine"]):
        assert "-mprefer-vector-width=512" not in yardstick_flags("aarch64")
        return
    on_intel = [*flags, "-march=icelake-server", "-S", "-o", "-"]
    assert b"%zmm" in subprocess.check_output([compiler, *on_intel, ROOT / "benchmarks/viterbi.c"])


def test_avx2_is_not_compared_with_itself(monkeypatch, capsys):
    monkeypatch.setattr(processors.llvm, "get_host_cpu_features", lambda: {"avx2": True})
    monkeypatch.setattr(processors, "MISSED", missed := [])
    processors.avx2()
    assert ["no AVX-512" in text for text in missed] == [True]
    assert not capsys.readouterr().out
