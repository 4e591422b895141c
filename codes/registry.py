"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from codes.catalogue.entry import Entry
from codes.families import definition_of
from codes.options import Family
from core.code import Code
from core.errors import InvalidInputError, UnknownCodeError
from core.exact import Stored, Zstd
from core.shaped.code import ShapedCode

_BUILT_IN: dict[str, Code] = {code.id: code for code in (Stored(), Zstd(), ShapedCode())}
"""Codes that the format spells out in full, and that have no rate to be listed by."""
_ID = re.compile(r"[a-z]{1,12}(-[a-z][0-9.e-]{1,12}){1,3}-[0-9a-f]{8,16}")


class Registry:
    """Where two codes share a key, the later one compresses. Both always decompress."""

    def __init__(self, codes_dir: Path | None = None) -> None:
        if codes_dir and not codes_dir.is_dir():
            raise InvalidInputError(f"the folder of codes, {codes_dir}, does not exist")
        definitions = [definition_of(family) for family in Family]
        self._entries = {entry.id: entry for each in definitions for entry in each.shipped()}
        for each in definitions:
            for own in each.in_folder(codes_dir) if codes_dir else []:
                self._entries.setdefault(own.id, own)
        self._by_key = {
            family: {entry.key: entry for entry in self.find(family)} for family in Family
        }

    def __getattr__(self, family: str) -> dict[Any, Any]:
        """A family's entries by their keys, as in `registry.trellis[memory, rate]`."""
        if family not in list(Family):
            raise AttributeError(family)
        return self._by_key[Family(family)]

    def find(
        self,
        family: str | None = None,
        q: int | None = None,
        rate: Fraction | None = None,
        n: int | None = None,
    ) -> list[Entry]:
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
            named = f"the id {code_id}" if _ID.fullmatch(code_id) else "this id"
            raise UnknownCodeError(
                f"no code here has {named}. Put a code of your own into NEARCODE_CODES_DIR; a code"
                " of a later release needs an upgrade"
            )
        return self._entries[code_id]

    def code(self, code_id: str) -> Code:
        return _BUILT_IN[code_id] if code_id in _BUILT_IN else self.entry(code_id).code
