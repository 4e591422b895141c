"""`nearcode compress`, `decompress` and `inspect`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from codes import compression
from codes.registry import Registry
from core.code import StopFlag
from core.container import read_frames
from core.errors import InvalidInputError
from core.jobs import Runner
from core.restore import restore_file
from core.source import open_source
from service.cli import remote
from service.cli.cluster import cluster_runner
from service.cli.files import PIPE, open_input, open_output
from service.cli.flags import AsJson, CodesDir, Force, Input, Url, with_flags_of
from service.cli.progress import progress_bar, showing_progress
from service.cli.report import describe_container, print_report
from service.option_fields import FlatOptions
from service.pool import WorkerPool
from service.settings import available_cpus
from service.text_forms import read_weights


@with_flags_of(FlatOptions)
def compress(
    source: Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The container, or - for standard output. Default: IN.ncz."
        ),
    ] = None,
    weights: Annotated[
        Path | None,
        typer.Option(
            help="The cost of flipping each bit: a .npy array, or a text file of numbers."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, envvar="NEARCODE_WORKERS", help="Encoder threads. Default: one for each CPU."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="Encode on the Dask cluster at this address, such as tcp://HOST:8786."),
    ] = None,
    url: Url = None,
    codes_dir: CodesDir = None,
    force: Force = False,
    as_json: AsJson = False,
    **fields: str | None,
) -> None:
    """Compress a file. The result is LOSSY: some bits come back flipped.

    That ruins formats such as ZIP or JPEG. A .npy file is read as an array. The source is kept.
    """
    options = FlatOptions.check(fields)
    output = output or (PIPE if source == PIPE else Path(f"{source}.ncz"))
    if url and scheduler:
        raise InvalidInputError("give either --url or --scheduler, not both")
    with ExitStack() as stack:
        container = stack.enter_context(open_output(output, force, source, weights))
        file = stack.enter_context(open_input(source))
        weights_file = stack.enter_context(open_input(weights)) if weights else None
        bar = stack.enter_context(progress_bar())
        if url:
            bar.add_task("Compressing", total=None)
            remote.call(url, "/compress", options.given(), container, file, weights_file)
        else:
            bits = open_source(file)
            if weights_file:
                bits = bits.weighted(read_weights(weights_file))
            where = cluster_runner(scheduler) if scheduler else _local_runner(workers)
            runner = showing_progress(stack.enter_context(where), bar)
            compression.compress(bits, options.to_options(), Registry(codes_dir), runner, container)
        report = describe_container(container)
    print_report(report, as_json, to_stderr=output == PIPE)


@contextmanager
def _local_runner(workers: int | None) -> Iterator[Runner]:
    stop = StopFlag()
    with WorkerPool(workers or available_cpus()) as pool:
        try:
            yield partial(pool.run, stop)
        finally:
            stop.set()


def decompress(
    source: Input,
    # No default: the obvious one is the name of the original, which a lossy copy must not replace.
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The restored file, or - for standard output.")
    ],
    url: Url = None,
    codes_dir: CodesDir = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Restore a .ncz container: the lossy copy that compression measured, bit for bit."""
    with (
        open_output(output, force, source) as restored,
        open_input(source) as container,
        progress_bar() as bar,
    ):
        report = describe_container(container)
        if url:
            bar.add_task("Restoring", total=None)
            remote.call(url, "/decompress", {}, restored, container)
        else:
            task = bar.add_task("Restoring", total=report["bytes"])
            for piece in restore_file(read_frames(container), Registry(codes_dir).code):
                restored.write(piece)
                bar.update(task, completed=container.tell())
    print_report(report, as_json, to_stderr=output == PIPE)


def inspect(source: Input, as_json: AsJson = False) -> None:
    """Check a .ncz container's checksums and say what it holds."""
    with open_input(source) as container:
        print_report(describe_container(container), as_json)
