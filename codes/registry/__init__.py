"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

import threading
from pathlib import Path

from codes.catalogue.entry import Entry
from codes.catalogue.folder import CodeFolder
from codes.catalogue.index import Catalogue, looks_like_id
from codes.catalogue.store import Quota, add_file
from codes.options import Family
from codes.registry.families import BUILT_IN, definition_of
from core.code import Code
from core.errors import UnknownCodeError

__all__ = ["Registry", "UnknownCodeError"]


class Registry(Catalogue):
    def __init__(self, codes_dir: Path | None = None) -> None:
        definitions = [definition_of(family) for family in Family]
        self._shipped = [entry for each in definitions for entry in each.shipped()]
        self._readers = {key: read for each in definitions for key, read in each.own_files.items()}
        self._folder = CodeFolder(codes_dir, self._readers) if codes_dir else None
        self._looking = threading.Lock()
        self._indexed = 0
        super().__init__(self._shipped)
        self.look_again()

    def at_hand(self, code_id: str) -> Entry | None:
        """Unlike `entry`, this never waits for the disk."""
        spelt = (definition_of(family).spelt_by_id(code_id) for family in Family)
        return next(filter(None, spelt), None) or self._entries.get(code_id)

    def entry(self, code_id: str) -> Entry:
        """An id that is not known is looked for in the folder, where it may have come since."""
        if entry := self.at_hand(code_id):
            return entry
        if not (self._folder and looks_like_id(code_id)):
            return super().entry(code_id)
        self.look_again(code_id)
        with self._looking:
            if code_id not in self._entries:
                self._folder.blame_a_file(code_id)
        return super().entry(code_id)

    def code(self, code_id: str) -> Code:
        return BUILT_IN[code_id] if code_id in BUILT_IN else self.entry(code_id).code

    def look_again(self, code_id: str | None = None) -> None:
        if not self._folder:
            return
        with self._looking:
            self._folder.look(code_id)
            if self._folder.count != self._indexed:
                self._index([*self._shipped, *self._folder.entries])
                self._indexed = self._folder.count

    def add(self, code_id: str, suffix: str, file: bytes, quota: Quota) -> bool:
        """Keep a code's file, which the caller has checked. Returns whether it is new."""
        assert self._folder, "there is no folder to add to"
        self.look_again(code_id)
        with self._looking:
            if self._folder.holds(code_id):
                return False
        return add_file(self._folder.path / f"{code_id}{suffix}", file, list(self._readers), quota)
