"""Parquet files with a column of vectors. Only this package needs pyarrow, which is an extra.

A `Dataset` is one file or a folder of them, and each file is a `Table`. To compress, `vectors`
reads the column as one matrix, which is compressed as any other, and `rewriting` copies each file
with the bare rows in the column's place. `record` and `code_columns` note what made those rows, in
the metadata and beside each row. `coded` reads them back, and `work` has the whole commands.
"""

from importlib.util import find_spec

from core.errors import NearcodeError

if not find_spec("pyarrow"):
    raise NearcodeError("Parquet files need pyarrow: install nearcode with the extra `parquet`")
