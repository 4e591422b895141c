"""Chooses the codes for a source. This is the only place where the family decides anything."""

import math
from fractions import Fraction
from typing import Protocol

from codes.entries import MEMORIES, RbpEntry
from codes.options import DEFAULT_Q, Family, Options
from codes.rate import format_rate
from codes.registry import Registry, UnknownCodeError
from core.errors import InvalidInputError
from core.exact import Stored
from core.plan import Plan, Stretch
from core.trellis.code import BLOCK_BITS


class Planner(Protocol):
    rates: list[Fraction]
    """The rates that have codes, ascending."""

    def plan(self, rate: Fraction, length: int) -> Plan:
        """A plan whose information bits exceed rate * length by at most 256."""


def planner_for(options: Options, registry: Registry) -> Planner:
    planner = _TrellisPlanner if options.family is Family.TRELLIS else _RbpPlanner
    return planner(options, registry)


class _RbpPlanner:
    def __init__(self, options: Options, registry: Registry) -> None:
        self._options, self._registry = options, registry
        self._q = DEFAULT_Q if options.q is None else options.q
        self.rates = sorted(
            {rate for q, rate, n in registry.rbp if q == self._q and options.n in (None, n)}
        )

    def plan(self, rate: Fraction, length: int) -> Plan:
        if rate not in self.rates:
            raise self._unknown_key(rate)
        effort, overrides = self._options.effort, self._options.rbp
        stretches = [
            Stretch(entry.encoder(effort, **overrides) if entry else Stored(), bits)
            for entry, bits in _cover(length, self._ladder(rate))
        ]
        return Plan(Family.RBP, stretches)

    def _ladder(self, rate: Fraction) -> list[RbpEntry]:
        """The codes to use, longest first. Unless n is given, shipped ones are preferred."""
        codes, q, n = self._registry.rbp, self._q, self._options.n
        shipped = self._registry.shipped_ladders
        if n:
            ladder = [codes[q, rate, n]]
        else:
            ladder = shipped.get((q, rate)) or [codes[key] for key in codes if key[:2] == (q, rate)]
        # A user's code leaves its tail to shipped ones, of the nearest rate not above its own.
        tail_key = min(
            shipped,
            key=lambda key: (key[1] > rate, abs(key[1] - rate), key[0] != q, key[0] != DEFAULT_Q),
        )
        shortest = min(entry.n for entry in ladder)
        tails = [entry for entry in shipped[tail_key] if entry.n < shortest]
        return sorted(ladder + tails, key=lambda entry: -entry.n)

    def _unknown_key(self, rate: Fraction) -> UnknownCodeError:
        q, n = self._q, self._options.n

        def distance(key: tuple[int, Fraction, int]) -> tuple[float, int]:
            octaves = abs(math.log2(key[0] / q)) + (abs(math.log2(key[2] / n)) if n else 0)
            return float(abs(key[1] - rate)) + octaves / 20, -key[2]

        # Without n, keys that differ in n alone are one choice.
        choices = {
            key if n else key[:2]: key
            for key in sorted(self._registry.rbp, key=distance, reverse=True)
        }
        nearest = sorted(choices.values(), key=distance)[:4]
        listed = "; ".join(f"q={key[0]}, rate={format_rate(key[1])}, n={key[2]}" for key in nearest)
        return UnknownCodeError(
            f"there is no code with q={q}, rate={format_rate(rate)}{f', n={n}' if n else ''}. The"
            f" nearest are {listed}. The trellis family takes any rate from 0.1 to 0.9, and"
            " `nearcode codes build` makes any RBP code",
            [{"q": key[0], "rate": float(key[1]), "n": key[2]} for key in nearest],
        )


def _cover(length: int, ladder: list[RbpEntry]) -> list[tuple[RbpEntry | None, int]]:
    """Whole blocks of the longest code, then the tail in whichever way stores less.

    A tail is either padded to one more block or left to shorter codes, and in the end to None,
    which stores the bits as they are.
    """
    if not length or not ladder:
        return [(None, length)] if length else []
    entry, tail = ladder[0], length % ladder[0].n
    pieces = _cover(tail, ladder[1:])
    stored = sum(-(-bits // code.n) * code.k if code else bits for code, bits in pieces)
    if entry.k <= stored and entry.k < tail:
        pieces = [(entry, tail)]
    return [(entry, length - tail), *pieces] if length > tail else pieces


class _TrellisPlanner:
    def __init__(self, options: Options, registry: Registry) -> None:
        if options.q is not None or options.rbp or options.n not in (None, BLOCK_BITS):
            raise InvalidInputError(
                "q, n and the rbp parameters belong to the rbp family; leave them out with"
                " family=trellis"
            )
        self._entries = {
            rate: entry
            for (memory, rate), entry in registry.trellis.items()
            if memory == MEMORIES[options.effort]
        }
        self.rates = sorted(self._entries)

    def plan(self, rate: Fraction, length: int) -> Plan:
        """A rate between two codes shares the source between them."""
        if not self.rates[0] <= rate <= self.rates[-1]:
            nearest = float(min(self.rates[0], self.rates[-1], key=lambda end: abs(end - rate)))
            raise UnknownCodeError(
                f"the trellis family takes rates from 0.1 to 0.9; the nearest is {nearest}",
                [{"rate": nearest}],
            )
        below = max(r for r in self.rates if r <= rate)
        above = min(r for r in self.rates if r >= rate)
        at_above = int(length * (rate - below) / (above - below)) // 8 * 8 if above > below else 0
        shares = (above, at_above), (below, length - at_above)
        stretches = [Stretch(self._entries[r].encoder(), bits) for r, bits in shares if bits]
        return Plan(Family.TRELLIS, stretches)
