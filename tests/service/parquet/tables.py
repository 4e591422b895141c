"""Small tables of vectors, and the tools that people merge them with."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.service.commands import report_of


def graded_rows(count, seed):
    """Rows for which a fitted code pays from a few hundred on. Each seed has other axes."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(16, 16)))[0]
    return (rng.normal(size=(count, 16)) * 0.5 ** np.arange(16) @ axes).astype(np.float32)


def write_rows(path, rows, first_id=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    ids = np.arange(len(rows)) + first_id
    column = pa.array(list(rows), pa.list_(pa.float32()))
    pq.write_table(pa.table({"id": ids, "v": column}), path, row_group_size=700)
    return path


def restored(path, folder, *flags):
    """Return the vectors by their ids, and the codes of the warnings."""
    report = report_of("decompress", path, "-o", back := folder / "back", "--force", *flags)
    table = pq.read_table(back).to_pydict()
    return dict(zip(table["id"], table["v"], strict=True)), warnings_in(report)


def warnings_in(report):
    return [each["code"] for each in report.get("warnings", ())]


MERGERS = {
    "pyarrow": lambda folder, to: pq.write_table(pq.read_table(folder), to),
    "Polars": lambda folder, to: pl.read_parquet(f"{folder}/").write_parquet(to),
    "DuckDB": lambda folder, to: duckdb.sql(
        f"copy (from '{folder}/**/*.parquet' order by hash(id)) to '{to}'"
    ),
}
