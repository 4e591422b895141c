"""Tells what each size of a row costs on a sample: as a table, as JSON, and as a plot."""

from contextlib import ExitStack
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import typer

from codes.operations.measure import NEIGHBOURS, Sizing, measure_sizes
from codes.options import Effort, Metric
from codes.running.pool import local_runner
from core.errors import InvalidInputError, NearcodeError
from service.cli.files import open_output
from service.cli.progress import named_steps
from service.cli.report import print_report
from service.cli.vector_files import open_matrix

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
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
) -> None:
    with ExitStack() as stack:
        picture = plot and stack.enter_context(open_output(_checked(plot), force, None, sample))
        with open_matrix(sample, column) as matrix, local_runner() as run, named_steps() as show:
            sizing = measure_sizes(matrix, sizes, metric, effort, seed, run, show)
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
        f" {sizing.metric} with {sizing.queries} more.\n"
    )
    typer.echo(f"{'':13}{'with no fit':>24}{'fitted':>24}")
    typer.echo(
        f"{'bytes':>6}{'bits':>7}" + f"{'distortion':>13}{_RECALL:>11}" * 2 + f"{'code, kB':>11}"
    )
    for size in sizing.sizes:
        cells = (
            f"{each.distortion:>13.3g}{each.recall:>11.3f}" for each in (size.no_fit, size.fitted)
        )
        typer.echo(
            f"{size.bytes:>6}{size.bits_per_dimension:>7.3g}{''.join(cells)}"
            f"{size.fitted.code_bytes / 1000:>11.1f}"
        )


def _draw(sizing: Sizing, file: IO[bytes], kind: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    errors, recalls = figure.subplots(1, 2)
    sizes = [size.bytes for size in sizing.sizes]
    for label, qualities in (
        ("no fit", [size.no_fit for size in sizing.sizes]),
        (f"fitted to {sizing.fitted_rows} rows", [size.fitted for size in sizing.sizes]),
    ):
        errors.semilogy(sizes, [each.distortion for each in qualities], "o-", label=label)
        recalls.plot(sizes, [each.recall for each in qualities], "o-")
    among = f"{_RECALL} among {sizing.searched_rows} rows, by {sizing.metric}"
    for axes, label in ((errors, "distortion"), (recalls, among)):
        axes.set(xlabel=f"bytes a row of {sizing.dimensions} dimensions", ylabel=label)
        axes.grid(alpha=0.3)
    errors.legend()
    figure.savefig(file, format=kind)
