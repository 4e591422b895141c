"""Compresses, restores and inspects files: here, on a cluster, or through a service."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from rich.progress import Progress

from codes.operations import compress as compression
from codes.operations.compress import source_in
from codes.operations.decompress import restore_file
from codes.option_fields import FlatOptions
from codes.options import Family
from codes.registry import Registry
from codes.running.pool import local_runner, with_progress
from core.container import read_frames
from core.errors import Caveat, InvalidInputError
from core.source.flat_array import FlatArray, is_npy
from core.vector.row_code import Rows
from service.cli.bare_rows import open_bare_rows, restore_bare_rows
from service.cli.files import is_standard_output, open_input
from service.cli.flags import asks_for_vectors
from service.cli.folders import is_folder, open_file_or_folder, open_outputs
from service.cli.progress import progress_bar, share_of
from service.cli.report import BESIDE_THE_CONTAINER, describe_container, print_report
from service.cli.vector_files import dataset_of, is_parquet, read_query_sample, refuse_column
from service.cli.where import Where

__all__ = ["Output", "Where", "compress", "decompress", "inspect"]
_CODE_COPIES_IN_PARQUET = 3  # One in a column, and as base64 one or two in the metadata.


@dataclass(frozen=True)
class Output:
    path: Path
    force: bool
    as_json: bool
    is_one_of_many: bool = False

    def report(self, source: Path, report: dict[str, Any], caveats: Sequence[Caveat]) -> None:
        names = {"source": str(source), "output": str(self.path)} if self.is_one_of_many else {}
        print_report(names | report, self.as_json, is_standard_output(self.path), caveats)


def compress(
    source: Path,
    weights: Path | None,
    options: FlatOptions,
    where: Where,
    output: Output,
    column: str | None = None,
    queries: Path | None = None,
) -> None:
    asked = read_query_sample(queries, options.seed)
    is_for_column = column is not None or asks_for_vectors(options)
    if is_folder(source) and not is_for_column:
        raise InvalidInputError(
            f"{source} is a folder. To compress the vectors in its Parquet files, give --bytes,"
            " --code or --family vector"
        )
    with (
        open_outputs(output.path, output.force, source, weights, queries) as create,
        open_file_or_folder(source) as opened,
        open_input(weights) if weights else nullcontext() as weights_file,
        progress_bar() as bar,
    ):
        caveats: Sequence[Caveat]
        if isinstance(opened, Path) or (is_parquet(opened) and is_for_column):
            from service.cli.parquet.work import compress_column

            dataset = dataset_of(opened)
            for_column = _for_column(options, len(dataset.names))
            run = partial(_to_container, for_column, weights_file, asked, where, bar)
            report, caveats = compress_column(
                dataset, column, lambda *files: run(*files)[0], where.lookup(), create
            )
        else:
            refuse_column(column)
            with create("") as container:
                caveats, used = _to_container(
                    options, weights_file, asked, where, bar, opened, container
                )
                report = {**describe_container(container), **used}
    if report.get("code_bytes") and not options.code:
        report["note"] = (
            f"the output holds the only copy of the code {report['codes'][0]}. To use it for other"
            " rows, save it with `nearcode codes extract`"
        )
    output.report(source, report, caveats)


def _for_column(options: FlatOptions, files: int) -> FlatOptions:
    if options.family not in (None, Family.VECTOR):
        raise InvalidInputError("a column is compressed with --family vector, and no other")
    copies = options.code_copies or _CODE_COPIES_IN_PARQUET * files
    return options.merged({"family": Family.VECTOR, "code_copies": copies})


def _to_container(
    options: FlatOptions,
    weights: IO[bytes] | None,
    queries: Rows | None,
    where: Where,
    bar: Progress,
    file: IO[bytes],
    container: IO[bytes],
) -> tuple[Sequence[Caveat], Mapping[str, Any]]:
    """Return the warnings, and the figures that the container may not hold."""
    if where.url:
        bar.add_task("Compressing", total=None)
        return where.remote().compress(file, weights, options, container, queries)
    source, registry = source_in(file, options, weights), Registry(where.codes_dir)
    with where.runner() as runner:
        shown = with_progress(runner, share_of(bar, "Compressing"))
        asked = options.to_options(None if queries is None else FlatArray.of_values(queries))
        report = compression.compress(source, asked, registry, shown, container)
    figures = report.figures()
    return report.caveats, {name: figures[name] for name in BESIDE_THE_CONTAINER if name in figures}


def decompress(
    source: Path,
    where: Where,
    output: Output,
    column: str | None = None,
    code_id: str | None = None,
) -> None:
    with (
        open_outputs(output.path, output.force, source) as create,
        open_file_or_folder(source) as opened,
        progress_bar() as bar,
    ):
        if isinstance(opened, Path) or is_parquet(opened):
            from service.cli.parquet.work import restore_columns

            dataset, show = dataset_of(opened), share_of(bar, "Restoring")
            with local_runner() as runner:
                report, caveats = restore_columns(
                    dataset, column, code_id, where.lookup(), create, runner, show
                )
        elif is_npy(opened):
            refuse_column(column)
            code, rows = open_bare_rows(opened, code_id, where.lookup())
            with create("") as restored, local_runner() as runner:
                show = share_of(bar, "Restoring")
                report, caveats = restore_bare_rows(code, rows, restored, runner, show), []
        else:
            refuse_column(column, code_id)
            report, caveats = describe_container(opened), []
            with create("") as restored:
                _from_container(opened, report["bytes"], where, bar, restored)
    output.report(source, report, caveats)


def _from_container(
    container: IO[bytes], size: int, where: Where, bar: Progress, restored: IO[bytes]
) -> None:
    if where.url:
        bar.add_task("Restoring", total=None)
        where.remote().decompress(container, restored)
        return
    show = share_of(bar, "Restoring")
    with local_runner() as runner:
        for piece in restore_file(read_frames(container), where.lookup(), runner):
            restored.write(piece)
            show(container.tell() / size)


def inspect(source: Path, as_json: bool) -> None:
    with open_file_or_folder(source) as opened:
        if isinstance(opened, Path) or is_parquet(opened):
            from service.cli.parquet.work import describe_dataset

            print_report(describe_dataset(dataset_of(opened)), as_json)
        else:
            print_report(describe_container(opened), as_json)
