"""Every code that this installation can use: the shipped ones, and a folder of the user's own."""

import re
from fractions import Fraction
from pathlib import Path

from codes.code_file import SUFFIX, read_code_file
from codes.entries import Entry, RbpEntry, TrellisEntry
from codes.tables import DATA, read_table
from core.code import Code
from core.errors import InvalidInputError
from core.exact import EXACT_CODES

_ID = re.compile(r"(rbp|trellis)(-[a-z][0-9.e-]{1,12}){2,3}-[0-9a-f]{8}")


class UnknownCodeError(InvalidInputError):
    """No code has this id or key."""

    def __init__(self, message: str, nearest: list[dict[str, float]] | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class Registry:
    """Where two codes share a key, the later one compresses. Both always decompress."""

    def __init__(self, codes_dir: Path | None = None) -> None:
        self._entries = {entry.id: entry for entry in _shipped()}
        self.shipped_ladders: dict[tuple[int, Fraction], list[RbpEntry]] = {}
        for (q, rate, _), entry in self._rbp_by_key().items():
            self.shipped_ladders.setdefault((q, rate), []).append(entry)
        for own in _from_folder(codes_dir) if codes_dir else []:
            self._entries.setdefault(own.id, own)
        self.rbp = self._rbp_by_key()
        self.trellis = {
            (e.memory, e.rate): e for e in self._entries.values() if isinstance(e, TrellisEntry)
        }

    def _rbp_by_key(self) -> dict[tuple[int, Fraction, int], RbpEntry]:
        return {(e.q, e.rate, e.n): e for e in self._entries.values() if isinstance(e, RbpEntry)}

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
            if all(getattr(entry, name) == value for name, value in wanted.items())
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
        return EXACT_CODES[code_id] if code_id in EXACT_CODES else self.entry(code_id).code


def _shipped() -> list[Entry]:
    tuned = read_table("tuned")
    entries: list[Entry] = []
    for code_id, row in read_table("rbp").items():
        path = DATA / "rbp" / f"{code_id}{SUFFIX}"
        entries.append(
            RbpEntry(
                code_id,
                row["q"],
                Fraction(row["rate"]),
                row["n"],
                row["b"],
                path,
                row["sha256"],
                **tuned.get(code_id, {}),
            )
        )
    for code_id, row in read_table("trellis").items():
        entries.append(
            TrellisEntry(
                code_id,
                Fraction(row["rate"]),
                row["memory"],
                tuple(row["taps"]),
                **tuned.get(code_id, {}),
            )
        )
    return entries


def _from_folder(folder: Path) -> list[Entry]:
    if not folder.is_dir():
        raise InvalidInputError(f"the folder of codes, {folder}, does not exist")
    files = {path: read_code_file(path) for path in sorted(folder.glob(f"*{SUFFIX}"))}
    return [
        RbpEntry(
            file.id,
            file.matrix.q,
            file.rate,
            file.n,
            file.b,
            path,
            file.sha256,
            file.expected_distortion,
        )
        for path, file in files.items()
    ]
