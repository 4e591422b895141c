"""`nearcode compile`."""

from typing import Annotated

import typer

from codes.cpus import available_cpus
from core.errors import InvalidInputError


def compile_kernels(
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes. Default: one for each CPU, up to 8.")
    ] = None,
    portable: Annotated[
        bool,
        typer.Option(
            "--portable",
            help="Also compile for the common classes of processor, into the installed package.",
        ),
    ] = False,
) -> None:
    """Fill the cache of kernels, so that no request or command waits for the compiler."""
    from core.jit import cache_folders
    from service.cli.progress import progress_bar
    from service.precompile.compilers import Compilers
    from service.precompile.filling import fill, fill_portable
    from service.precompile.samples import EVERY

    if not (folder := cache_folders.writable_folder()):
        tried = " or ".join(map(str, cache_folders.folders()))
        raise InvalidInputError(f"cannot write to {tried}; set NUMBA_CACHE_DIR to another folder")
    with progress_bar() as bar:
        task = bar.add_task("Compiling", total=len(EVERY))
        compilers = Compilers(workers or min(available_cpus(), 8), lambda: bar.advance(task))
        variants = fill(EVERY, compilers)
        if not all(each.is_cached() for each in variants):
            raise InvalidInputError(f"not every kernel could be saved in {folder}; is it full?")
        if portable:
            bar.reset(task, description="Compiling for other processors", total=None)
            fill_portable(variants, compilers)
    typer.echo(f"{len(variants)} kernels are in {folder}")
    if portable:
        typer.echo(f"Those for other processors are in {cache_folders.PORTABLE}")
