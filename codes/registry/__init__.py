"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

import threading
from contextlib import suppress
from pathlib import Path

from codes.catalogue.entry import Entry
from codes.catalogue.folder import CodeFolder
from codes.catalogue.index import Catalogue, looks_like_id
from codes.catalogue.store import Quota, add_file
from codes.options import Family
from codes.registry.families import BUILT_IN, definition_of
from core.code import Code
from core.errors import InvalidInputError, UnknownCodeError

__all__ = ["Registry", "UnknownCodeError"]


class Registry(Catalogue):
    """The shipped codes and those in `codes_dir`. It is safe to use from many threads."""

    def __init__(self, codes_dir: Path | None = None) -> None:
        definitions = [definition_of(family) for family in Family]
        self._shipped = {entry.id: entry for each in definitions for entry in each.shipped()}
        self._readers = dict(item for each in definitions for item in each.file_readers.items())
        self._folder = CodeFolder(codes_dir, self._readers) if codes_dir else None
        self._lock = threading.Lock()
        super().__init__(self._shipped.values())
        self.refresh()

    def built_in_entry(self, code_id: str) -> Entry | None:
        """Return the entry of a code that needs no file in the folder. This reads no disk."""
        derived = (definition_of(family).entry_from_id(code_id) for family in Family)
        return next(filter(None, derived), None) or self._shipped.get(code_id)

    def entry(self, code_id: str) -> Entry:
        """Return the entry of a code that may encode: it is shipped, or its file is there now."""
        if entry := self.built_in_entry(code_id) or (self._folder and self._folder.stored(code_id)):
            return entry
        if self._folder and looks_like_id(code_id):
            self.refresh(code_id)
            with self._lock:
                if code_id not in self._entries:
                    self._folder.raise_for_bad_file(code_id)
        return super().entry(code_id)

    def entry_for_decoding(self, code_id: str) -> Entry:
        """Like `entry`, but a code whose file was lost is returned while it is still in memory."""
        try:
            return self.entry(code_id)
        except InvalidInputError:
            with suppress(InvalidInputError):
                if self._folder and (lost := self._folder.lost.get(code_id)) and lost.code:
                    return lost
            raise

    def code(self, code_id: str) -> Code:
        """Return the code that decodes data with this id."""
        return BUILT_IN[code_id] if code_id in BUILT_IN else self.entry_for_decoding(code_id).code

    def refresh(self, code_id: str | None = None) -> None:
        """Bring the index up to date with the folder, and above all with the file of `code_id`."""
        if not self._folder:
            return
        with self._lock:
            before = self._folder.entries
            try:
                self._folder.refresh(code_id)
            finally:  # A request that is stopped midway may have read some files.
                if self._folder.entries is not before:
                    self._index([*self._shipped.values(), *self._folder.entries])

    def add(self, code_id: str, suffix: str, file: bytes, quota: Quota) -> bool:
        """Store a code's file, which the caller has checked. Return whether it is new."""
        assert self._folder, "there is no folder to add to"
        self.refresh(code_id)
        if self._folder.stored(code_id):
            return False
        return add_file(self._folder.path / f"{code_id}{suffix}", file, list(self._readers), quota)

    # Release 0.3.0 promised these two names.
    look_again = refresh

    def at_hand(self, code_id: str) -> Entry | None:
        """Return a known entry, without checking that its file is still there."""
        return self.built_in_entry(code_id) or self._entries.get(code_id)
