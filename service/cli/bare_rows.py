"""A `.npy` of bare rows, as `/encode` and `VectorCode.encode` give them, with `--code`."""

from collections.abc import Callable
from typing import IO, Any

from codes.operations.decompress import CodeLookup
from codes.operations.rows import check_coded, restore_npy
from core.errors import InvalidInputError
from core.jobs import Runner
from core.source.flat_array import FlatArray, open_npy
from core.vector.row_code import RowCode


def open_bare_rows(
    file: IO[bytes], code_id: str | None, lookup: CodeLookup
) -> tuple[RowCode, FlatArray]:
    """Return the named code and the file's rows, if they are of its size."""
    rows = open_npy(file)
    if rows.dtype.name != "uint8":
        raise InvalidInputError(
            f"the rows are a .npy file of {rows.dtype.name}, which is not compressed; compress them"
            " with --family vector, and use the .ncz in their place"
        )
    if code_id is None:
        raise InvalidInputError(
            "this is a .npy file, and bare rows do not say what made them; name their code with"
            " --code"
        )
    if not isinstance(code := lookup(code_id), RowCode):
        raise InvalidInputError("only vector codes take bare rows, such as vector-d384-b192")
    check_coded(rows, code.size)
    return code, rows


def restore_bare_rows(
    code: RowCode, rows: FlatArray, output: IO[bytes], runner: Runner, show: Callable[[float], None]
) -> dict[str, Any]:
    """Write the rows as a `.npy` of float32, and return a report."""
    for piece in restore_npy(code, rows, runner):
        output.write(piece)
        show(rows.file.tell() / (rows.offset + rows.size))
    return {"code": code.id, "rows": rows.size // code.size, "dimensions": code.dimensions}
