"""Scans a file of compressed vectors for the rows that are nearest to some queries."""

import json
import os
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

import typer

from codes.operations import search as searching
from codes.options import Metric
from codes.registry import Registry
from codes.search.ranking import Ranking
from core.container import read_frames
from core.errors import InvalidInputError
from core.source.flat_array import is_npy
from service.cli.files import PIPE, open_input
from service.cli.progress import progress_bar
from service.cli.vector_files import is_parquet, open_matrix, refuse_column


def search(
    rows: Path,
    queries: Path,
    k: int,
    metric: Metric,
    column: str | None,
    code_id: str | None,
    codes_dir: Path | None,
) -> Ranking:
    if rows == queries == PIPE:
        raise InvalidInputError("only one of the rows and the queries can be standard input")
    lookup = Registry(codes_dir).code
    with open_matrix(queries, None) as wanted, open_input(rows) as file, progress_bar() as bar:
        if is_parquet(file):
            from service.cli.parquet.coded import open_column
            from service.cli.parquet.table import Table

            coded = open_column(Table(file), column, code_id, lookup)
            task = bar.add_task("Searching", total=coded.table.rows)
            return coded.search(wanted.read(0, len(wanted)), k, metric, partial(bar.advance, task))
        refuse_column(column, code_id)
        if is_npy(file):
            raise InvalidInputError(
                "the rows are a .npy file; compress them with --family vector, and give the .ncz"
                " first and the queries second"
            )
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        frames = read_frames(bar.wrap_file(cast(BinaryIO, file), size, description="Searching"))
        return searching.search(*searching.rows_in_container(frames, lookup), wanted, k, metric)


def print_ranking(ranking: Ranking, metric: Metric, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(ranking.as_lists()))
        return
    typer.echo(f"{'query':>7}{'row':>12}{metric:>14}")
    for query, (indices, scores) in enumerate(zip(ranking.indices, ranking.scores, strict=True)):
        for index, score in zip(indices, scores, strict=True):
            typer.echo(f"{query:>7}{index:>12}{score:>14.5g}")
