"""Scans a file of compressed vectors for the rows that are nearest to some queries."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import typer
from numpy.typing import NDArray

from codes.operations import search as searching
from codes.options import Metric
from codes.registry import Registry
from codes.search.ranking import Ranking
from codes.validation import without_none
from core.container import read_frames
from core.errors import Caveat, InvalidInputError
from core.source.flat_array import is_npy, open_npy
from service.cli.bare_rows import open_bare_rows
from service.cli.files import PIPE, open_input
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
    metric: Metric | None,
    column: str | None,
    code_id: str | None,
    codes_dir: Path | None,
    id_column: str | None = None,
    per_query: bool | None = None,
    candidates: Path | None = None,
) -> Found:
    if [rows, queries, candidates].count(PIPE) > 1:
        raise InvalidInputError("only one of the files can be standard input")
    lookup, numbers = Registry(codes_dir).code, _read_array(candidates) if candidates else None
    warned: list[Caveat] = []
    with (
        open_matrix(queries, None, lambda nulls: warned.append(_null_queries(nulls))) as wanted,
        open_file_or_folder(rows) as file,
        progress_bar() as bar,
    ):
        if per_query and (isinstance(file, Path) or not is_npy(file)):
            raise InvalidInputError(
                "--per-query is for a .npy of bare rows; name this file's rows with --candidates"
            )
        if isinstance(file, Path) or is_parquet(file):
            from service.cli.parquet import searching as parquet
            from service.cli.parquet.coded import CompressedColumn

            coded = CompressedColumn(dataset := dataset_of(file), column, code_id, lookup)
            if id_column:
                parquet.check_column(dataset, id_column)
            ranking = parquet.search(coded, wanted, k, metric, share_of(bar, "Searching"), numbers)
            ids = parquet.values_at(dataset, id_column, ranking.indices) if id_column else None
            warned += [*dataset.caveats, *coded.caveats.values()]
            return Found(ranking, warned, id_column, ids)
        refuse_column(column, None if is_npy(file) else code_id)
        if id_column:
            raise InvalidInputError("--id-column is for a Parquet file, and this is none")
        if is_npy(file):
            code, array = open_bare_rows(file, code_id, lookup)
            bar.add_task("Searching", total=None)
            ranking = searching.search_array(code, array, wanted, k, metric, per_query, numbers)
            return Found(ranking, [*warned, *ranking.caveats])
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        frames = read_frames(bar.wrap_file(cast(BinaryIO, file), size, description="Searching"))
        code, pieces = searching.rows_in_container(frames, lookup)
        return Found(searching.search(code, pieces, wanted, k, metric, numbers), warned)


def _null_queries(count: int) -> Caveat:
    message = f"{count} of the queries are null and were left out, so the others are renumbered"
    return Caveat("null_queries", message)


def _read_array(path: Path) -> NDArray[Any]:
    with open_input(path) as file:
        if not is_npy(file):
            raise InvalidInputError(f"{path} is not a .npy file")
        array = open_npy(file)
        return array.read(0, array.size).reshape(array.shape)


def print_found(found: Found, as_json: bool) -> None:
    report: dict[str, Any] = without_none(found.ranking.as_lists() | {"ids": found.ids})
    if not as_json:
        heading = readable(found.id_column or "row")
        typer.echo(f"{'query':>7} {heading:>11}{found.ranking.metric:>14}")
        names = found.ids or report["indices"]
        for query, best in enumerate(zip(names, report["scores"], strict=True)):
            for name, score in zip(*best, strict=True):
                if score is not None:
                    typer.echo(f"{query:>7} {readable(str(name)):>11}{score:>14.5g}")
    print_report(report if as_json else {}, as_json, caveats=found.caveats)
