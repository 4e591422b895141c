"""What a file's metadata says of each compressed column, as docs/parquet.md gives it."""

import base64
import binascii
from typing import Literal

from pydantic import BaseModel, ValidationError

from codes.vector.loading import load_code
from core.errors import DamagedDataError
from core.vector.row_code import RowCode
from service.cli.parquet.table import Metadata

_COLUMN, _CODE = b"nearcode.column.", b"nearcode.code."


class Record(BaseModel):
    format: Literal[1] = 1
    code: str
    list: Literal["list", "large_list", "fixed_size_list"] = "list"
    values: Literal["float16", "float32", "float64"] = "float32"
    distortion: float | None = None


def records_in(metadata: Metadata) -> dict[str, Record]:
    """By the name of the column."""
    try:
        return {
            key.removeprefix(_COLUMN).decode(): Record.model_validate_json(value)
            for key, value in metadata.items()
            if key.startswith(_COLUMN)
        }
    except (ValidationError, UnicodeDecodeError):
        raise DamagedDataError(
            "the file's metadata is damaged, or needs a later release of nearcode"
        ) from None


def carried_code(metadata: Metadata, code_id: str) -> RowCode | None:
    if not (text := metadata.get(_CODE + code_id.encode())):
        return None
    try:
        code = load_code(base64.b64decode(text))
    except binascii.Error:
        code = None
    if not code or code.id != code_id:
        raise DamagedDataError("the code in the file's metadata is damaged")
    return code


def metadata_with(
    old: Metadata, records: dict[str, Record], new_code: RowCode | None = None
) -> tuple[Metadata, Metadata]:
    """The metadata of a file that has just these records: all but their codes, and their codes."""
    kept = {key: value for key, value in old.items() if not key.startswith((_COLUMN, _CODE))}
    for name, record in records.items():
        kept[_COLUMN + name.encode()] = record.model_dump_json().encode()
    keys = (_CODE + record.code.encode() for record in records.values())
    codes = {key: old[key] for key in keys if key in old}
    if new_code and new_code.file:
        codes[_CODE + new_code.id.encode()] = base64.b64encode(new_code.file)
    return kept, codes
