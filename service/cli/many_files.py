"""Runs `compress` or `decompress` on each of several files, as zstd does."""

from collections.abc import Callable, Sequence
from pathlib import Path

import typer

from core.errors import InvalidInputError, NearcodeError
from service.cli.files import PIPE
from service.cli.folders import is_folder


def for_each_file(
    sources: Sequence[Path],
    output: Path | None,
    default_output: Callable[[Path], Path],
    work: Callable[[Path, Path], None],
) -> None:
    """Call `work(source, output)` for each source. If one fails, the others are still done."""
    if len(sources) == 1:
        (source,) = sources
        if output and is_folder(output) and source != PIPE and not source.is_dir():
            output /= default_output(source).name  # A pattern may match just one file.
        work(source, output or default_output(source))
        return
    has_failed = False
    for source, target in _targets(sources, output, default_output):
        try:
            work(source, target)
        except (NearcodeError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            typer.echo(f"nearcode: {source}: {cause}", err=True)
            has_failed = True
    if has_failed:
        raise typer.Exit(1)


def _targets(
    sources: Sequence[Path], folder: Path | None, default_output: Callable[[Path], Path]
) -> list[tuple[Path, Path]]:
    """Pair each source with its output, or refuse all if one would replace another's file."""
    if PIPE in sources:
        raise InvalidInputError("standard input cannot be one of several files")
    if folder and not is_folder(folder):
        raise InvalidInputError("with several files, -o must name a folder that exists")
    pairs = []
    owners = {source.resolve(): f"the input {source}" for source in sources}
    for source in dict.fromkeys(sources):
        target = folder / default_output(source).name if folder else default_output(source)
        if owner := owners.get(target.resolve()):
            raise InvalidInputError(f"the output of {source} would replace {owner}")
        owners[target.resolve()] = f"that of {source}"
        pairs.append((source, target))
    return pairs
