"""Parquet files with a column of vectors. Only this package needs pyarrow, which is an extra."""

from importlib.util import find_spec

from core.errors import NearcodeError

if not find_spec("pyarrow"):
    raise NearcodeError("Parquet files need pyarrow: install nearcode with the extra `parquet`")
