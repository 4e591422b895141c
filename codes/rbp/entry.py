"""An RBP code in the registry, shipped or the user's own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.tables import DATA, shipped_rows
from codes.options import Effort, Family
from codes.rbp.code_file import SUFFIX, read_code_file
from codes.rbp.construction import information_symbols
from codes.rbp.default_parameters import default_parameters
from core.errors import InvalidInputError
from core.lazy import lazy
from core.rbp.code import RbpCode
from core.rbp.encoder import RbpEncoder
from core.rbp.field import field as galois_field
from core.rbp.parameters import Parameters

SHIPPED_FOLDER = DATA / "rbp"


class RbpCodeInfo(CodeInfo):
    family: Literal["rbp"]
    q: int
    b: int
    """Checks removed by the reduction."""
    polynomial: int
    """The field's modulus: bit i is the coefficient of x^i."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RbpEntry(Entry):
    family = Family.RBP
    q: int
    b: int
    path: Path
    sha256: str
    is_shipped: bool
    tuned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def k(self) -> int:
        return galois_field(self.q).p * information_symbols(self.q, self.rate, self.n)

    @property
    def key(self) -> tuple[int, Fraction, int]:
        return self.q, self.rate, self.n

    @lazy
    def code(self) -> RbpCode:
        file = read_code_file(self.path)
        if (file.id, file.sha256) != (self.id, self.sha256):
            if not self.is_shipped:
                raise InvalidInputError(f"the code file {self.path.name} no longer holds {self.id}")
            raise RuntimeError(f"{self.path.name} does not match its hash: reinstall nearcode")
        return file.code

    def describe(self) -> RbpCodeInfo:
        polynomial = galois_field(self.q).polynomial
        return RbpCodeInfo(**self._common_info(), q=self.q, b=self.b, polynomial=polynomial)

    def alist(self) -> str:
        return self.code.matrix.alist()

    def parameters(self, effort: Effort) -> Parameters:
        if effort in self.tuned:
            return Parameters(**self.tuned[effort])
        return default_parameters(self.q, self.k / self.n, self.n, effort)

    def encoder(self, effort: Effort, **overrides: Any) -> RbpEncoder:
        return RbpEncoder(self.code, self.parameters(effort).overridden(**overrides))


def shipped_entries() -> Iterator[RbpEntry]:
    for row in shipped_rows(Family.RBP):
        yield RbpEntry(**row, path=SHIPPED_FOLDER / f"{row['id']}{SUFFIX}", is_shipped=True)


def read_entry(path: Path) -> RbpEntry:
    file = read_code_file(path)
    return RbpEntry(
        id=file.id,
        q=file.matrix.q,
        rate=file.rate,
        n=file.n,
        b=file.b,
        path=path,
        sha256=file.sha256,
        is_shipped=False,
        expected_distortion=file.expected_distortion,
    )
