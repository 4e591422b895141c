"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

from pathlib import Path

from codes.catalogue.index import Catalogue
from codes.families import definition_of
from codes.options import Family
from core.code import Code
from core.errors import InvalidInputError, UnknownCodeError
from core.exact import Stored, Zstd
from core.shaped.code import ShapedCode

__all__ = ["Registry", "UnknownCodeError"]

_BUILT_IN: dict[str, Code] = {code.id: code for code in (Stored(), Zstd(), ShapedCode())}
"""Codes that the format spells out in full, and that have no rate to be listed by."""


class Registry(Catalogue):
    def __init__(self, codes_dir: Path | None = None) -> None:
        if codes_dir and not codes_dir.is_dir():
            raise InvalidInputError(f"the folder of codes, {codes_dir}, does not exist")
        definitions = [definition_of(family) for family in Family]
        entries = [entry for each in definitions for entry in each.shipped()]
        if codes_dir:
            entries += [entry for each in definitions for entry in each.in_folder(codes_dir)]
        super().__init__(entries)

    def code(self, code_id: str) -> Code:
        return _BUILT_IN[code_id] if code_id in _BUILT_IN else self.entry(code_id).code
