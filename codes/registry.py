"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

from pathlib import Path

from codes.catalogue.entry import Entry
from codes.catalogue.index import Catalogue
from codes.families import BUILT_IN, definition_of
from codes.options import Family
from core.code import Code
from core.errors import InvalidInputError, UnknownCodeError

__all__ = ["Registry", "UnknownCodeError"]


class Registry(Catalogue):
    def __init__(self, codes_dir: Path | None = None) -> None:
        if codes_dir and not codes_dir.is_dir():
            raise InvalidInputError(f"the folder of codes, {codes_dir}, does not exist")
        definitions = [definition_of(family) for family in Family]
        entries = [entry for each in definitions for entry in each.shipped()]
        if codes_dir:
            entries += [
                read(path)
                for each in definitions
                for suffix, read in each.own_files.items()
                for path in sorted(codes_dir.glob(f"*{suffix}"))
            ]
        super().__init__(entries)

    def entry(self, code_id: str) -> Entry:
        spelt = (definition_of(family).spelt_by_id(code_id) for family in Family)
        return next(filter(None, spelt), None) or super().entry(code_id)

    def code(self, code_id: str) -> Code:
        return BUILT_IN[code_id] if code_id in BUILT_IN else self.entry(code_id).code
