"""The flags of `nearcode search`. `search_work` does the rest."""

from pathlib import Path
from typing import Annotated

import typer

from codes.options import DEFAULT_K, Metric
from service.cli.flags import AsJson, CodesDir, Column, ColumnCode


def search(
    rows: Annotated[
        Path,
        typer.Argument(
            metavar="ROWS",
            help="Compressed vectors: a .ncz, a Parquet file or folder, or a .npy with --code.",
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
    metric: Annotated[
        Metric | None,
        typer.Option(
            case_sensitive=False,
            help="l2 is the Euclidean distance. The default is the code's own, or else cosine.",
        ),
    ] = None,
    column: Column = None,
    code: ColumnCode = None,
    codes_dir: CodesDir = None,
    as_json: AsJson = False,
    id_column: Annotated[
        str | None, typer.Option(help="A Parquet column to print in place of the rows' numbers.")
    ] = None,
    per_query: Annotated[
        bool | None,
        typer.Option(help="ROWS is queries x shortlist x bytes, and each query ranks its own."),
    ] = None,
    candidates: Annotated[
        Path | None, typer.Option(help="A .npy of row numbers for each query, with -1 for none.")
    ] = None,
) -> None:
    """Find the rows that are nearest to each query. There is no index: every row is scored."""
    from service.cli import search_work

    found = search_work.search(
        rows, queries, k, metric, column, code, codes_dir, id_column, per_query, candidates
    )
    search_work.print_found(found, as_json)
