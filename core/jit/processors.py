"""The classes of processor that kernels can be compiled for ahead of time.

Machine code for a class runs on every processor that has the class's extensions:

>>> laptop = Processor("x86_64-unknown-linux-gnu", "znver3", f"{_AVX2},+sha,-avx512f")
>>> [each.name for each in laptop.classes()]
['x86-64-v3']
>>> Processor("x86_64-unknown-linux-gnu", "nehalem", "+sse4.2,-avx2").classes()
[]
"""

from typing import NamedTuple

from numba.core.registry import cpu_target

_AVX2 = "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+popcnt"
_AVX512 = f"{_AVX2},+avx512bw,+avx512cd,+avx512dq,+avx512f,+avx512vl"
_CLASSES = {
    "x86_64": [
        ("x86-64-v4", f"{_AVX512},+avx512vbmi,+avx512vnni"),  # From Ice Lake and Zen 4.
        ("x86-64-v4", _AVX512),
        ("x86-64-v3", _AVX2),
    ],
    "aarch64": [("generic", "+neon")],
}
"""For each architecture, LLVM's name and features of each class, the fastest first."""


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    @classmethod
    def current(cls) -> "Processor":
        """Return this machine's, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES says otherwise."""
        return cls(*cpu_target.target_context.codegen().magic_tuple())

    def relatives(self) -> list["Processor"]:
        """Return every class of the same architecture."""
        classes = _CLASSES.get(self.triple.split("-")[0], [])
        return [Processor(self.triple, *each) for each in classes]

    def classes(self) -> list["Processor"]:
        """Return the classes whose machine code runs here, the fastest first."""
        own = set(self.features.split(","))
        return [each for each in self.relatives() if own.issuperset(each.features.split(","))]

    def environment(self) -> dict[str, str]:
        """Return the variables that make a new process compile for this processor."""
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": self.features}
