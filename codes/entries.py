"""What the registry knows of a code without loading it, and how to get the code and its encoder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from codes.code_file import read_code_file
from codes.construction import information_symbols
from codes.default_parameters import default_parameters
from codes.effort import Effort
from codes.generators import trellis_code
from core.field import field as galois_field
from core.rbp.code import RbpCode
from core.rbp.encoder import RbpEncoder
from core.rbp.parameters import Parameters
from core.trellis.code import BLOCK_BITS, TrellisCode
from core.trellis.encoder import TrellisEncoder

MEMORIES = {Effort.FAST: 9, Effort.BALANCED: 12, Effort.BEST: 16}


@dataclass(frozen=True, eq=False)
class RbpEntry:
    id: str
    q: int
    rate: Fraction
    n: int
    b: int
    path: Path
    sha256: str
    expected_distortion: float | None = None
    tuned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    family = "rbp"

    @property
    def k(self) -> int:
        return galois_field(self.q).p * information_symbols(self.q, self.rate, self.n)

    @property
    def polynomial(self) -> int:
        return galois_field(self.q).polynomial

    @cached_property
    def code(self) -> RbpCode:
        file = read_code_file(self.path)
        if (file.id, file.sha256) != (self.id, self.sha256):
            raise RuntimeError(f"{self.path.name} does not match its hash: reinstall nearcode")
        return file.code

    def parameters(self, effort: Effort) -> Parameters:
        if effort in self.tuned:
            return Parameters(**self.tuned[effort])
        return default_parameters(self.q, self.k / self.n, self.n, effort)

    def encoder(self, effort: Effort, **overrides: Any) -> RbpEncoder:
        return RbpEncoder(self.code, self.parameters(effort).overridden(**overrides))


@dataclass(frozen=True, eq=False)
class TrellisEntry:
    id: str
    rate: Fraction
    memory: int
    taps: tuple[int, ...]
    expected_distortion: float | None = None
    family = "trellis"
    q = None
    n = BLOCK_BITS

    @property
    def k(self) -> int:
        return int(self.rate * self.n)

    @cached_property
    def code(self) -> TrellisCode:
        code = trellis_code(self.memory, self.rate, self.taps)
        if code.id != self.id:
            raise RuntimeError(f"the taps of {self.id} do not match its hash: reinstall nearcode")
        return code

    def encoder(self) -> TrellisEncoder:
        return TrellisEncoder(self.code)


Entry = RbpEntry | TrellisEntry
