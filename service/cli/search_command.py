"""The flags of `nearcode search`. `search_work` does the rest."""

from pathlib import Path
from typing import Annotated

import typer

from codes.options import DEFAULT_K, Metric
from service.cli.flags import AsJson, CodesDir, Column, ColumnCode, MetricFlag


def search(
    rows: Annotated[
        Path,
        typer.Argument(
            metavar="ROWS",
            help="Compressed vectors: a .ncz, or a Parquet file or folder.",
            allow_dash=True,
        ),
    ],
    queries: Annotated[
        Path,
        typer.Argument(
            metavar="QUERIES", help="One vector or many: a .npy or a Parquet file.", allow_dash=True
        ),
    ],
    k: Annotated[int, typer.Option("-k", "--k", min=1, help="Rows for each query.")] = DEFAULT_K,
    metric: MetricFlag = Metric.COSINE,
    column: Column = None,
    code: ColumnCode = None,
    codes_dir: CodesDir = None,
    as_json: AsJson = False,
    id_column: Annotated[
        str | None, typer.Option(help="A Parquet column to print in place of the rows' numbers.")
    ] = None,
) -> None:
    """Find the rows that are nearest to each query. There is no index: every row is scored."""
    from service.cli import search_work

    found = search_work.search(rows, queries, k, metric, column, code, codes_dir, id_column)
    search_work.print_found(found, metric, as_json)
