"""A design is a code's degrees together with a schedule that suits them, as real numbers."""

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from core.ldgm.code import LdgmCode
from core.ldgm.encoder import LdgmEncoder
from core.ldgm.schedule import Curves, Schedule

DEGREES = (2, 3, 6, 9, 14, 22, 40, 80)
SHARES = "log_shares"
_SHARE_UNITS = 100_000


def ldgm_code(
    rate: Fraction, n: int, degrees: tuple[int, ...], shares: tuple[int, ...]
) -> LdgmCode:
    """Return the code with these degrees, under an id that can name no other."""
    digest = hashlib.sha256(" ".join(map(str, degrees + shares)).encode()).hexdigest()
    return LdgmCode(f"ldgm-r{float(rate)}-n{n}-{digest[:8]}", rate, n, degrees, shares)


@dataclass(frozen=True)
class Design:
    rate: Fraction
    n: int
    work: int
    stages: int
    values: Curves
    """The schedule's curves, and under `SHARES` the logarithm of each degree's share."""

    @property
    def curves(self) -> Curves:
        return {name: values for name, values in self.values.items() if name != SHARES}

    def code(self) -> LdgmCode:
        shares = np.exp(self.values[SHARES])
        units = np.rint(shares / shares.sum() * _SHARE_UNITS).astype(int).clip(1)
        return ldgm_code(self.rate, self.n, DEGREES, tuple(units.tolist()))

    def encoder(self) -> LdgmEncoder:
        """Return an encoder that uses this schedule whatever the weights."""
        return LdgmEncoder(self.code(), *[Schedule(self.work, self.stages, self.curves)] * 3)

    def moved(self, changes: Curves) -> Self:
        """Return the design with `changes` added to its values."""
        sums = {name: np.add(self.values[name], change) for name, change in changes.items()}
        rounded = {name: values.round(3).tolist() for name, values in sums.items()}
        return replace(self, values={**self.values, **rounded})

    def towards(self, other: "Design", rate: Fraction) -> Self:
        """Interpolate the design for a rate between this one's and the other's."""
        share = float((rate - self.rate) / (other.rate - self.rate))
        changes = {
            name: (share * np.subtract(other.values[name], values)).tolist()
            for name, values in self.values.items()
        }
        return replace(self.moved(changes), rate=rate)
