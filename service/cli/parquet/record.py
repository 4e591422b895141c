"""What a file's metadata says of each compressed column, as docs/parquet.md gives it."""

import base64
import binascii
from typing import Any, Literal

import pyarrow as pa
from pydantic import BaseModel, ValidationError

from core.errors import DamagedDataError
from core.vector.row_code import RowCode
from service.cli.parquet import vectors
from service.cli.parquet.table import Metadata

_COLUMN, _CODE = b"nearcode.column.", b"nearcode.code."
_DAMAGED = "the file's metadata is damaged, or needs a later release of nearcode"


class Record(BaseModel):
    """The code of a compressed column, and the type that it had."""

    format: Literal[1] = 1
    code: str
    list: Literal["list", "large_list", "fixed_size_list"] = "list"
    values: Literal["float16", "float32", "float64"] = "float32"
    distortion: float | None = None
    rows: int | None = None
    """How many were compressed together, nulls included. Release 0.3.0 wrote none."""
    field: str | None = None
    """The source's field as an Arrow schema in base64. It says more than `list` and `values`."""

    @classmethod
    def of(cls, field: Any, code_id: str, distortion: float, rows: int) -> "Record":
        serialised = base64.b64encode(pa.schema([field]).serialize()).decode()
        found = {"code": code_id, "distortion": distortion, "rows": rows, "field": serialised}
        if kind := vectors.list_kind(field.type):
            found |= {"list": kind, "values": str(vectors.value_dtype(field.type))}
        return cls.model_validate(found)

    def source_field(self) -> Any:
        """Return the Arrow field that the column had, or None if the record has none."""
        if not self.field:
            return None
        try:
            (field,) = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(self.field)))
        except (pa.ArrowException, OSError, ValueError):
            raise DamagedDataError(_DAMAGED) from None
        if vectors.value_dtype(field.type) is None:
            raise DamagedDataError(_DAMAGED)
        return field


def records_in(metadata: Metadata) -> dict[str, Record]:
    """Return the records by the names of their columns."""
    try:
        return {
            key.removeprefix(_COLUMN).decode(): Record.model_validate_json(value)
            for key, value in metadata.items()
            if key.startswith(_COLUMN)
        }
    except (ValidationError, UnicodeDecodeError):
        raise DamagedDataError(_DAMAGED) from None


def code_files_in(metadata: Metadata) -> dict[str, bytes]:
    """Return the `.ncv` files in the metadata by their ids, unchecked."""
    try:
        return {
            key.removeprefix(_CODE).decode(): base64.b64decode(value)
            for key, value in metadata.items()
            if key.startswith(_CODE)
        }
    except (binascii.Error, UnicodeDecodeError):
        raise DamagedDataError("the code in the file's metadata is damaged") from None


def with_records(
    old: Metadata, records: dict[str, Record], new_code: RowCode | None = None
) -> Metadata:
    """Return the metadata of a file that has just these records, with their fitted codes."""
    new = {key: value for key, value in old.items() if not key.startswith((_COLUMN, _CODE))}
    for name, record in records.items():
        new[_COLUMN + name.encode()] = record.model_dump_json().encode()
        if (key := _CODE + record.code.encode()) in old:
            new[key] = old[key]
    if new_code and new_code.file:
        new[_CODE + new_code.id.encode()] = base64.b64encode(new_code.file)
    return new
