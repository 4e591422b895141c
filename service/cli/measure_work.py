"""Tells what each size of a row costs on a sample: as a table, as JSON, and as a plot."""

from contextlib import ExitStack
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import typer

from codes.operations.measure import Quality, Size, Sizing, measure_sizes
from codes.options import Effort, Metric
from codes.running.pool import local_runner
from codes.vector.recall import NEIGHBOURS
from core.errors import InvalidInputError, NearcodeError
from service.cli.files import open_output
from service.cli.progress import named_steps
from service.cli.report import print_report
from service.cli.vector_files import open_matrix, read_query_sample

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = ("with no fit", "fitted", "fitted for search")
_RECALL = f"recall@{NEIGHBOURS}"


def measure(
    sample: Path,
    column: str | None,
    sizes: list[int],
    metric: Metric,
    effort: Effort,
    seed: int,
    plot: Path | None,
    force: bool,
    as_json: bool,
    queries: Path | None = None,
) -> None:
    asked = read_query_sample(queries, seed)
    with ExitStack() as stack:
        picture = plot and stack.enter_context(
            open_output(_checked(plot), force, None, sample, queries)
        )
        with open_matrix(sample, column) as matrix, local_runner() as run, named_steps() as show:
            sizing = measure_sizes(matrix, sizes, metric, effort, seed, run, show, asked)
        report = asdict(sizing)
        del report["caveats"]
        if not as_json:
            _print_table(sizing)
        print_report(report if as_json else {}, as_json, caveats=sizing.caveats)
        if plot and picture:
            _draw(sizing, picture, plot.suffix[1:].lower())


def _checked(plot: Path) -> Path:
    """Return the path if a plot can be drawn to it, so that no measuring is wasted."""
    if plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InvalidInputError(f"--plot takes a file that ends in {' or '.join(_PLOT_SUFFIXES)}")
    if not find_spec("matplotlib"):
        raise NearcodeError("--plot needs Matplotlib: install nearcode with the extra `plot`")
    return plot


def _print_table(sizing: Sizing) -> None:
    typer.echo(
        f"Of {sizing.rows} rows drawn, {sizing.distinct_rows} are distinct. Codes were fitted to"
        f" {sizing.fitted_rows};\n{sizing.searched_rows} others were compressed, and searched by"
        f" {sizing.metric} with {sizing.queries} queries.\n"
    )
    typer.echo(f"{'':13}" + "".join(f"{name:>23}" for name in _KINDS))
    columns = f"{'distortion':>12}{_RECALL:>11}" * len(_KINDS)
    typer.echo(f"{'bytes':>6}{'bits':>7}{columns}{'codes, kB':>16}")
    for size in sizing.sizes:
        qualities = _qualities(size)
        cells = "".join(f"{each.distortion:>12.3g}{each.recall:>11.3f}" for each in qualities)
        files = "".join(f"{each.code_bytes / 1000:>8.1f}" for each in qualities[1:])
        typer.echo(f"{size.bytes:>6}{size.bits_per_dimension:>7.3g}{cells:<{len(columns)}}{files}")


def _qualities(size: Size) -> list[Quality]:
    return [each for each in (size.no_fit, size.fitted, size.for_search) if each]


def _draw(sizing: Sizing, file: IO[bytes], kind: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    errors, recalls = figure.subplots(1, 2)
    for at, label in enumerate(_KINDS):
        measured = [size for size in sizing.sizes if at < len(_qualities(size))]
        sizes, qualities = (
            [each.bytes for each in measured],
            [_qualities(each)[at] for each in measured],
        )
        errors.semilogy(sizes, [each.distortion for each in qualities], "o-", label=label)
        recalls.plot(sizes, [each.recall for each in qualities], "o-")
    among = f"{_RECALL} among {sizing.searched_rows} rows, by {sizing.metric}"
    for axes, label in ((errors, "distortion"), (recalls, among)):
        axes.set(xlabel=f"bytes a row of {sizing.dimensions} dimensions", ylabel=label)
        axes.grid(alpha=0.3)
    errors.legend(title=f"fits of {sizing.fitted_rows} rows")
    figure.savefig(file, format=kind)
