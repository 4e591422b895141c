"""Compresses, restores and inspects files: here, on a cluster, or through a service."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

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
from service.cli.files import is_standard_output, open_input, open_output
from service.cli.flags import asks_for_vectors
from service.cli.progress import progress_bar, share_of
from service.cli.report import describe_container, print_report
from service.cli.vector_files import is_parquet, refuse_column
from service.cli.where import Where

__all__ = ["Output", "Where", "compress", "decompress", "inspect"]


@dataclass(frozen=True)
class Output:
    path: Path
    force: bool
    as_json: bool


def compress(
    source: Path,
    weights: Path | None,
    options: FlatOptions,
    where: Where,
    output: Output,
    column: str | None = None,
) -> None:
    with ExitStack() as stack:
        result = stack.enter_context(open_output(output.path, output.force, source, weights))
        file = stack.enter_context(open_input(source))
        weights_file = stack.enter_context(open_input(weights)) if weights else None
        bar = stack.enter_context(progress_bar())
        if is_parquet(file) and (column is not None or asks_for_vectors(options)):
            from service.cli.parquet import work

            to_container = partial(_to_container, _for_column(options), weights_file, where, bar)
            report, caveats = work.compress(file, column, to_container, where.lookup(), result)
        else:
            refuse_column(column)
            caveats = _to_container(options, weights_file, where, bar, file, result)
            report = describe_container(result)
    print_report(report, output.as_json, is_standard_output(output.path), caveats)


def _for_column(options: FlatOptions) -> FlatOptions:
    if options.family not in (None, Family.VECTOR):
        raise InvalidInputError("a column is compressed with --family vector, and no other")
    return options.merged({"family": Family.VECTOR})


def _to_container(
    options: FlatOptions,
    weights: IO[bytes] | None,
    where: Where,
    bar: Progress,
    file: IO[bytes],
    container: IO[bytes],
) -> Sequence[Caveat]:
    if where.url:
        bar.add_task("Compressing", total=None)
        return where.remote().compress(file, weights, options, container)
    source, registry = source_in(file, options, weights), Registry(where.codes_dir)
    with where.runner() as runner:
        shown = with_progress(runner, share_of(bar, "Compressing"))
        report = compression.compress(source, options.to_options(), registry, shown, container)
    return report.caveats


def decompress(
    source: Path,
    where: Where,
    output: Output,
    column: str | None = None,
    code_id: str | None = None,
) -> None:
    with (
        open_output(output.path, output.force, source) as restored,
        open_input(source) as file,
        progress_bar() as bar,
    ):
        if is_parquet(file):
            from service.cli.parquet import work

            report, caveats = work.decompress(file, column, code_id, where.lookup(), restored, bar)
        else:
            refuse_column(column, code_id)
            report, caveats = describe_container(file), ()
            _from_container(file, report["bytes"], where, bar, restored)
    print_report(report, output.as_json, is_standard_output(output.path), caveats)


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
    with open_input(source) as file:
        if is_parquet(file):
            from service.cli.parquet import work

            print_report(work.describe(file), as_json)
        else:
            print_report(describe_container(file), as_json)
