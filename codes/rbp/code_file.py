"""An RBP code on disk: a NumPy archive that carries its key and is checked against its id.

The id ends in the start of the SHA-256 of the matrix's alist text, so it can name only one code.
"""

import hashlib
import io
import zipfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from codes.catalogue.folder import reading
from codes.rate import parse_rate
from codes.rbp.construction import information_symbols
from core.errors import InvalidInputError
from core.lazy import lazy
from core.rbp.code import RbpCode
from core.rbp.field import field
from core.rbp.leaf_removal import eliminate
from core.rbp.matrix import Matrix

SUFFIX = ".npz"
_MAX_UNPACKED_BYTES = 64 << 20


@dataclass(frozen=True)
class CodeFile:
    """An RBP code with its key: the matrix, the rate, and the number b of checks removed."""

    matrix: Matrix
    rate: Fraction
    b: int
    expected_distortion: float | None = None
    """Of a user's code. A shipped code's is in the table of tuned parameters."""

    @property
    def n(self) -> int:
        return self.matrix.column_count * field(self.matrix.q).p

    @lazy
    def sha256(self) -> str:
        return hashlib.sha256(self.matrix.alist().encode()).hexdigest()

    @property
    def id(self) -> str:
        return f"rbp-q{self.matrix.q}-r{float(self.rate):.5g}-n{self.n}-{self.sha256[:8]}"

    @lazy
    def code(self) -> RbpCode:
        return RbpCode(self.id, self.matrix)

    def to_bytes(self) -> bytes:
        matrix, archive = self.matrix, io.BytesIO()
        index = np.min_scalar_type(matrix.column_count)
        np.savez_compressed(
            archive,
            id=self.id,
            expected_distortion=self.expected_distortion or 0.0,
            key=[matrix.q, self.rate.numerator, self.rate.denominator, matrix.column_count, self.b],
            row_weights=matrix.row_weights.astype(index),
            columns=matrix.columns.astype(index),
            labels=matrix.labels.astype(np.uint8),
        )
        return archive.getvalue()


def read_code_file(path: Path) -> CodeFile:
    """Read and check a file that may hold anything."""
    with reading(path), path.open("rb") as opened:  # zipfile would report an I/O error as damage.
        content = opened.read(_MAX_UNPACKED_BYTES)
    try:
        return _parse(content)
    except InvalidInputError as error:
        cause = str(error)
    except Exception:  # zipfile, zlib and NumPy raise a dozen kinds between them.
        cause = "it is damaged, or not an archive that `nearcode codes build` wrote"
    raise InvalidInputError(f"cannot use the code file {path.name}: {cause}")


def _parse(content: bytes) -> CodeFile:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InvalidInputError("it is larger than any code")
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        q, numerator, denominator, column_count, b = map(int, arrays["key"])
        matrix = Matrix(q, column_count, arrays["row_weights"], arrays["columns"], arrays["labels"])
        stated_id, expected = str(arrays["id"]), float(arrays.get("expected_distortion", 0))
    rate = parse_rate(Fraction(numerator, denominator))
    file = CodeFile(matrix, rate, b, expected if 0 < expected < 1 else None)
    if len(eliminate(matrix).information) != information_symbols(q, file.rate, file.n):
        raise InvalidInputError("its matrix does not have the rate that it states")
    if file.id != stated_id:
        raise InvalidInputError("its matrix does not match the hash in its id")
    return file
