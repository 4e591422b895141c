"""Covers a source with RBP blocks: long ones first, then ever shorter ones for the tail."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import cast

from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner, split_between
from codes.options import DEFAULT_Q, RBP_STATED, Family, Options
from codes.rate import format_rate
from codes.rbp.entry import RbpEntry
from codes.running.plan import Report, Stretch, StretchPlan
from core.entropy.lossless import Stored
from core.errors import UnknownCodeError
from core.jobs import Tally
from core.rbp.encoder import RbpEncoder
from core.source import Source

_SHORTEST_BLOCK = 240


class RbpPlan(StretchPlan):
    def report(self, source: Source, tally: Tally) -> Report:
        """State the paper's parameters, as used on the longest stretch. A tail has its own."""
        report = super().report(source, tally)
        for stretch in sorted(self.stretches, key=lambda each: -each.length):
            if isinstance(stretch.encoder, RbpEncoder):
                used = {name: getattr(stretch.encoder.parameters, name) for name in RBP_STATED}
                return replace(report, parameters=used)
        return report


class RbpPlanner(Planner):
    def __init__(self, options: Options, catalogue: Catalogue) -> None:
        self._options, self._catalogue = options, catalogue
        if not options.names_no_code:  # The key may be that of a user's own code.
            catalogue.refresh()
        self._q = DEFAULT_Q if options.q is None else options.q
        self._shipped = _ladders(catalogue)
        self.rates = sorted(
            {rate for q, rate, n in catalogue.rbp if q == self._q and options.n in (None, n)}
        )

    def plan(self, rate: Fraction, length: int) -> StretchPlan:
        shares = [(rate, length)] if rate in self.rates else self._shares(rate, length)
        effort, overrides = self._options.effort, self._options.rbp
        stretches = [
            Stretch(entry.encoder(effort, **overrides) if entry else Stored(), bits)
            for each, share in shares
            for entry, bits in _cover(share, self._ladder(each))
        ]
        return RbpPlan(Family.RBP, stretches)

    def _shares(self, rate: Fraction, length: int) -> list[tuple[Fraction, int]]:
        """Split the length between two shipped rates, if the request names no code."""
        rates = sorted(each for q, each in self._shipped if q == self._q)
        if not (self._options.allows_model and rates[0] <= rate <= rates[-1]):
            raise self._unknown_key(rate)
        return split_between(rates, rate, length, _SHORTEST_BLOCK)

    def _ladder(self, rate: Fraction) -> list[RbpEntry]:
        """Return the codes to use, longest first. Unless n is given, shipped ones are preferred."""
        codes, q, n = self._catalogue.rbp, self._q, self._options.n
        shipped = self._shipped
        if self._options.code:
            ladder = [cast(RbpEntry, self._catalogue.entry(self._options.code))]
        elif n:
            ladder = [codes[q, rate, n]]
        else:
            ladder = shipped.get((q, rate)) or [codes[key] for key in codes if key[:2] == (q, rate)]
        for entry in ladder:
            self._catalogue.entry(entry.id)  # Raises if a user's code has just lost its file.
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
            for key in sorted(self._catalogue.rbp, key=distance, reverse=True)
        }
        nearest = sorted(choices.values(), key=distance)[:4]
        listed = "; ".join(f"q={key[0]}, rate={format_rate(key[1])}, n={key[2]}" for key in nearest)
        return UnknownCodeError(
            f"there is no code with q={q}, rate={format_rate(rate)}{f', n={n}' if n else ''}. The"
            f" nearest are {listed}. With family=auto, or no family, q and n, any rate from"
            " 0.0001 to 0.9 works, and"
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


@lru_cache(maxsize=4)
def _ladders(catalogue: Catalogue) -> dict[tuple[int, Fraction], list[RbpEntry]]:
    """Group the shipped codes by q and rate."""
    ladders: dict[tuple[int, Fraction], list[RbpEntry]] = {}
    for entry in catalogue.find(Family.RBP):
        if isinstance(entry, RbpEntry) and entry.is_shipped:
            ladders.setdefault((entry.q, entry.rate), []).append(entry)
    return ladders
