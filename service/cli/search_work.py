"""Scans a file of compressed vectors for the rows that are nearest to some queries."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import typer

from codes.operations import search as searching
from codes.options import Metric
from codes.registry import Registry
from codes.search.ranking import Ranking
from codes.validation import without_none
from core.container import read_frames
from core.errors import Caveat, InvalidInputError
from core.source.flat_array import is_npy
from service.cli.files import PIPE
from service.cli.folders import open_file_or_folder
from service.cli.progress import progress_bar, share_of
from service.cli.report import print_report, readable
from service.cli.vector_files import dataset_of, is_parquet, open_matrix, refuse_column


@dataclass(frozen=True)
class Found:
    ranking: Ranking
    caveats: Sequence[Caveat] = ()
    id_column: str | None = None
    ids: list[list[Any]] | None = None
    """That column's value for each of the ranking's indices."""


def search(
    rows: Path,
    queries: Path,
    k: int,
    metric: Metric,
    column: str | None,
    code_id: str | None,
    codes_dir: Path | None,
    id_column: str | None = None,
) -> Found:
    if rows == queries == PIPE:
        raise InvalidInputError("only one of the rows and the queries can be standard input")
    lookup = Registry(codes_dir).code
    with (
        open_matrix(queries, None) as wanted,
        open_file_or_folder(rows) as file,
        progress_bar() as bar,
    ):
        if isinstance(file, Path) or is_parquet(file):
            from service.cli.parquet import searching as parquet
            from service.cli.parquet.coded import CompressedColumn

            coded = CompressedColumn(dataset := dataset_of(file), column, code_id, lookup)
            if id_column:
                parquet.check_column(dataset, id_column)
            ranking = parquet.search(coded, wanted, k, metric, share_of(bar, "Searching"))
            ids = parquet.values_at(dataset, id_column, ranking.indices) if id_column else None
            return Found(ranking, [*dataset.caveats, *coded.caveats.values()], id_column, ids)
        refuse_column(column, code_id)
        if id_column:
            raise InvalidInputError("--id-column is for a Parquet file, and this is none")
        if is_npy(file):
            raise InvalidInputError(
                "the rows are a .npy file; compress them with --family vector, and give the .ncz"
                " first and the queries second"
            )
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        frames = read_frames(bar.wrap_file(cast(BinaryIO, file), size, description="Searching"))
        code, pieces = searching.rows_in_container(frames, lookup)
        return Found(searching.search(code, pieces, wanted, k, metric))


def print_found(found: Found, metric: Metric, as_json: bool) -> None:
    report: dict[str, Any] = without_none(found.ranking.as_lists() | {"ids": found.ids})
    if not as_json:
        typer.echo(f"{'query':>7} {readable(found.id_column or 'row'):>11}{metric:>14}")
        names = found.ids or report["indices"]
        for query, best in enumerate(zip(names, report["scores"], strict=True)):
            for name, score in zip(*best, strict=True):
                typer.echo(f"{query:>7} {readable(str(name)):>11}{score:>14.5g}")
    print_report(report if as_json else {}, as_json, caveats=found.caveats)
