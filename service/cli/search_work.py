"""Scans a file of compressed vectors for the rows that are nearest to some queries."""

import json
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import typer
from rich.progress import Progress

from codes.operations.decompress import CodeLookup, coded_rows
from codes.registry import Registry
from codes.search.metric import Metric
from codes.search.ranking import Ranking, rank
from core.container import read_frames
from core.errors import InvalidInputError
from core.source.flat_array import is_npy
from core.vector.row_code import Coded, RowCode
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
    with open_matrix(queries, None) as matrix:
        wanted = matrix.read(0, len(matrix))
    lookup = Registry(codes_dir).code
    with open_input(rows) as file, progress_bar() as bar:
        if is_parquet(file):
            from service.cli.parquet.coded import open_column
            from service.cli.parquet.table import Table

            coded = open_column(Table(file), column, code_id, lookup)
            task = bar.add_task("Searching", total=coded.table.rows)
            return coded.search(wanted, k, metric, partial(bar.advance, task))
        refuse_column(column, code_id)
        return rank(*_container_rows(file, lookup, bar), wanted, k, metric)


def _container_rows(
    file: IO[bytes], lookup: CodeLookup, bar: Progress
) -> tuple[RowCode, Iterator[Coded]]:
    if is_npy(file):
        raise InvalidInputError(
            "the rows are a .npy file; compress them with --family vector, and give the .ncz first"
            " and the queries second"
        )
    task = bar.add_task("Searching", total=file.seek(0, os.SEEK_END))
    file.seek(0)
    segments = coded_rows(read_frames(file), lookup)
    if not (first := next(segments, None)):
        raise InvalidInputError("the container holds no rows")

    def pieces() -> Iterator[Coded]:
        yield first[1]
        for code, piece in segments:
            if code.id != first[0].id:
                raise InvalidInputError("the container's rows are not all of one code")
            bar.update(task, completed=file.tell())
            yield piece

    return first[0], pieces()


def print_ranking(ranking: Ranking, metric: Metric, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(ranking.as_lists()))
        return
    typer.echo(f"{'query':>7}{'row':>12}{metric:>14}")
    for query, (indices, scores) in enumerate(zip(ranking.indices, ranking.scores, strict=True)):
        for index, score in zip(indices, scores, strict=True):
            typer.echo(f"{query:>7}{index:>12}{score:>14.5g}")
