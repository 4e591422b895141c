"""Entries, looked up by id or by a family's key. It does not know where they came from."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from codes.catalogue.entry import Entry
from codes.options import Family
from core.errors import UnknownCodeError

_ID = re.compile(r"[a-z]{1,12}(-[a-z][0-9.e-]{1,12}){1,3}-[0-9a-f]{8,16}")


def looks_like_id(text: str) -> bool:
    """Return whether text has the form of an id, and so is safe in a message or a file's name."""
    return bool(_ID.fullmatch(text))


def _merit(entry: Entry) -> float:
    """Sort the best code last, and one that was never measured first."""
    return -math.inf if entry.expected_distortion is None else -entry.expected_distortion


class Catalogue:
    """Where codes share a key, it stands for the one with the least expected distortion."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._index(entries)

    def _index(self, entries: Iterable[Entry]) -> None:
        """Build new tables, so that other threads may go on reading the old ones."""
        by_id: dict[str, Entry] = {}
        for entry in entries:
            by_id.setdefault(entry.id, entry)
        self._entries = by_id
        self._by_key = {
            family: {entry.key: entry for entry in sorted(self.find(family), key=_merit)}
            for family in Family
        }

    def __getattr__(self, family: str) -> dict[Any, Any]:
        """Return a family's entries by their keys, as in `registry.trellis[memory, rate]`."""
        if family not in list(Family):
            raise AttributeError(family)
        return self._by_key[Family(family)]

    def refresh(self) -> None:
        """Bring the index up to date, where its entries come from files that may change."""

    def find(
        self,
        family: str | None = None,
        q: int | None = None,
        rate: Fraction | None = None,
        n: int | None = None,
    ) -> list[Entry]:
        """Return the listed entries that match every argument that is given."""
        wanted = {
            name: value
            for name, value in {"family": family, "q": q, "rate": rate, "n": n}.items()
            if value is not None
        }
        return [
            entry
            for entry in self._entries.values()
            if entry.is_listed
            and all(getattr(entry, name) == value for name, value in wanted.items())
        ]

    def entry(self, code_id: str) -> Entry:
        if code_id not in self._entries:
            named = f"the id {code_id}" if looks_like_id(code_id) else "this id"
            raise UnknownCodeError(
                f"no code here has {named}. Put a code of your own into NEARCODE_CODES_DIR; a code"
                " of a later release needs an upgrade"
            )
        return self._entries[code_id]
